"""The whole path beside its peers, on the same messages: python -m benchmarks.speed [ROUNDS]

Each run has its own Mosquitto and InfluxDB. Linewatch has default settings, and its sensors have learned for
a fortnight. An untimed stream comes first. The time is from the first timed message until the last reading
can be queried.
"""

import sys
import tempfile
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache, partial
from statistics import median
from typing import NamedTuple

import numpy as np
from river.drift import PageHinkley

from benchmarks import fortnight
from benchmarks.subscribers import linewatch, node_red, paho_counter, processor_time
from monitor.engine.outputs import Stored
from monitor.sinks.influx._reading_lines import ReadingLines
from tests.load import Publisher, packets_of
from tests.rig import Rig
from tests.servers import InfluxDB, Mosquitto, wait_for

WARM = 520  # rounds
LOADS = {1: (100, 3000), 100: (1000, 2000)}  # by readings a message: sensors, and rounds of them


class Run(NamedTuple):
    rate: float  # readings a second
    cost: float = 0.0  # seconds of the subscriber's processor time for a reading


@cache
def stream(fields, rounds):
    sensors = LOADS[fields][0]
    return [
        packets_of(fortnight.messages(sensors, *part)) for part in ((WARM, fields), (rounds, fields, WARM))
    ]


def rate(subscriber, fields, *, stores=True):
    sensors, rounds = LOADS[fields]
    (warm, timed), last = stream(fields, rounds), fortnight.names(sensors, fields)[-1]
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        broker = stack.enter_context(Mosquitto(f"{folder}/broker"))
        influxdb = stack.enter_context(InfluxDB(f"{folder}/influxdb")) if stores else None
        running = None
        if subscriber == "linewatch":
            running = stack.enter_context(linewatch(f"{folder}/linewatch", broker, influxdb, sensors, fields))
            pid, count = running.process.pid, partial(running.metric, "linewatch_messages_total")
        elif subscriber == "paho":
            pid, count = stack.enter_context(paho_counter(broker))
        else:
            pid, count = stack.enter_context(node_red(folder, broker, influxdb, len(warm), len(timed)))

        def arrived(done):
            if not influxdb:
                return count() >= done * sensors / fields
            when = f"sensor = '{last}' AND time = {fortnight.stamp(done - 1)}ms"
            return influxdb.query(f"SELECT value FROM reading WHERE {when}")

        publisher = Publisher(broker)
        publisher.send(warm)
        wait_for(lambda: arrived(WARM), timeout=600)
        if running:
            wait_for(lambda: not running.metric("linewatch_jobs_waiting"), timeout=600)
        began, spent = time.perf_counter(), processor_time(pid)
        publisher.send(timed)
        wait_for(lambda: arrived(WARM + rounds), timeout=600)
        took, spent = time.perf_counter() - began, processor_time(pid) - spent
        publisher.close()
        if influxdb:
            total = "SELECT count(value) FROM reading WHERE sensor =~ /plant/"
            wait_for(lambda: influxdb.query(total)[0]["count"] == sensors * (WARM + rounds), "every reading")
    return Run(sensors * rounds / took, spent / (sensors * rounds))


def influxdb_alone():
    """At its best batch size and number of connections."""
    (sensors, rounds), rates = LOADS[100], []
    lines = ReadingLines(fortnight.names(sensors, 100))
    place = np.arange(sensors * (WARM + rounds))
    value = np.random.default_rng(0).normal(50, 1, len(place)).round(4)
    columns = place % sensors, fortnight.stamp(place // sensors) * 10**6, value
    for size, connections in ((5000, 2), (20_000, 1), (20_000, 2)):
        parts = (Stored(*(column[start : start + size] for column in columns)) for start in place[::size])
        bodies, warm = [*map(lines.of, parts)], sensors * WARM // size
        with tempfile.TemporaryDirectory() as folder, InfluxDB(folder) as influxdb:
            influxdb.query("CREATE DATABASE linewatch")
            post = partial(urllib.request.urlopen, f"{influxdb.url}/write?db=linewatch")
            with ThreadPoolExecutor(connections) as writers:
                list(writers.map(post, bodies[:warm]))
                began = time.perf_counter()
                list(writers.map(post, bodies[warm:]))
            rates.append(sensors * rounds / (time.perf_counter() - began))
    return Run(max(rates))


def bank():
    """The engine: the gate, the sensor-fault tests and all charts, with the refits that fall due."""
    rig, table = Rig().feed(*fortnight.head_starts(1000, 100)), fortnight.values(1000, WARM + 3000, 0)
    batches = [fortnight.batch(table[first : first + 10], first) for first in range(0, len(table), 10)]
    rig.feed(*batches[: WARM // 10])
    began = time.perf_counter()
    for batch in batches[WARM // 10 :]:
        rig.engine.step([batch])
    return Run(3e6 / (time.perf_counter() - began))


def page_hinkley():
    values, detector = np.random.default_rng(0).normal(size=1_000_000).tolist(), PageHinkley()
    began = time.perf_counter()
    for value in values:
        detector.update(value)
    return Run(len(values) / (time.perf_counter() - began))


RUNS = {
    "single": lambda: rate("linewatch", 1),
    "single, Node-RED": lambda: rate("node-red", 1),
    "single, paho": lambda: rate("paho", 1, stores=False),
    "hundred": lambda: rate("linewatch", 100),
    "hundred, Node-RED": lambda: rate("node-red", 100),
    "hundred, InfluxDB": influxdb_alone,
    "embedded": lambda: rate("linewatch", 100, stores=False),
    "discarded, Node-RED": lambda: rate("node-red", 100, stores=False),
    "bank": bank,
    "Page-Hinkley": page_hinkley,
}
TABLE = (
    ("One reading a message, to InfluxDB", "single", "Node-RED", "single, Node-RED", 2.2),
    ("The same", "single", "paho, only counting", "single, paho", 1),
    ("100 readings a message, to InfluxDB", "hundred", "Node-RED", "hundred, Node-RED", 2.5),
    ("The same", "hundred", "InfluxDB alone", "hundred, InfluxDB", 0.7),
    (
        "100 readings a message, embedded history",
        "embedded",
        "Node-RED, output discarded",
        "discarded, Node-RED",
        2,
    ),
    ("All per-reading detectors", "bank", "river's Page-Hinkley", "Page-Hinkley", 4),
)


def main(repeats=5):
    found = {name: [] for name in RUNS}
    for _ in range(repeats):
        for name, run in RUNS.items():
            found[name].append(run())
            print(f"{name}: {found[name][-1].rate:,.0f} readings/s", file=sys.stderr)
    print("| Work | Readings/s | Peer | Its readings/s | Ratio | Range | Aim |\n" + "| --- " * 7 + "|")
    for work, ours, peer, theirs, aim in TABLE:
        # Within each round, since a machine's speed drifts between them.
        ratios = [one.rate / other.rate for one, other in zip(found[ours], found[theirs], strict=True)]
        ours, theirs = (median(run.rate for run in found[name]) for name in (ours, theirs))
        rates = f"{round(ours, -3):,.0f} | {peer} | {round(theirs, -3):,.0f}"
        print(f"| {work} | {rates} | {median(ratios):.2f} | {min(ratios):.2f} to {max(ratios):.2f} | {aim} |")
    ours, theirs = (1e6 * median(run.cost for run in found[name]) for name in ("single", "single, Node-RED"))
    print(
        f"Processor time for a single reading: {ours:.1f} µs, and Node-RED {theirs:.1f}: {ours / theirs:.2f}"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
