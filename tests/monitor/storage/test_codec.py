import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.storage.codec import decode, encode


@given(st.data(), st.sampled_from([np.int64, np.int32, np.uint8]))
def test_integers_come_back_from_their_runs(data, kind):
    any_value = st.integers(np.iinfo(kind).min, np.iinfo(kind).max)
    runs = data.draw(st.lists(st.tuples(any_value, any_value, st.integers(1, 400)), min_size=1, max_size=6))
    array = np.concatenate(
        [kind(first) + kind(step) * np.arange(size).astype(kind) for first, step, size in runs]
    )
    np.testing.assert_array_equal(decode(encode(array), np.ndarray), array, strict=True)


def test_the_times_of_a_batch_take_little_room():
    assert len(encode((1_767_225_600 * 10**9 + np.arange(10) * 10**9).repeat(1000))) < 300
