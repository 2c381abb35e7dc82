import json

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.ingest.payloads import Decoded, Decoders, as_columns
from monitor.settings import PayloadSettings

KEYS = [f"k{place}" for place in range(9)]
NUMBER = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(2**70), 2**70)
ODD = st.sampled_from([None, "3", True, float("nan"), {"a": 1}])
MESSAGE = st.builds(
    lambda values, changes: dict(zip(KEYS, values, strict=True)) | {"ts": 1_700_000_000, "id": "x"} | changes,
    st.lists(NUMBER, min_size=9, max_size=9),
    st.just({}) | st.dictionaries(st.sampled_from(["k0", "ts", "id", "other"]), NUMBER | ODD, max_size=1),
)


def columns(messages, wide, scale=1):
    out, decode = Decoded(wide=wide), Decoders({}).for_topic("t", PayloadSettings(scale=scale))
    for message in messages:
        decode(json.dumps(message).encode(), 1_700_000_001 * 10**9, out)
    names = sorted({*out.names, *(name for _, family, _ in wide or () for name in family.names)})
    return as_columns(out, {name: place for place, name in enumerate(names)})


@given(st.lists(MESSAGE | NUMBER, min_size=1, max_size=12), st.sampled_from([1, 0.5]))
def test_packed_messages_give_the_same_columns(messages, scale):
    for packed, plain in zip(columns(messages, [], scale), columns(messages, None, scale), strict=True):
        np.testing.assert_array_equal(packed, plain, strict=True)


def test_a_repeated_shape_is_packed():
    columns([dict.fromkeys(KEYS, 1.5)] * 3, wide := [])
    assert len(wide) == 2
