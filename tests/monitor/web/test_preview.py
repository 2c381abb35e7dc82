from datetime import datetime

import numpy as np
import pytest

from monitor.engine.inputs import Action
from monitor.web.api import _preview
from tests.console import noise
from tests.plant import START


@pytest.fixture
def inline(site, monkeypatch):
    """Without a worker process, which is slow to start. The commands' test has a real one."""
    monkeypatch.setattr(site.service.workers, "map", lambda work, calls: [work(*one) for one in calls])
    site.start = START * 10**6  # what a learner makes of its first hour depends on where its samples fall
    return site


def spans(alarms):
    return [(one["raised"], one["cleared"], one["kind"]) for one in alarms]


def had(site, name):
    found = site.get("alarms", view="history", limit=500)["items"] + site.get("alarms", limit=500)["items"]
    return sorted({*spans(one for one in found if one["sensor"] == name)})


def test_the_preview_is_what_a_twin_under_that_budget_really_raised(inline):
    values = noise(3000)
    values[2000:2100] += 1.5
    for name, budget in (("a", 1e6), ("b", 200)):
        inline.declare(name, baseline=300, false_alarm_every=budget)
        inline.feed(name, values)
    found = inline.get("sensor/preview", name="a", false_alarm_every=200)
    assert spans(found["present"]) == had(inline, "a")
    # The twin did not watch its own baseline.
    assert spans(found["proposed"])[-len(had(inline, "b")) :] == had(inline, "b")
    assert 1 <= len(found["present"]) < 5 < len(had(inline, "b"))
    assert inline.core.engine.sensors.adjusted == {}


def test_a_learner_is_rehearsed_with_what_explains_it_and_without_its_pauses(inline):
    rng, names = np.random.default_rng(1), ["press/load", "press/current"]
    load = 50 + np.cumsum(rng.normal(0, 0.3, 4000)) % 10 + rng.normal(0, 2, 4000)
    rows = np.column_stack([load, 2 * load + rng.normal(0, 0.1, 4000)])
    rows[2500:2600, 1] += 50
    rows[3500:3600, 1] += 2  # far within its own range
    inline.declare(names[0], watch=False)
    inline.declare(names[1])
    inline.feed_rows(names, rows[:2490])
    inline.core.submit([Action(inline.now(names[0]), "out-of-service", names[1], "Ada", "Mended.")])
    inline.feed_rows(names, rows[2490:2610])
    inline.core.submit([Action(inline.now(names[0]), "in-service", names[1], "Ada")])
    inline.feed_rows(names, rows[2610:])
    found = inline.get("sensor/preview", name=names[1], false_alarm_every="1d")
    assert spans(found["present"]) == had(inline, names[1])
    assert len(found["present"]) == len(found["proposed"]) == 1


def test_a_fast_sensor_gets_a_shorter_preview(inline, monkeypatch):
    monkeypatch.setattr(_preview, "_MOST_READINGS", 1501)
    inline.declare("a", "b")
    inline.feed_rows(["a", "b"], np.column_stack([noise(3000), noise(3000, 1)]))
    found = inline.get("sensor/preview", name="a", false_alarm_every="1h")
    assert (datetime.fromisoformat(found["end"]) - datetime.fromisoformat(found["start"])).seconds == 500


@pytest.mark.parametrize(
    ("name", "budget", "status", "cause"),
    [
        ("nobody", "1d", 404, "No sensor is named"),
        ("new", "30 dys", 400, "is not a duration"),
        ("new", "3", 400, "no chart keeps a budget of 3 readings"),
        ("new", "1d", 409, "has no stored readings"),
        ("textbook", "1d", 409, "has no charts that keep a budget"),
    ],
)
def test_a_preview_that_cannot_be_made_says_why(site, name, budget, status, cause):
    site.declare("new")
    site.declare("textbook", limits="textbook")
    reply = site.http.get("sensor/preview", params={"name": name, "false_alarm_every": budget})
    assert (reply.status_code, cause in reply.json()["error"]) == (status, True)
