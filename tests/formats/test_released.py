"""What users stored with the release, and wrote against it, keeps working."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

from tests.formats.record_service import RETENTION, ask, history_route
from tests.formats.surface import breaches, surface
from tests.plant import START, Client, Running

HERE = Path(__file__).parent


def test_the_released_commands_settings_routes_topics_and_names_are_kept(mosquitto, tmp_path):
    released = json.loads((HERE / "released.json").read_text())
    assert list(breaches(released, surface(mosquitto, tmp_path))) == []


def test_losses_and_new_demands_are_breaches_and_additions_are_not():
    released = {"f": ["0:a", "a!", "b"], "g": []}
    assert not list(breaches(released, {"f": ["0:a", "b", "c"], "g": [], "h": ["x!"]}))
    assert list(breaches(released, {"f": ["1:a", "a!", "b", "c!"]})) == [
        "f lost 0:a",
        "f demands c!",
        "g is gone",
    ]


def like(now, then):
    """`now`, without the keys that were added since."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: like(now[key], then[key]) for key in then.keys() & now.keys()}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(like, now, then))
    return pytest.approx(now, rel=1e-4) if isinstance(now, float) else now


def kept_of(sensor):
    """Of the API's answer, what was learned or decided. Its sentences may be put in other words."""

    def figures(found):
        return found and {key: one for key, one in found.items() if key not in ("warnings", "words")}

    summary = sensor["summary"]
    return {
        **{key: summary[key] for key in ("status", "mode", "version", "monitored", "held", "channel_of")},
        **{key: figures(summary[key]) for key in ("limits", "wear", "group")},
        "value": sensor["latest"]["value"],
        "alarms": [(one["id"], one["state"], one["acknowledged_by"]) for one in sensor["alarms"]],
        "versions": [one | {"limits": figures(one["limits"])} for one in sensor["versions"]],
    }


def opens_whole(service, answers):
    for route, then in answers.items():
        now = ask(service, route)
        if route.startswith("sensor?"):
            now, then = kept_of(now), kept_of(then)
        elif route.startswith("events"):  # newest first, and the start may have added some
            now, then = now["items"][-len(then["items"]) :], then["items"]
        elif route == "proposals":
            now, then = (
                [(one["sensor"], one["time"], one["proposed"]["centre"]) for one in each["items"]]
                for each in (now, then)
            )
        assert like(now, then) == then, route


def goes_on(service, client, line, answers):
    random = np.random.default_rng(1)

    def sensor(name):
        return ask(service, f"sensor?name={line}/{name}")

    def stored(name):
        return len(answers[history_route(f"{line}/{name}")]) - 1

    def send(name, values):
        client.series(f"{line}/{name}", values, stored(name))
        route = history_route(f"{line}/{name}")
        service.wait_for(lambda: len(ask(service, route)) - 1 == stored(name) + len(values), route, 30)

    send("young", random.normal(20, 1, 220))
    service.wait_for(lambda: sensor("young")["summary"]["status"] == "watching", "the baseline to end", 60)

    for name in ("steady", "approved"):
        send(name, random.normal(29, 1, 10))
        assert [one["kind"] for one in sensor(name)["alarms"]] == ["out-of-control"]
    assert sensor("approved")["summary"]["version"] == 2
    assert not sensor("approved")["summary"]["learned"], "limits that a person approved stay in force"
    assert sensor("steady")["summary"]["learned"]["behaviour"] == "steady"

    (standing,) = sensor("stepped")["alarms"]
    send("stepped", random.normal(28, 1, 10))
    ask(service, f"alarms/{standing['id']}/acknowledge", {})
    assert [(one["id"], one["state"]) for one in sensor("stepped")["alarms"]] == [
        (standing["id"], "acknowledged")
    ]

    send("hot", [20] * 5)
    assert not sensor("hot")["alarms"]

    client.publish(f"recipes/{line}", {"value": "thin", "ts": START + 1000 * stored("modal")})
    send("modal", random.normal(10, 1, 10))
    modal = sensor("modal")
    assert (modal["summary"]["mode"], modal["summary"]["status"], modal["alarms"]) == ("thin", "watching", [])

    for second, row in enumerate(random.normal([60, 60, 69], 0.3, (10, 3)), stored("t1")):
        for channel, value in enumerate(row, 1):
            client.series(f"{line}/t{channel}", [value], second)
    send("bearing", 28 + 0.02 * np.arange(10))
    voted = ask(service, history_route(f"{line}/voted"))[stored("voted") + 1 :]
    assert [float(row.split(",")[1]) for row in voted] == pytest.approx([60] * 10, abs=1)
    for name in ("t3", "bearing"):
        then = answers[f"sensor?name={line}/{name}"]["alarms"]
        assert [one["id"] for one in sensor(name)["alarms"]] == [one["id"] for one in then]


@pytest.mark.parametrize("path", sorted(HERE.glob("*-*.tar.xz")), ids=lambda path: path.name)
def test_the_folder_that_a_service_left_opens_whole_and_goes_on(path, mosquitto, tmp_path):
    with tarfile.open(path) as archive:
        archive.extractall(tmp_path, filter="data")
    answers = json.loads((tmp_path / "answers.json").read_text())
    service = Running(tmp_path, mosquitto, (tmp_path / "sensors.toml").read_text(), storage=RETENTION)
    client = Client(mosquitto)
    try:
        opens_whole(service.start(), answers)
        for line in ("early", "late"):
            goes_on(service, client, line, answers)
        service.stop()
    finally:
        service.kill()
        client.close()
