"""Each folder in cases/ holds input.txt, expected.txt and perhaps settings.toml.

An input line is `TOPIC PAYLOAD` (`hex:` for bytes), `@ TIME` to set the time of arrival, or `restart`.
An expected line is `NAME | TIME | VALUE | FLAGS`, `rejected REASON: TEXT`, `problem REASON: TEXT` or
`publish TOPIC FILE`. Times are UTC, on DAY unless they name another.
"""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from monitor.engine import quality
from monitor.ingest.payloads import Decoded, Decoders, Rejected
from monitor.settings._payload import PayloadSettings

CASES = sorted((Path(__file__).parent / "cases").iterdir())
DAY = "2026-05-04"


def nanoseconds(text):
    return int(np.datetime64(text if "T" in text else f"{DAY}T{text}", "ns").astype(np.int64))


def unescape(text):
    return text.replace("\\n", "\n").replace("\\r", "\r")


def play(case):
    file = case / "settings.toml"
    settings = PayloadSettings(**tomllib.loads(file.read_text("utf-8")) if file.exists() else {})
    arrival, stored, decoders, topics = nanoseconds("10:00:00"), {}, Decoders({}), {}
    for line in (case / "input.txt").read_text("utf-8").splitlines():
        topic, _, text = line.partition(" ")
        if topic == "@":
            arrival = nanoseconds(text)
            continue
        if topic == "restart":
            decoders, topics = Decoders(stored), {}
            continue
        if topic not in topics:
            topics[topic] = decoders.for_topic(topic, settings)
        payload = bytes.fromhex(text[4:]) if text.startswith("hex:") else unescape(text).encode()
        out = Decoded()
        try:
            topics[topic](payload, arrival, out)
        except Rejected as error:
            yield "rejected", error.reason, error.detail
        stored |= out.remember
        # By repr, NaN equals NaN and an integer does not equal a float.
        yield from zip(out.names, out.times, map(repr, out.values), out.flags, strict=True)
        yield from (("problem", problem.reason, problem.detail) for problem in out.problems)
        yield from (("publish", *message) for message in out.publish)


class Containing(str):
    def __eq__(self, other):
        return self in other


def expectation(case, line):
    if " | " in line:
        name, time, value, *flags = line.split(" | ")
        bits = sum(getattr(quality, flag) for flag in "".join(flags).split())
        return unescape(name), nanoseconds(time), repr(float(value)), bits
    kind, rest = line.split(" ", 1)
    if kind == "publish":
        topic, file = rest.split()
        return kind, topic, bytes.fromhex((case / file).read_text())
    reason, _, text = rest.partition(": ")
    return kind, reason, Containing(text)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_case(case):
    lines = (case / "expected.txt").read_text("utf-8").splitlines()
    assert list(play(case)) == [expectation(case, line) for line in lines]
