from pathlib import Path

import pytest

from monitor.ingest.payloads import Decoded, Decoders
from monitor.settings._payload import PayloadSettings

collect_ignore = ["record_sparkplug.py"]  # It runs in an environment of its own.


@pytest.fixture(scope="session")
def decode():
    def decode(payload, topic="t", **settings):
        out = Decoded()
        Decoders({}).for_topic(topic, PayloadSettings(**settings))(payload, 1_777_888_800 * 10**9, out)
        return out

    return decode


@pytest.fixture(scope="session")
def case_messages():
    """Every case's topics and payloads."""
    inputs = sorted((Path(__file__).parent / "cases").glob("*/input.txt"))
    lines = [line.partition(" ") for path in inputs for line in path.read_text("utf-8").splitlines()]
    return [
        (topic, bytes.fromhex(text[4:]) if text.startswith("hex:") else text.encode())
        for topic, _, text in lines
        if topic not in ("@", "restart")
    ]
