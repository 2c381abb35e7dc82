"""Puts the broker, the line and the service together."""

import itertools
import logging
import math
import socket
import tempfile
import threading
import time
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from importlib.resources import files

import msgspec
from pydantic import ValidationError

from monitor.demo._broker import embedded_broker
from monitor.demo._fleet import record_past_year
from monitor.demo._line import INTERVAL, LAB, PAST, Line
from monitor.errors import InputError
from monitor.ingest.broker import Connector
from monitor.service import Service
from monitor.settings import Settings, first_problem

_log = logging.getLogger("linewatch")


@contextmanager
def demo_service(port: int | None, influxdb: str | None, deadline: float | None) -> Iterator[Service]:
    """A service to run, which stops itself at `deadline` on the monotonic clock. It leaves nothing behind."""
    broker_port = _free_port(0)
    with tempfile.TemporaryDirectory(prefix="linewatch-demo-") as folder, embedded_broker(broker_port):
        tables = tomllib.loads((files("monitor.demo") / "demo.toml").read_text("utf-8")) | {
            "mqtt": {"url": f"mqtt://127.0.0.1:{broker_port}", "version": "3.1.1"},
            "storage": {"path": folder},
            "http": {"listen": f"127.0.0.1:{_free_port(8080) if port is None else port}"},
            "influxdb": {"url": influxdb} if influxdb else None,
        }
        try:
            settings = Settings.model_validate(tables)
        except ValidationError as error:
            raise InputError(f"--influxdb: {first_problem(error)}") from None
        record_past_year(settings)
        service = Service(lambda: settings)
        service.start_thread("line", lambda: _publish(service))
        if deadline is not None:
            timer = threading.Timer(deadline - time.monotonic(), service.stop)
            timer.daemon = True
            timer.start()
        yield service


def _publish(service: Service) -> None:
    stopping, launched = service.core.stopping, time.time()
    while not service.subscriber.ready:
        if stopping.wait(0.05):
            return
    client, line, start = Connector(service.settings.mqtt, "plating-line").connect(), Line(), time.time()
    start = max(launched, start - 8)  # the line does not wait for a first start to compile its kernels
    client.on_message = lambda client, data, message: line.plan(_due(message.payload, start))
    client.subscribe(f"{service.settings.mqtt.prefix}/inspection/{LAB}")
    client.loop_start()
    _log.info("A zinc-plating line is running, and its bath is about to weaken.")
    for seconds in (step * INTERVAL for step in itertools.count(-PAST)):
        if stopping.wait(max(0.0, start + seconds - time.time())):
            break
        for topic, fields in line.messages(seconds):
            rounded = {
                name: one if isinstance(one, str) else round(float(one), 4) for name, one in fields.items()
            }
            client.publish(topic, msgspec.json.encode(rounded | {"ts": round((start + seconds) * 1000)}))
    client.disconnect()
    client.loop_stop()


def _due(advice: bytes | bytearray, start: float) -> float:
    due = msgspec.json.decode(advice)["due"]
    return datetime.fromisoformat(due).timestamp() - start if due else math.inf


def _free_port(wanted: int) -> int:
    try:
        with socket.create_server(("127.0.0.1", wanted)) as probe:
            return int(probe.getsockname()[1])
    except OSError:
        if not wanted:
            raise
        return _free_port(0)
