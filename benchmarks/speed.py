"""The whole path beside its peers, on the same messages: python -m benchmarks.speed [ROUNDS]

Each run has its own Mosquitto and InfluxDB. An untimed stream comes first, from which Linewatch learns its
baselines. The time is from the first timed message until the last reading can be queried.
"""

import sys
import tempfile
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import cache, partial
from statistics import median

import numpy as np
from river.drift import PageHinkley

from benchmarks.subscribers import linewatch, node_red, paho_counter
from monitor.engine.outputs import Stored
from monitor.sinks.influx._lines import reading_lines, reading_start
from tests.load import Publisher, packets_of, plant_messages
from tests.plant import START
from tests.rig import Rig, declare, readings
from tests.servers import InfluxDB, Mosquitto, wait_for

BASELINE = 520
LOADS = {1: (100, 3000), 100: (1000, 2000)}  # by readings a message: sensors, and rounds of them


@cache
def stream(fields, rounds):
    sensors = LOADS[fields][0]
    warm = packets_of(plant_messages(sensors, BASELINE, fields))
    return warm, packets_of(plant_messages(sensors, rounds, fields, seed=1, first=BASELINE))


def rate(subscriber, fields, *, stores=True, longer=1):
    """Readings a second."""
    sensors, rounds = LOADS[fields][0], LOADS[fields][1] * longer
    warm, timed = stream(fields, rounds)
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        broker = stack.enter_context(Mosquitto(f"{folder}/broker"))
        influxdb = stack.enter_context(InfluxDB(f"{folder}/influxdb")) if stores else None
        running, count = None, None
        if subscriber == "linewatch":
            running = stack.enter_context(linewatch(f"{folder}/linewatch", broker, influxdb, fields))
            count = lambda: running.metric("linewatch_messages_total")  # noqa: E731
        elif subscriber == "paho":
            count = stack.enter_context(paho_counter(broker))
        else:
            stack.enter_context(node_red(folder, broker, influxdb))

        def arrived(seconds):
            if not influxdb:
                return count() >= seconds * sensors / fields
            last = "plant/m99" if fields == 1 else "plant/m9/f99"
            when = f"sensor = '{last}' AND time = {START + 1000 * (seconds - 1)}ms"
            return influxdb.query(f"SELECT value FROM reading WHERE {when}")

        publisher = Publisher(broker)
        publisher.send(warm)
        wait_for(lambda: arrived(BASELINE), timeout=600)
        if running:
            wait_for(lambda: not running.metric("linewatch_jobs_waiting"), timeout=600)
        began = time.perf_counter()
        publisher.send(timed)
        wait_for(lambda: arrived(BASELINE + rounds), timeout=600)
        took = time.perf_counter() - began
        publisher.close()
        if influxdb:
            total = "SELECT count(value) FROM reading WHERE sensor =~ /plant/"
            wait_for(
                lambda: influxdb.query(total)[0]["count"] == sensors * (BASELINE + rounds), "every reading"
            )
    return sensors * rounds / took


def influxdb_alone():
    """At its best batch size and number of connections."""
    (sensors, rounds), rates = LOADS[100], []
    starts = [reading_start(f"plant/m{one // 100}/f{one % 100}") for one in range(sensors)]
    place = np.arange(sensors * (BASELINE + rounds))
    value = np.random.default_rng(0).normal(50, 1, len(place)).round(4)
    columns = place % sensors, (START + 1000 * (place // sensors)) * 10**6, value
    for size, connections in ((5000, 2), (20_000, 1), (20_000, 2)):
        parts = (Stored(*(column[start : start + size] for column in columns)) for start in place[::size])
        bodies, warm = [reading_lines(starts, part) for part in parts], sensors * BASELINE // size
        with tempfile.TemporaryDirectory() as folder, InfluxDB(folder) as influxdb:
            influxdb.query("CREATE DATABASE linewatch")
            post = partial(urllib.request.urlopen, f"{influxdb.url}/write?db=linewatch")
            with ThreadPoolExecutor(connections) as writers:
                list(writers.map(post, bodies[:warm]))
                began = time.perf_counter()
                list(writers.map(post, bodies[warm:]))
            rates.append(sensors * rounds / (time.perf_counter() - began))
    return max(rates)


def bank():
    """The engine: gate, fixed limits, validation and all charts."""
    values, rig = np.random.default_rng(0).normal(size=3_520_000), Rig()
    place, names = np.arange(len(values)), map(str, range(1000))
    batches = [readings(values[at], at // 1000, at % 1000) for at in np.split(place, len(place) // 10_000)]
    rig.feed(declare(*names, high=1000), *batches[:52])
    began = time.perf_counter()
    for batch in batches[52:]:
        rig.engine.step([batch])
    return 3e6 / (time.perf_counter() - began)


def page_hinkley():
    values, detector = np.random.default_rng(0).normal(size=1_000_000).tolist(), PageHinkley()
    began = time.perf_counter()
    for value in values:
        detector.update(value)
    return len(values) / (time.perf_counter() - began)


RUNS = {
    "single": lambda: rate("linewatch", 1),
    "single, Node-RED": lambda: rate("node-red", 1),
    "single, paho": lambda: rate("paho", 1, stores=False),
    "hundred": lambda: rate("linewatch", 100),
    "hundred, Node-RED": lambda: rate("node-red", 100),
    "hundred, InfluxDB": influxdb_alone,
    "embedded": lambda: rate("linewatch", 100, stores=False, longer=5),
    "bank": bank,
    "Page-Hinkley": page_hinkley,
}
TABLE = (
    ("One reading a message, to InfluxDB", "single", "Node-RED", "single, Node-RED", 2),
    ("The same", "single", "paho, only counting", "single, paho", 1),
    ("100 readings a message, to InfluxDB", "hundred", "Node-RED", "hundred, Node-RED", 2.5),
    ("The same", "hundred", "InfluxDB alone", "hundred, InfluxDB", 0.6),
    ("100 readings a message, embedded history", "embedded", "Node-RED, as above", "hundred, Node-RED", 10),
    ("All per-reading detectors", "bank", "river's Page-Hinkley", "Page-Hinkley", 4),
)


def main(repeats=3):
    found = {name: [] for name in RUNS}
    for _ in range(repeats):
        for name, run in RUNS.items():
            found[name].append(run())
            print(f"{name}: {found[name][-1]:,.0f} readings/s", file=sys.stderr)
    print("| Work | Readings/s | Peer | Its readings/s | Ratio | Aim |\n" + "| --- " * 6 + "|")
    for work, ours, peer, theirs, aim in TABLE:
        ours, theirs = median(found[ours]), median(found[theirs])
        rates = f"{round(ours, -3):,.0f} | {peer} | {round(theirs, -3):,.0f}"
        print(f"| {work} | {rates} | {ours / theirs:.2f} | {aim} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
