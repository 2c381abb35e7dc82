import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from monitor.durations import format_time
from monitor.engine.inputs import Action, Mode
from monitor.recalibration import Proposal, approval
from monitor.web._traces import as_traces, thin, uncharted
from tests.console import SECOND, noise


def as_the_engine_saw(site, values):
    """Feeds readings one by one, and gives what the engine said of each."""
    said = []
    for value in values:
        alarmed = site.core.engine.book.active("a", "out-of-control")
        site.feed("a", [value])
        fields = site.core.engine.charts.figures(np.array([0]))
        said.append([fields[name][0] for name in ("ewma", "cusum_upper", "cusum_lower", "centre")])
        if alarmed and not site.core.engine.book.active("a", "out-of-control"):
            said[-1][:3] = redrawn(site, 1)[0, :3]  # the alarm's end has already reset the engine's own
    return said


def redrawn(site, count, **query):
    traces = site.get("/sensor/series", name="a", points=10_000, **query)["traces"]
    return np.array(
        [traces[name][-count:] for name in ("ewma_max", "cusum_upper", "cusum_lower", "centre")], float
    ).T


def test_traces_are_what_the_engine_saw_across_new_limits_a_pause_and_a_relearn(site):
    values = iter(lfilter([1], [1, -0.6], noise(2000) - 20))

    def take(count, shift=0.0):
        return [next(values) + shift for _ in range(count)]

    site.declare("a", baseline=150, validation=False)  # which would hold a step back for one reading
    site.feed("a", take(150))
    said = as_the_engine_saw(site, take(60) + take(30, 4) + take(60))
    site.propose("a")
    [proposal] = site.service.folder.records.proposals(Proposal)
    site.core.submit([approval(site.core.engine, proposal, site.now("a"), "me", "why")])
    for action in ("out-of-service", "in-service", "relearn"):
        said += as_the_engine_saw(site, take(20))
        site.core.submit([Action(site.now("a"), action, "a", "me", "why")])
    said += as_the_engine_saw(site, take(20, 9))
    np.testing.assert_allclose(redrawn(site, len(said), last="1d"), said, atol=1e-3)

    site.feed("a", take(130, 9))
    later = as_the_engine_saw(site, take(30, 9))
    drawn = redrawn(site, len(said) + 160, last="1d")
    np.testing.assert_allclose(drawn[: len(said) - 20], said[:-20], atol=1e-3)
    np.testing.assert_allclose(drawn[-30:], later, atol=1e-3)
    series = site.get("/sensor/series", name="a", last="1d")
    assert series["traces"]["baseline"].count(1) == 300
    assert [one["kind"] for one in series["alarms"]] == ["out-of-control"]


def test_a_spike_that_the_charts_never_saw_is_drawn_but_moves_no_statistic(site):
    site.declare("a", baseline=150)
    site.feed("a", noise(150))
    said = as_the_engine_saw(site, [*noise(20, 1), 99, *noise(20, 2)])
    assert said[20] == said[19]
    np.testing.assert_allclose(redrawn(site, len(said)), said, atol=1e-3)
    assert max(site.get("/sensor/series", name="a")["traces"]["max"]) == 99


def test_each_mode_is_drawn_under_its_own_limits(site):
    site.declare("a", baseline=100, mode_topic="recipe", pause_in=("stop",), settle=3)
    site.feed("a", [0])
    said = []
    for turn, (mode, level) in enumerate([("x", 0), ("y", 50), ("stop", -20), ("x", 0), ("y", 50)]):
        site.core.submit([Mode(site.now("a"), "recipe", None, mode)])
        if turn < 2:
            site.feed("a", noise(110, turn) + level)
        else:
            site.feed("a", noise(3) + level)
            said += [[np.nan] * 4] * 3 + as_the_engine_saw(site, noise(15, turn) + level)
    np.testing.assert_allclose(redrawn(site, len(said)), said, atol=1e-3)
    np.testing.assert_allclose(redrawn(site, 10, last="9s"), said[-10:], atol=1e-3)


def test_a_range_is_read_with_both_ends_and_exported_exactly(site):
    site.declare("a", watch=False)
    site.feed("a", values := noise(5000))
    span = {"start": format_time(site.start + 10 * SECOND), "end": format_time(site.start + 4009 * SECOND)}
    series = site.get("/sensor/series", name="a", points=100, **span)
    assert (series["readings"], max(series["traces"]["max"])) == (4000, values[10:4010].max())
    assert 50 <= len(series["traces"]["time"]) <= 100
    lines = site.http.get("/sensor/readings.csv", params={"name": "a", **span}).text.splitlines()[1:]
    assert [float(line.split(",")[1]) for line in lines] == values[10:4010].tolist()
    assert site.get("/sensor/series", name="a", start="9999-01-01T00:00Z")["readings"] == 0


@given(
    st.lists(st.integers(-(10**18), 10**18) | st.integers(0, 50), min_size=1),
    st.integers(4, 30),
    st.integers(0, 30),
)
def test_thinning_in_steps_keeps_every_reading_within_a_point(times, most, cut):
    points = uncharted(np.array(times), values := noise(len(times)))
    thinned = thin(np.concatenate([thin(points[:cut], most), points[cut:]]), most)
    assert len(thinned) <= most
    assert (np.diff(thinned["time"]) >= 0).all()
    assert set(thinned["min"]) | set(thinned["max"]) <= set(values)
    for time, value in zip(times, values, strict=True):
        assert any(
            one["time"] <= time <= one["last"] and one["min"] <= value <= one["max"] for one in thinned
        )


@pytest.mark.parametrize(("gap", "drawn"), [(5, [1, 2, None, 3]), (np.inf, [1, 2, 3])])
def test_no_line_is_drawn_across_a_gap(gap, drawn):
    assert as_traces(uncharted(SECOND * np.array([0, 1, 60]), np.array([1.0, 2, 3])), gap).max == drawn
