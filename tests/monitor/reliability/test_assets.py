import json
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from monitor.errors import InputError
from monitor.reliability.assets import (
    Asset,
    Event,
    EventKind,
    FailureClass,
    Life,
    Period,
    Severity,
    analyse_assets,
    derive_history,
)
from monitor.reliability.assets._indicators import indicators
from monitor.reliability.records import plant_record
from monitor.reliability.report import render_report

HOUR = 3600 * 10**9
NEW = Asset("a", installed=0)


def events(text, asset="a"):
    """Pairs of a kind and an hour, where "secondary" is a failure of that class."""
    words = text.split()
    return [
        Event(asset, int(hour) * HOUR, EventKind.FAILURE, FailureClass.SECONDARY)
        if kind == "secondary"
        else Event(asset, int(hour) * HOUR, EventKind(kind))
        for kind, hour in zip(words[::2], words[1::2], strict=True)
    ]


def periods(*hours):
    return [Period(start * HOUR, end * HOUR) for start, end in zip(hours[::2], hours[1::2], strict=True)]


def walk(text, *hours, asset=NEW):
    return derive_history(asset, events(text), periods(*hours or (0, 100)))


def hours(history):
    return history.operating, history.stopped, history.down, history.unknown


def test_only_an_own_failure_ends_a_life_as_failed():
    history = walk("stop 10 start 15 failure 30 repair 34 replacement 50 secondary 70 repair 71")
    assert hours(history) == (90, 5, 5, 0)
    assert history.lives == [Life(0, 25, True), Life(0, 16, False), Life(0, 20, False), Life(0, 29, False)]
    assert (history.failure_hours, history.repair_times, history.replacements) == ([25], [4, 1], 1)


def test_a_short_gap_is_not_uptime_and_the_life_is_entered_again():
    history = walk("failure 70", 0, 40, 50, 100)
    assert hours(history) == (60, 0, 30, 10)
    assert history.lives == [Life(0, 40, False), Life(50, 70, True)]
    assert history.down_since == 70 * HOUR


def test_after_a_long_gap_the_age_is_unknown_until_a_renewal():
    history = walk("failure 70 repair 80", 0, 10, 60, 100)
    assert history.lives == [Life(0, 10, False), Life(0, 20, False)]
    assert history.failure_hours == [20]


@pytest.mark.parametrize(
    ("later", "expected"), [("start 70", (35, 10, 5, 50)), ("failure 90", (35, 0, 15, 50))]
)
def test_a_long_gap_may_hide_a_repair_and_a_stop(later, expected):
    history = walk(f"failure 5 {later}", 0, 10, 60, 100)
    assert (hours(history), history.repair_times, history.lives) == (expected, [], [Life(0, 5, True)])
    assert "taken as repaired in the gap" in history.problems[0]


def test_an_outage_through_a_long_gap_keeps_its_recorded_repair():
    history = walk("failure 5 repair 70", 0, 10, 60, 100)
    assert (hours(history), history.repair_times, history.problems) == ((35, 0, 15, 50), [65], [])


def test_a_failure_in_a_gap_is_named_and_left_out_with_the_gap():
    history = walk("failure 42 repair 45", 0, 40, 50, 100)
    assert (history.failures, history.lives) == ([], [Life(0, 40, False), Life(5, 55, False)])
    assert "in a gap" in history.problems[0]


@pytest.mark.parametrize(
    ("asset", "earlier", "first"),
    [
        (NEW, "", [Life(500, 530, True)]),
        (Asset("a", age=77), "", [Life(77, 107, True)]),
        (Asset("a"), "replacement 100 stop 200 start 300", [Life(300, 330, True)]),
        (Asset("a"), "", []),
    ],
)
def test_an_asset_older_than_the_monitoring_enters_late(asset, earlier, first):
    history = walk(f"{earlier} failure 530 repair 540", 500, 600, asset=asset)
    assert history.lives == [*first, Life(0, 60, False)]
    assert hours(history) == (90, 0, 10, 0)


def test_a_repair_that_does_not_renew_keeps_the_age():
    history = walk("failure 30 repair 40 failure 60 repair 60", asset=replace(NEW, repair_renews=False))
    assert history.lives == [Life(0, 30, True), Life(30, 50, True), Life(50, 90, False)]


@pytest.mark.parametrize(
    ("text", "down"), [("failure 10 start 20", 10), ("failure 10 start 20 repair 25", 15)]
)
def test_a_start_ends_an_outage_unless_the_repair_follows(text, down):
    history = walk(text)
    assert (history.repair_times, history.problems) == ([down], [])


@pytest.mark.parametrize(
    ("text", "cause", "expected"),
    [
        ("repair 20 failure 30 repair 35", "repair at 1970-01-01T20:00:00.000Z comes before", (75, 0, 5, 20)),
        ("failure 10 failure 30 repair 35", "failure at 1970-01-02T06:00:00.000Z overlaps", (75, 0, 5, 20)),
    ],
)
def test_contradictions_are_named_and_their_hours_left_out(text, cause, expected):
    plant = analyse_assets([NEW], events(text), periods(0, 100))
    assert hours(plant.assets[0].history) == expected
    assert any(each.startswith("a: ") and cause in each for each in plant.warnings)
    assert plant.assets[0].indicators.mtbf.value == 75


def test_a_record_of_failures_alone_gives_an_mtbf_but_no_availability():
    assets = [Asset("a", "pump"), Asset("b", "pump")]
    plant = analyse_assets(
        assets, events("failure 10 failure 50") + events("failure 5", "b"), periods(0, 150)
    )
    figures = plant.fleets[0].indicators
    assert (figures.mtbf.value, figures.availability, figures.mttr) == (100, None, None)
    assert any("no repairs are recorded" in each for each in plant.warnings)


