import json
import zlib

import pytest

from monitor.ingest.payloads import Decoded, Decoders, Rejected, _sparkplug_state
from monitor.ingest.payloads._limits import MAX_BYTES, MAX_DEPTH, MAX_FIELDS, MAX_NAME
from monitor.settings._payload import PayloadSettings

NODE = "spBv1.0/g/NDATA/n"
BY_ALIAS = bytes.fromhex("120410015005")  # alias 1, int_value 5


def nested(depth):
    return b'{"a":' * depth + b"1" + b"}" * depth


def fields(count):
    return json.dumps({f"f{index}": index for index in range(count)}).encode()


def compressed(body):
    packed = zlib.compress(body)
    return b"\x22\x12SPBV1.0_COMPRESSED\x2a" + bytes([len(packed) & 127 | 128, len(packed) >> 7]) + packed


PAST_A_LIMIT = {
    "bytes": ("t", b"1" * (MAX_BYTES + 1), "too-large"),
    "sparkplug bytes": (NODE, b"1" * (MAX_BYTES + 1), "too-large"),
    "unpacked bytes": (NODE, compressed(bytes(MAX_BYTES + 1)), "too-large"),
    "depth": ("t", nested(MAX_DEPTH + 1), "too-deep"),
    "depth of the parser": ("t", b"[" * 100_000, "too-deep"),
    "fields": ("t", fields(MAX_FIELDS + 1), "too-many-fields"),
    "elements": ("t", json.dumps({"a": 1, "b": [0] * MAX_FIELDS}).encode(), "too-many-fields"),
    "lines": ("t", b"m a=1,b=2\n" * (MAX_FIELDS // 2 + 1), "too-many-fields"),
    "metrics": (NODE, b"\x12\x05\x0a\x01a\x50\x05" * (MAX_FIELDS + 1), "too-many-fields"),
    "topic": ("t" * (MAX_NAME + 1), b"1", "name-too-long"),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_a_message_past_a_limit_is_refused_whole(case):
    topic, payload, reason = PAST_A_LIMIT[case]
    out = Decoded(["earlier"], [1], [1.0], [0])
    with pytest.raises(Rejected) as refusal:
        Decoders({}).for_topic(topic, PayloadSettings())(payload, 1, out)
    assert refusal.value.reason == reason
    assert out == Decoded(["earlier"], [1], [1.0], [0])


def test_a_message_at_a_limit_is_read(decode):
    assert decode(b"1".ljust(MAX_BYTES)).values == [1]
    assert decode(nested(MAX_DEPTH)).names == ["t" + "/a" * MAX_DEPTH]
    assert decode(fields(MAX_FIELDS)).values == list(range(MAX_FIELDS))
    assert decode(b"1", "t" * MAX_NAME).values == [1]


def test_a_long_name_costs_only_its_own_field(decode):
    out = decode(json.dumps({"x" * MAX_NAME: 1, "heat": 2}).encode())
    assert out.names == ["t/heat"]
    assert [problem.reason for problem in out.problems] == ["name-too-long"]


def test_known_sparkplug_nodes_are_read_past_the_limit_on_devices(monkeypatch):
    monkeypatch.setattr(_sparkplug_state, "MAX_DEVICES", 1)
    decoders, out, by_name = Decoders({}), Decoded(), b"\x12\x05\x0a\x01a\x50\x05"
    known = decoders.for_topic(NODE, PayloadSettings())
    known(by_name, 1, out)
    with pytest.raises(Rejected, match="limit"):
        decoders.for_topic(NODE + "2", PayloadSettings())(by_name, 2, out)
    known(by_name, 3, out)
    assert out.times == [1, 3]


def test_rebirth_requests_that_do_not_help_grow_rarer():
    decoder, asked = Decoders({}).for_topic(NODE, PayloadSettings(rebirth=True)), []
    for second in range(0, 1000, 10):
        out = Decoded()
        with pytest.raises(Rejected):
            decoder(BY_ALIAS, second * 10**9, out)
        asked += [second] * len(out.publish)
    assert asked == [0, 30, 90, 210, 450, 930]


def test_damaged_stored_aliases_count_as_a_missed_birth():
    decoder = Decoders({"sparkplug/spBv1.0/g/n/": b"\xff{"}).for_topic(NODE, PayloadSettings())
    with pytest.raises(Rejected, match="birth was not heard"):
        decoder(BY_ALIAS, 1, Decoded())
