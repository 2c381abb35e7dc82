"""The service's other figures: python -m benchmarks.service [NAME ...]

All run the real service behind a real Mosquitto, with the settings of `speed`.
"""

import json
import socket
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from benchmarks.fortnight import messages
from benchmarks.speed import WARM, rate
from benchmarks.subscribers import family, linewatch, processor_time
from tests.crashes import history
from tests.load import Publisher, packets_of, publish_packet
from tests.plant import Client
from tests.servers import InfluxDB, Mosquitto, wait_for


class Plant:
    def __init__(self, running, broker, sensors, fields):
        self.running, self.broker, self.publisher = running, broker, Publisher(broker)
        self.sensors, self.fields, self.second, self.probes = sensors, fields, 0, 0

    def packets(self, rounds):
        self.second += rounds
        first = self.second - rounds
        return packets_of(messages(self.sensors, rounds, self.fields, first))

    def send(self, packets, rate=None):
        """Seconds until the service has journalled them."""
        began = time.perf_counter()
        self.publisher.send(packets, rate)
        wait_for(
            lambda: self.running.metric("linewatch_messages_total") >= self.publisher.sent + self.probes,
            timeout=900,
        )
        return time.perf_counter() - began

    def learn(self, rounds):
        for _ in range(10):
            self.send(self.packets(rounds // 10))
        self.settle()

    def settle(self):
        while self.running.metric("linewatch_jobs_waiting"):
            time.sleep(1)

    def memory(self, key="VmRSS"):
        """In MiB: the service, and its worker processes."""
        sizes = [
            Path(f"/proc/{pid}/status").read_text().split(f"{key}:")[1].split()[0]
            for pid in family(self.running.process.pid)
        ]
        return int(sizes[0]) >> 10, sum(map(int, sizes[1:])) >> 10

    def processor_time(self):
        return processor_time(self.running.process.pid)


@contextmanager
def plant(sensors, fields, *, influxdb=False):
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        broker = stack.enter_context(Mosquitto(f"{folder}/broker"))
        store = stack.enter_context(InfluxDB(f"{folder}/influxdb")) if influxdb else None
        running = stack.enter_context(linewatch(f"{folder}/linewatch", broker, store, sensors, fields))
        yield Plant(running, broker, sensors, fields)


@contextmanager
def probing(line, every=0.02):
    """Every so many seconds, a reading beyond a limit. Gives the milliseconds until each alarm is heard."""
    sent, heard, delays, done = {}, {}, [], threading.Event()
    listener, prober = Client(line.broker, "linewatch/events"), Publisher(line.broker)
    listener.mqtt.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    listener.mqtt.on_message = lambda *message: heard.setdefault(
        json.loads(message[2].payload)["sensor"], time.perf_counter()
    )

    def probe():
        while not done.wait(every):
            sent[topic := f"probe/{len(sent)}"] = time.perf_counter()
            prober.socket.sendall(publish_packet(len(sent), topic.encode(), b"2000"))
            line.probes += 1

    (thread := threading.Thread(target=probe)).start()
    yield delays
    done.set()
    thread.join()
    wait_for(lambda: sent.keys() <= heard.keys(), "every alarm")
    delays += (1000 * (heard[topic] - when) for topic, when in sent.items())
    listener.close()


def spread(delays):
    middle, high, most = np.percentile(delays, [50, 99, 100])
    return f"median {middle:.0f} ms, p99 {high:.0f} ms, longest {most:.0f} ms, of {len(delays)} alarms"


def latency():
    for sensors, fields in ((100, 1), (1000, 100)):
        half = rate("linewatch", fields).rate / 2
        with plant(sensors, fields, influxdb=True) as line:
            line.learn(WARM)
            packets = line.packets(int(20 * half / sensors))
            with probing(line) as delays:
                line.send(packets, half / fields)
        print(f"Publish to alarm at {half:,.0f} readings/s, {fields} a message: {spread(delays)}")


def ten_thousand():
    """At a reading a second each, for long enough to hold refits and a snapshot."""
    with plant(10_000, 100) as line:
        line.learn(WARM)
        packets, before = line.packets(180), line.processor_time()
        with probing(line, every=0.1) as delays:
            took = line.send(packets, 100)
        print(
            f"10,000 sensors take {(line.processor_time() - before) / took:.0%} of a core. {spread(delays)}"
        )
        line.running.kill()
        began = time.perf_counter()
        line.running.start()
        print(f"Ready {time.perf_counter() - began:.1f} s after kill -9")
        time.sleep(5)
        before = line.processor_time()
        time.sleep(15)
        print(f"Idle: {(line.processor_time() - before) / 15:.1%} of a core")


def scale():
    """The first 600 readings after an import of the fortnight, in which baselines are held and fitted."""
    for sensors in (10_000, 100_000):
        with plant(sensors, 100) as line:
            line.learn(10)
            parts = sensors // 10_000  # so that the publisher holds as much at either size
            took = sum(line.send(line.packets(600 // parts)) for _ in range(parts))
            line.settle()
            service, workers = line.memory("VmHWM")
            print(
                f"{sensors:,} sensors: {sensors * 600 / took:,.0f} readings/s; peak {service} + {workers} MiB"
            )


def soak():
    with plant(1000, 100, influxdb=True) as line:
        line.learn(WARM)
        for minute in range(1, 21):
            line.send(line.packets(1200), 200)
            size = sum(one.stat().st_size for one in (line.running.folder / "data").iterdir()) >> 20
            print(
                f"Minute {minute} at 20,000 readings/s: MiB {line.memory()}, data folder {size} MiB",
                flush=True,
            )


def crashes():
    def run(kills):
        with (
            tempfile.TemporaryDirectory() as folder,
            Mosquitto(f"{folder}/b") as broker,
            InfluxDB(f"{folder}/i") as store,
        ):
            return history(f"{folder}/linewatch", broker, store, 15_000, kills, seed=1)

    (_, _, calm, _), (sent, stored, alarms, under_load) = run(0), run(100)
    print(f"100 kills, {under_load} of them while readings were being sent.")
    print(f"{len(sent):,} readings sent, {len(stored):,} stored. Each exactly once: {sent == stored}")
    print(f"{len(calm)} alarms undisturbed, {len(alarms)} with kills. The same: {calm == alarms}")


if __name__ == "__main__":
    RUNS = {run.__name__: run for run in (latency, ten_thousand, scale, soak, crashes)}
    for name in sys.argv[1:] or RUNS:
        RUNS[name]()
