"""Records the data folders that a real service leaves: one stopped, and one killed with a journal tail.

    PYTHONPATH=CHECKOUT python tests/formats/record_service.py

CHECKOUT is the release that writes them. Each archive also holds the sensors' settings, and what the API
answered just before the end.
"""

import json
import tarfile
import tempfile
import urllib.request
from pathlib import Path

import numpy as np

from monitor.storage._database import FORMAT
from tests.plant import START, Client, Running, linewatch
from tests.servers import Mosquitto

RETENTION = 'retention = "36500d"'
SENSORS = ("steady", "stepped", "approved", "proposed", "young", "modal", "hot", "bearing", "t1", "t2", "t3")
TABLES = """
[[sensors]]
topic = "LINE/+"
[[sensors]]
topic = "LINE/hot"
high = 30
[[sensors]]
topic = "LINE/modal"
baseline = 150
mode_topic = "recipes/LINE"
[[sensors]]
topic = "LINE/bearing"
watch = false
wear = { limit = 30, lead_time = "10m" }
[[groups]]
name = "LINE/voted"
kind = "redundant"
sensors = ["LINE/t1", "LINE/t2", "LINE/t3"]
baseline = 150
"""


def ask(service, route, body=None):
    request = urllib.request.Request(
        f"{service.url}/api/v1/{route}",
        None if body is None else json.dumps(body).encode(),
        {"Content-Type": "application/json"},
    )
    with urllib.request.urlopen(request, timeout=60) as reply:
        text = reply.read().decode()
    return text.splitlines() if ".csv" in route else json.loads(text or "null")


def history_route(name):
    return f"sensor/readings.csv?name={name}&start=2026-01-01T00:00:00Z"


def live(service, client, line, random):
    """A quarter of an hour of one line, with all that its operator does."""
    sent = {}

    def send(name, values):
        client.series(f"{line}/{name}", np.round(values, 2), sent.get(name, 0))
        sent[name] = sent.get(name, 0) + len(values)
        service.wait_for(lambda: service.get(f"/api/v1/sensor?name={line}/{name}")[0] == 200)
        service.wait_for(lambda: len(ask(service, history_route(f"{line}/{name}"))) > sent[name])

    def watching(name):
        service.wait_for(
            lambda: ask(service, f"sensor?name={line}/{name}")["summary"]["status"] == "watching"
        )

    def alarm(name):
        return service.wait_for(lambda: ask(service, f"sensor?name={line}/{name}")["alarms"], name, 30)[0]

    for name in ("steady", "stepped", "approved", "proposed"):
        send(name, random.normal(20, 1, 700))
        watching(name)
    send("young", random.normal(20, 1, 300))
    send("stepped", random.normal(28, 1, 60))
    send("hot", [20, 21, 35, 36, 20, 21, 20, 35, 37])
    send("bearing", 20 + 0.02 * np.arange(400) + random.normal(0, 0.2, 400))
    for recipe, centre in (("thin", 10), ("thick", 50)):
        client.publish(f"recipes/{line}", {"value": recipe, "ts": START + 1000 * sent.get("modal", 0)})
        send("modal", random.normal(centre, 1, 200))
        watching("modal")
    channels = random.normal(60, 0.3, (300, 3))
    channels[240:, 2] += 9
    for second, row in enumerate(channels.round(2)):
        for channel, value in enumerate(row, 1):
            client.series(f"{line}/t{channel}", [value], second)
    watching("voted")
    for name in ("stepped", "bearing", "t3"):
        alarm(name)
    ask(service, f"alarms/{alarm('hot')['id']}/acknowledge", {"comment": "Valve is on order."})
    for name in ("approved", "proposed"):
        linewatch("recalibrate", service.config, "--sensor", f"{line}/{name}")
    proposal = ask(service, f"proposals?search={line}/approved")["items"][0]
    decision = {"sensor": proposal["sensor"], "time": proposal["time"], "reason": "A longer history."}
    ask(service, "proposals/approve", decision)
    send("approved", random.normal(20, 1, 20))


def record(ending, scratch):
    """Line "early" runs before a clean stop, so it is in the snapshot. Line "late" runs after it."""
    lines, random = ("early", "late"), np.random.default_rng(0)
    tables = "".join(TABLES.replace("LINE", line) for line in lines)
    tables = f'[defaults]\nstale_after = "never"\n{tables}'
    with Mosquitto(scratch / "broker") as broker:
        service, client = Running(scratch / "service", broker, tables, storage=RETENTION), Client(broker)
        try:
            live(service.start(), client, "early", random)
            service.stop()
            live(service.start(), client, "late", random)
            routes = ["alarms", "alarms?view=history", "events?limit=500", "proposals"]
            for name in (f"{line}/{name}" for line in lines for name in (*SENSORS, "voted")):
                routes += [f"sensor?name={name}", history_route(name)]
            answers = {route: ask(service, route) for route in routes}
            if ending == "stopped":
                service.stop()
        finally:
            service.kill()
            client.close()
    (service.folder / "sensors.toml").write_text(tables)
    (service.folder / "answers.json").write_text(json.dumps(answers))

    def wanted(entry):
        return (
            None
            if entry.name == "data/reserve"
            else entry.replace(uid=0, gid=0, uname="", gname="", deep=False)
        )

    with tarfile.open(Path(__file__).with_name(f"{FORMAT}-{ending}.tar.xz"), "x:xz") as archive:
        for name in ("data", "sensors.toml", "answers.json"):
            archive.add(service.folder / name, name, filter=wanted)


if __name__ == "__main__":
    for ending in ("stopped", "killed"):
        with tempfile.TemporaryDirectory() as scratch:
            record(ending, Path(scratch))