def test_no_failure_gives_a_bound_and_no_monitoring_an_error():
    plant = analyse_assets([NEW], [], periods(0, 1000))
    assert "at least 333.8 hours with 95 % confidence" in plant.findings[1]
    assert not plant.warnings
    assert "over 333.8" in render_report(plant)
    with pytest.raises(InputError, match="Nothing has been monitored"):
        analyse_assets([NEW], [], [])


@given(
    st.lists(
        st.tuples(st.integers(0, 110), st.sampled_from(EventKind)),
        max_size=25,
        unique_by=lambda each: each[0],
    ),
    st.lists(st.integers(0, 100), min_size=4, max_size=4, unique=True).map(sorted),
    st.booleans(),
)
def test_any_events_account_for_every_hour_in_any_order(pairs, edges, renews):
    listed = [Event("a", hour * HOUR, kind) for hour, kind in pairs]
    asset = replace(NEW, repair_renews=renews)
    history = derive_history(asset, listed, periods(*edges))
    assert sum(hours(history)) == edges[-1] - edges[0]
    assert sum(life.end - life.entry for life in history.lives) <= history.operating
    assert sum(life.failed for life in history.lives) <= len(history.failure_hours)
    assert derive_history(asset, listed[::-1] * 2, periods(*edges) * 2) == history


def test_intervals_hold_the_truth_of_a_simulated_fleet_watched_with_gaps(simulate_fleet):
    life = stats.weibull_min(2.5, scale=1000)
    mtbf = integrate.quad(life.sf, 0, 1100)[0] / life.cdf(1100)
    availability = 1 - 20 / (mtbf * 168 / 120 + 20)
    watched = periods(700, 3000, 3010, 5000, 5600, 8760)
    assets, happened = simulate_fleet(0, size=400)
    seen = [each for each in happened if not 5000 * HOUR < each.time < 5600 * HOUR]
    fleet = analyse_assets(assets, seen, watched, confidence=0.99).fleets[0]
    figures = fleet.indicators
    found = *fleet.life.weibull.parameters.values(), figures.mtbf, figures.mttr, figures.availability
    for estimate, truth in zip(found, (2.5, 1000, mtbf, 20, availability), strict=True):
        assert 0.85 * truth < estimate.low < truth < estimate.high < 1.15 * truth


def test_the_mttr_and_availability_intervals_have_their_confidence():
    random, held = np.random.default_rng(0), []
    for _ in range(300):
        times = (np.column_stack([random.exponential(90, 8), random.gamma(2, 5, 8)]).cumsum() * HOUR).astype(
            int
        )
        listed = [
            Event("a", time, kind)
            for time, kind in zip(times.tolist(), [EventKind.FAILURE, EventKind.REPAIR] * 8, strict=True)
        ]
        figures = indicators([derive_history(NEW, listed, [Period(0, listed[-1].time)])], 0.9)
        held.append(
            [
                figures.mttr.low < 10 < figures.mttr.high,
                figures.availability.low < 0.9 < figures.availability.high,
            ]
        )
    assert np.mean(held, axis=0) == pytest.approx(0.92, abs=0.05)


def test_an_mtbf_under_a_trend_gets_a_warning():
    text = " ".join(
        f"failure {hour} repair {hour + 1}" for hour in (np.arange(1, 30) ** 0.3 * 1000).astype(int)
    )
    plant = analyse_assets([NEW], events(text), periods(0, 2750))
    assert "come faster" in plant.warnings[0]


@pytest.mark.parametrize(
    ("ratings", "memberships"),
    [
        ((1, 2, 2), {"minor": 1}),
        ((2.5, 2, 1), {"major": 0.5, "minor": 0.5}),
        ((4, 2, 2), {"major": 1}),
        ((3, 3, 2), {"critical": 1}),
        ((4, 4, 4), {"catastrophic": 1}),
    ],
)
def test_criticality_bands(ratings, memberships):
    assert Severity(*ratings).memberships == memberships


def test_failure_modes_are_ranked_by_criticality():
    asset = replace(NEW, severity=Severity(2, 1, 1), modes={"burst": Severity(4, 3.5, 3)})
    listed = events("failure 1 repair 2 failure 3 repair 4 failure 5 repair 6")
    listed[4] = replace(listed[4], mode="burst")
    ranking = analyse_assets([asset], listed, periods(0, 10)).criticality
    assert [(each.mode, each.failures, each.band) for each in ranking] == [
        ("burst", 1, "catastrophic"),
        ("", 2, "minor"),
    ]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.text.append(text)


def test_the_report_opens_with_findings_stands_alone_and_keeps_names_as_text(simulate_fleet):
    name = '"><script>$\\x{$</script>'
    assets, happened = simulate_fleet(0, size=6)
    plant = analyse_assets(
        [replace(each, type=name, severity=Severity(2, 2, 2)) for each in assets], happened, periods(0, 8760)
    )
    page = Page(render_report(plant, title=name))
    assert page.text.index("Findings") < page.text.index(plant.findings[0]) < page.text.index("Fleets")
    assert any(each.startswith(f"{name}: replacing at") for each in page.text)
    assert not {"script", "link", "a"} & {tag for tag, _ in page.tags}
    images = [attributes for tag, attributes in page.tags if tag == "img"]
    assert [each["src"][:5] for each in images] == ["data:"] * 4
    assert images[0]["alt"].endswith(name)

    fleet = json.loads(json.dumps(plant_record(plant), allow_nan=False))["fleets"][name]
    assert (
        fleet["weibull"]["shape_interval"][0]
        < fleet["weibull"]["shape"]
        < fleet["weibull"]["shape_interval"][1]
    )
