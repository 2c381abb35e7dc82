import pytest
from fastapi.testclient import TestClient

from monitor.demo._fleet import record_past_year
from monitor.engine.inputs import Declare, Prior
from monitor.service import Service
from monitor.service.assets import Reports
from monitor.settings import Settings
from monitor.web import api
from monitor.web._app import make_app
from monitor.web.api import _reliability

EVENTS = "/api/v1/reliability/events"
OPERATOR, READER = ({"Authorization": f"Bearer {letter * 32}"} for letter in "or")


@pytest.fixture
def service(tmp_path):
    tokens = [{"name": role, "role": role, "token": role[0] * 32} for role in ("operator", "read")]
    pumps = [{"name": f"pump-{n}", "type": "pump", "sensors": [f"pump-{n}/*"]} for n in range(4)]
    settings = Settings.model_validate(
        {"mqtt": {"url": "mqtt://127.0.0.1:1"}, "sensors": [{"topic": "#"}], "storage": {"path": tmp_path}}
        | {"http": {"tokens": tokens}, "assets": [*pumps, {"name": "<crane>"}]}
    )
    record_past_year(settings)
    made = Service(lambda: settings)
    yield made
    made.core.stopping.set()
    made.workers.close()
    made.folder.close()


@pytest.fixture
def client(service, monkeypatch):
    monkeypatch.setattr(api, "_SUBJECTS", [_reliability.routes])
    return TestClient(make_app(service), headers=OPERATOR)


def test_only_an_operator_records_an_event_and_it_counts_once(client):
    failure = {"asset": "<crane>", "event": "failure", "time": "2025-03-01T07:00:00+01:00", "mode": "rope"}
    assert client.post(EVENTS, json=failure, headers=READER).status_code == 403
    assert [client.post(EVENTS, json=failure).status_code for _ in range(2)] == [204, 204]
    [event] = client.get(EVENTS, params={"asset": "<crane>"}, headers=READER).json()
    assert (event["time"], event["by"], event["text"]) == (
        "2025-03-01T06:00:00.000Z",
        "operator",
        "Failed: rope.",
    )
    assert client.get("/api/v1/reliability").json()["assets"][-1]["down_since"] == event["time"]

    for change, status, cause in [
        ({"asset": "hoist"}, 404, 'is named "hoist"'),
        ({"event": "broke"}, 400, "event: "),
        ({"class": "odd"}, 400, "no class of failure"),
        ({"time": "2025-03-01T07:00:00"}, 400, "timezone"),
        ({"time": "0001-03-01T07:00:00Z"}, 400, "the year 1 "),
        ({"time": "2199-03-01T07:00:00Z"}, 400, "in the future"),
        ({"time": "2025-02-01T07:00:00Z", "event": "repair"}, 409, "no failure before"),
    ]:
        reply = client.post(EVENTS, json=failure | change)
        assert (reply.status_code, cause in reply.json()["error"]) == (status, True), reply.text


def test_the_scheduled_report_is_served_and_submits_a_prior_only_when_it_changes(
    service, client, monkeypatch
):
    service.core.submit([Declare(0, ["pump-1/flow", "fan"], ["pump-1/flow", "fan"], "{}")])
    submitted, submit = [], service.core.submit
    reports = Reports(service.core, service.workers, lambda: service.settings)
    monkeypatch.setattr(service.core, "submit", lambda inputs: submitted.extend(inputs) or submit(inputs))
    assert client.get("/api/v1/reliability").json()["report"] is None
    reports.run()
    reports.run()

    fit = client.get("/api/v1/reliability").json()["report"]["fleets"]["pump"]["weibull"]
    [prior] = submitted
    assert isinstance(prior, Prior)
    assert prior.sensor == "pump-1/flow"
    assert (prior.mean_hours, prior.shape) == pytest.approx((fit["mean_life"], fit["shape"]), rel=0.005)
    page = client.get("/api/v1/reliability/report.html").text
    assert "&lt;crane&gt;" in page
    assert "<crane>" not in page
