import math

import numpy as np
import pytest

from monitor.durations import format_duration, parse_duration
from monitor.listing import first_few


@pytest.mark.parametrize(
    "said",
    ["200 ms", "1.5 s", "45 s", "1 min", "82 s", "4 min 20 s", "90 min", "36 h", "3 d 7 h", "28 d", "2 y"],
)
def test_a_duration_is_said_as_people_say_it(said):
    assert format_duration(parse_duration(said)) == said


@pytest.mark.parametrize(
    ("seconds", "said"),
    [
        (0, "0 ms"),
        (0.9999, "1 s"),
        (59.7, "1 min"),
        (239.8, "4 min"),
        (3599, "1 h"),
        (42_480, "12 h"),
        (math.inf, "inf y"),
    ],
)
def test_rounding_carries_into_the_larger_unit(seconds, said):
    assert format_duration(seconds) == said


def test_a_rounded_duration_is_within_five_percent():
    for seconds in np.geomspace(0.001, 3e9, 2000):
        assert parse_duration(format_duration(seconds)) == pytest.approx(seconds, rel=0.0501)


@pytest.mark.parametrize(
    ("count", "said"), [(1, "0"), (2, "0, 1"), (3, "0, 1 and 1 more"), (1202, "0, 1 and 1,200 more")]
)
def test_a_long_list_is_cut_short_and_says_by_how_much(count, said):
    assert first_few([*map(str, range(count))], 2) == said
