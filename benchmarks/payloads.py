"""What decoding a message costs, beside the least that any consumer must do with it.

    python benchmarks/payloads.py

Times are CPU times, the best of several rounds. The yardstick is the standard library's `json.loads`,
which parses the same message but gives no names, times or flags.
"""

import json
import random
import time
from collections.abc import Callable

from monitor.ingest.payloads import Decoded, Decoders
from monitor.settings import PayloadSettings

NOW = 1_777_888_800_000  # milliseconds
ROUNDS = 7
READINGS = 50_000

_random = random.Random(0)


def number() -> float:
    return round(_random.gauss(50, 5), 3)


def fields(count: int) -> dict[str, object]:
    return {f"sensor_{n}": number() for n in range(count)}


MESSAGES: dict[str, Callable[[], object]] = {
    "bare number": number,
    "value and time": lambda: {"value": number(), "ts": NOW},
    "value and ISO time": lambda: {"value": number(), "ts": "2026-05-04T10:00:00.000Z"},
    "100 fields": lambda: {"ts": NOW} | fields(100),
    "100 whole numbers": lambda: {"ts": NOW} | {name: int(value) for name, value in fields(100).items()},
    "100 fields, a null and text": lambda: {"ts": NOW} | fields(99) | {"broken": None, "state": "running"},
    "100 fields, nested": lambda: {"ts": NOW} | {f"unit_{n}": fields(10) for n in range(10)},
    "Kepware, 100 tags": lambda: {
        "timestamp": NOW,
        "values": [{"id": name, "v": value, "q": True, "t": NOW} for name, value in fields(100).items()],
    },
}


def measure(make: Callable[[], object]) -> tuple[float, float, int]:
    """Seconds a message for the decoder and for the yardstick, and the readings in a message."""
    decode = Decoders({}).for_topic("plant/line", PayloadSettings())
    arrival, out = NOW * 10**6, Decoded()
    decode(json.dumps(make()).encode(), arrival, out)
    readings = len(out.values)
    payloads = [json.dumps(make()).encode() for _ in range(READINGS // max(readings, 5))]
    ours, theirs = [], []
    for _ in range(ROUNDS):
        out, start = Decoded(), time.process_time()
        for payload in payloads:
            decode(payload, arrival, out)
        middle = time.process_time()
        for payload in payloads:
            json.loads(payload)
        ours.append(middle - start)
        theirs.append(time.process_time() - middle)
    return min(ours) / len(payloads), min(theirs) / len(payloads), readings


def main() -> None:
    print("| Payload | Messages/s | Readings/s | Time against `json.loads` |")
    print("| --- | --- | --- | --- |")
    for name, make in MESSAGES.items():
        ours, theirs, readings = measure(make)
        print(f"| {name} | {1 / ours:,.0f} | {readings / ours:,.0f} | {ours / theirs:.2f} × |")


if __name__ == "__main__":
    main()
