"""What Ray gains and costs: recalibration on one and two workers, and one partition's rate.

    python -m benchmarks.cluster [--sensors 2000] [--readings 2000] [--backlog 8000] [--rounds 3]

It moves itself into a network namespace with no route out, and needs Mosquitto. Each figure is by the
wall clock, and the median of the rounds.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, suppress
from functools import cache
from pathlib import Path

import numpy as np
import psutil
from scipy.signal import lfilter

from monitor.cluster import connected
from monitor.engine import settings_text
from monitor.engine.inputs import Declare
from monitor.engine.outputs import Stored
from monitor.recalibration import Proposal
from monitor.service import deliver
from monitor.settings import load_settings, split
from monitor.storage import Archive, DataFolder
from tests.cluster.namespace import is_isolated, refusal, within
from tests.cluster.nodes import Up, partitions, ray_cluster
from tests.load import Publisher, packets_of, plant_messages
from tests.plant import START, Running, linewatch
from tests.servers import Mosquitto

PLANT = '[[sensors]]\ntopic = "plant/a/#"\nstale_after = "never"\n'
FIELDS, BASELINE = 100, 500


def store_history(config, sensors, readings):
    """Autocorrelated readings, a second apart, each sensor with a correlation of its own."""
    settings, random = split(load_settings(config))["a"], np.random.default_rng(0)
    names, times = [f"plant/a/s{one}" for one in range(sensors)], (START + 1000 * np.arange(readings)) * 10**6
    with DataFolder(settings.storage.path) as folder, closing(Archive(folder, 1e9)) as history:
        deliver(folder, [Declare(time.time_ns(), names, names, settings_text(settings.sensor(names[0])))])
        for name in names:
            values = 50 + lfilter([1], [1, -random.uniform(0, 0.8)], random.normal(size=readings))
            history.write([name], Stored(np.zeros(readings, np.int32), times, values))


def clocks():
    """Seconds so far: by the wall clock, and of processor time in the partition, in its tasks and in Ray."""
    spent = np.array([time.monotonic(), 0, 0, 0])
    for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
        with suppress(psutil.Error):
            title = "".join(process.cmdline()[:1])
            kind = 1 if title.startswith("ray::Partition") else 2 if title.startswith("ray::") else 3
            spent[kind] += sum(process.cpu_times()[:4])
    return spent


def recalibration(ray, broker, folder, options):
    """The `clocks` for recalibrating all sensors, by the number of workers. The head runs no task."""
    up = Up(folder, broker, PLANT + partitions("a", address=ray.address))
    store_history(up.config, options.sensors, options.readings)
    seconds = {}
    try:
        up.start()
        for workers in (1, 2):
            ray.add_node(num_cpus=1)
            with connected(load_settings(up.config)) as cluster:
                rounds = []
                # The first round starts the workers, and gives the first limits.
                for _ in range(options.rounds + 1):
                    began = clocks()
                    results, missing = cluster.recalibrate("*", None, None if rounds or workers > 1 else "me")
                    rounds.append(clocks() - began)
                    assert sum(isinstance(one, Proposal) for one, _ in results) == options.sensors, missing
            seconds[workers] = np.median(rounds[1:], axis=0)
        linewatch("cluster", "down", up.config)
    finally:
        up.kill()
    return seconds


@cache
def messages(sensors, rounds, first):
    found = plant_messages(sensors, rounds, FIELDS, seed=first, first=first)
    return packets_of((topic.replace(b"plant/", b"plant/a/"), payload) for topic, payload in found)


def rate(running, broker, options):
    """Readings a second, while it works off what the broker holds for it. Its limits are learned first."""

    def watching():
        return f'"watching":{options.sensors}' in running.get("/api/v1/sensors?limit=1")[1]

    publisher, backlog = Publisher(broker), messages(options.sensors, options.backlog, BASELINE)
    try:
        running.start()
        publisher.send(messages(options.sensors, BASELINE, 0))
        running.wait_for(watching, "the baselines", 1200)
        halt(running)
        publisher.send(backlog)
        running.start(ready=False)  # the broker confirms the subscription only behind the backlog
        marks = []
        for share in (0.1, 0.95):
            while (count := running.metric("linewatch_messages_total")) < share * len(backlog):
                assert running.process.poll() is None, running.log
                time.sleep(0.2)
            marks.append((time.monotonic(), count))
        assert marks[0][1] < len(backlog) / 2, "The backlog went too soon. Raise --backlog."
        running.wait_for(lambda: running.metric("linewatch_messages_total") >= len(backlog))
        memory = running.metric("process_resident_memory_bytes")
        halt(running)
    finally:
        running.kill()
        publisher.close()
    (began, before), (ended, after) = marks
    return (after - before) * FIELDS / (ended - began), memory


def halt(running):
    if isinstance(running, Up):
        linewatch("cluster", "down", running.config)
        running.process.wait(60)
    else:
        running.stop()


def rates(ray, folder, options):
    found = {"alone": [], "under Ray": []}
    for number in range(options.rounds):
        for name, results in found.items():
            with Mosquitto(place := folder / f"{name[0]}{number}") as broker:
                (place / "data").mkdir()
                kind, tables = (
                    (Running, "") if name == "alone" else (Up, partitions("a", address=ray.address))
                )
                results.append(rate(kind(place, broker, PLANT + tables), broker, options))
    return {name: np.median(results, axis=0) for name, results in found.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--sensors", type=int, default=2000, help=f"a multiple of {FIELDS}")
    parser.add_argument("--readings", type=int, default=2000, help="of each sensor's history")
    parser.add_argument("--backlog", type=int, default=8000, help="readings of each sensor, for the rate")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", choices=("rate", "recalibration"))
    options = parser.parse_args()
    if not is_isolated():
        if cause := refusal():
            sys.exit(f"No network namespace can be made here, so Ray was not run: {cause}")
        sys.exit(subprocess.call(within(sys.executable, "-m", "benchmarks.cluster", *sys.argv[1:])))
    print(f"{options.sensors:,} sensors of {options.readings:,} readings, on {os.cpu_count()} cores")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        ray = stack.enter_context(ray_cluster(head_cpus=0))
        if options.only != "recalibration":
            found = rates(ray, folder, options)
            for name, (speed, memory) in found.items():
                print(f"A partition {name}: {speed:,.0f} readings/s in {memory / 1e6:,.0f} MB")
            print(f"Share of the rate kept: {found['under Ray'][0] / found['alone'][0]:.0%}")
        if options.only != "rate":
            broker = stack.enter_context(Mosquitto(folder / "broker"))
            found = recalibration(ray, broker, folder / "recalibration", options)
            for workers, (wall, partition, tasks, rest) in found.items():
                print(f"Recalibration on {workers}: {wall:.1f} s. Processor time:", end=" ")
                print(f"{tasks:.1f} s in the tasks, {partition:.1f} s in the partition, {rest:.1f} s in Ray")
            print(f"Two workers are {found[1][0] / found[2][0]:.2f} times as fast as one")


if __name__ == "__main__":
    main()
