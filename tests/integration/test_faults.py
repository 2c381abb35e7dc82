"""One stream through the service twice: undisturbed, and with a fault in each stage, job and sink."""

import json
import os
import signal
import sys
from contextlib import ExitStack

import numpy as np

from tests.faults import MACHINES, PARTS, ROUNDS, machine_of, victims
from tests.load import Publisher, packets_of
from tests.plant import START, Client, Running
from tests.receivers import Webhook
from tests.servers import InfluxDB, Mosquitto

SEED = int(os.environ.get("LINEWATCH_FAULT_SEED", 0))
BURST = 1000  # messages. The next is sent while the service works on one.
FIELDS = ("bearing", "lab", "plain", "t1", "t2", "t3")
SETTINGS = """
[defaults]
baseline = 200
stale_after = "never"
[[sensors]]
topic = "plant/+/+"
high = 57
[[sensors]]
topic = "plant/+/bearing"
watch = false
wear = { limit = 55, lead_time = "10m" }
[[sensors]]
topic = "plant/+/plain"
false_alarm_every = 1000
[[sensors]]
topic = "plant/+/lab"
centre = 50
sigma = 1
inspection = { mean_life = "20d" }
[[sensors]]
topic = "JOBS/lab"
inspection.mean_life = "20d"
inspection.costs = { inspection = 10, sample = 2, false_alarm = 200, repair = 100, out_of_control = 50 }
""".replace("JOBS", victims(SEED)[0]["jobs"])
GROUPS = """
[[groups]]
name = "MACHINE/voted"
kind = "redundant"
sensors = ["MACHINE/t1", "MACHINE/t2", "MACHINE/t3"]
[[groups]]
name = "MACHINE/together"
kind = "multivariate"
sensors = ["MACHINE/bearing", "MACHINE/plain"]
"""


def stream():
    """Bearings wear, and all other sensors but two channels are off for a minute."""
    random, names = np.random.default_rng(SEED), [f"{one}/{field}" for one in MACHINES for field in FIELDS]
    values = random.normal(50, 1, (ROUNDS, len(names)))
    for name, column in zip(names, values.T, strict=True):
        if name.endswith("bearing"):
            column += np.maximum(0, np.arange(ROUNDS) - 250) / 100
        elif not name.endswith(("t1", "t2")):
            column[(onset := random.integers(300, 550)) : onset + 60] += 9
    rows = enumerate(values.round(3).tolist())
    cells = ((name, at, one) for at, row in rows for name, one in zip(names, row, strict=True))
    return [(name, START + 1000 * at, one) for name, at, one in cells if at % 5 == 0 or "lab" not in name]


class Run:
    def __init__(self, stack, server, folder):
        self.broker, self.influxdb = server(Mosquitto).start(), server(InfluxDB).start()
        self.hook, self.client = Webhook().start(), Client(self.broker, "linewatch/events")
        tables = SETTINGS + "".join(GROUPS.replace("MACHINE", one) for one in MACHINES)
        tables += f'[[notify]]\nname = "hook"\nwebhook = "{self.hook.url}"\ndigest_every = 0\n'
        self.service = Running(folder, self.broker, tables, self.influxdb)
        for end in (self.hook.stop, self.client.close, self.service.kill):
            stack.callback(end)

    def send(self, readings):
        publisher, service = Publisher(self.broker), self.service.start()
        messages = ((name.encode(), b'{"value":%r,"ts":%d}' % (value, at)) for name, at, value in readings)
        packets = packets_of(messages)
        for start in range(0, len(packets), BURST):
            publisher.send(packets[start : start + BURST])
            service.wait_for(lambda: service.metric("linewatch_messages_total") >= publisher.sent - BURST)
        publisher.close()
        service.wait_for(lambda: service.metric("linewatch_messages_total") == len(packets), "the readings")
        self.settle()

    def settle(self):
        for waiting in ("linewatch_jobs_waiting", "linewatch_sink_backlog"):
            self.service.wait_for(lambda waiting=waiting: not self.service.metric(waiting), waiting)

    def troubled(self):
        alarms = json.loads(self.service.get("/api/v1/alarms?kind=service&limit=500")[1])["items"]
        return {one["sensor"] for one in alarms if one["kind"] == "service" and not one["cleared"]}

    def readings(self):
        rows = self.influxdb.query("SELECT value FROM reading GROUP BY sensor")
        return {(row["sensor"], row["time"] // 10**6, row["value"]) for row in rows}

    def alarms(self, machines):
        """As InfluxDB holds them, and their ids as MQTT and the webhook were told.

        `inspection-due` follows the service's clock, so no two runs agree on it.
        """
        query = "SELECT id, message, state, start_ms, cleared_ms FROM alarm GROUP BY sensor, kind"
        posted = [one for body in list(self.hook.bodies) for one in body["alarms"]]
        stored, *told = (
            [one for one in some if machine_of(one["sensor"]) in machines and one["kind"] != "inspection-due"]
            for some in (self.influxdb.query(query), self.client.events(), posted)
        )
        return stored, *({one["id"] for one in some if one.get("event") == "raised"} for some in told)


def test_a_fault_in_each_stage_job_and_sink_changes_nothing_for_the_other_sensors(server, tmp_path):
    sent, (struck, others) = stream(), victims(SEED)
    with ExitStack() as stack:
        calm, faulty = (Run(stack, server, tmp_path / name) for name in ("calm", "faulty"))
        calm.send(sent)
        assert not calm.troubled()
        calm.service.stop()
        alarms, published, posted = calm.alarms(others)
        kinds = {"out-of-control", "limit", "sensor-fault", "multivariate", "wear"}
        assert {one["kind"] for one in alarms} >= kinds
        assert published == posted == {one["id"] for one in alarms}

        service = faulty.service
        service.wrapper = [sys.executable, "-m", "tests.faults", str(SEED)]
        faulty.send(sent)
        faults = set((service.folder / "faults").read_text().splitlines())
        sinks = [one["name"] for one in json.loads(service.get("/api/v1/status")[1])["sinks"]]
        assert faults >= {part.__name__ for part in PARTS} | {f"sink {name}" for name in sinks}
        assert sum(one.startswith("job ") for one in faults) >= 4
        wanted = {"workers", *(f"{name}-set-aside" for name in sinks)}
        service.wait_for(
            lambda: len(faulty.troubled()) >= len(wanted) + len(PARTS), "the service's alarms", 20
        )
        quarantined = faulty.troubled() - wanted
        assert sorted(map(machine_of, quarantined)) == sorted(struck[part.__name__] for part in PARTS)
        assert len({machine_of(name) for name, *_ in set(sent) - faulty.readings()}) == 1  # the sink's

        (service.folder / "mended").touch()
        service.process.send_signal(signal.SIGHUP)
        service.wait_for(lambda: faulty.troubled() == {"workers"}, "the way back", 60)
        faulty.settle()
        service.wait_for(lambda: faulty.alarms(others)[1] >= published, "the broker to pass all on", 20)
        assert faulty.alarms(others) == (alarms, published, posted)
        assert faulty.readings() >= set(sent)
        assert not {machine_of(name) for name, *_ in faulty.readings() ^ calm.readings()} & set(others)
