import numpy as np
import pytest

from monitor.engine.inputs import Action, Link, Mode, Tick
from monitor.engine.outputs import Stored
from monitor.engine.quality import RESENT, RETAINED, UNTIMED
from tests.rig import Rig, at, declare, readings

HOUR = 3600


def tick(second):
    return Tick(int(at(second)))


def link(second, up):
    return Link(int(at(second)), up)


def spans(rig, kind):
    return [(alarm.raised, alarm.cleared) for alarm in rig.alarms(kind)]


def stored(rig):
    found = Stored.join(rig.stored)
    return found.value[np.argsort(found.time)].tolist()


class TestSilence:
    @pytest.mark.parametrize(("every", "lasting"), [(24 * HOUR, 1), (600, 1), (HOUR, HOUR / 2)])
    def test_outages_of_the_broker_do_not_hide_a_dead_sensor(self, every, lasting):
        rig = Rig().feed(declare("a", stale_after="36h"), readings([1], 0))
        for start in range(every, 100 * HOUR, every):
            rig.feed(tick(start), link(start, False), link(start + lasting, True))
        [alarm] = rig.alarms("stale")
        assert at(36 * HOUR) < alarm.raised < at((36 * HOUR + lasting) * every / (every - lasting))

    def test_the_time_after_a_crash_does_not_count_and_that_before_it_does(self):
        rig = Rig().feed(declare("a", "b", stale_after="1h"), readings([1], 0))
        for start in range(0, 50 * HOUR, 10 * HOUR):
            rig.feed(readings([1], start + 3000, sensor=1), tick(start + 3000), link(start + 10 * HOUR, True))
        assert [alarm.sensor for alarm in rig.alarms()] == ["a"]

    def test_nightly_stops_do_not_hide_a_dead_sensor_or_end_its_alarm(self):
        rig = Rig().feed(
            declare("a", stale_after="36h", mode_topic="line", pause_in=["off"]), readings([1], 0)
        )
        for hour in range(24 * 7):
            rig.feed(Mode(int(at(hour * HOUR)), "line", None, "on" if hour % 24 < 16 else "off"))
            rig.feed(tick(hour * HOUR))
        [alarm] = rig.engine.book
        assert (alarm.kind, alarm.cleared, alarm.raised < at(72 * HOUR)) == ("stale", None, True)

    def test_a_sensor_that_is_off_with_its_line_is_not_shown_as_stale(self):
        rig = Rig().feed(
            declare("a", stale_after="1m", mode_topic="line", pause_in=["off"]), readings([1], 0)
        )
        rig.feed(Mode(int(at(50)), "line", None, "off"), tick(500), Mode(int(at(900)), "line", None, "on"))
        assert list(rig.feed(tick(950)).engine.book) == []

    def test_a_dead_sensor_keeps_an_alarm_when_its_fault_ends_with_the_mode(self):
        rig = Rig().feed(declare("a", centre=0, sigma=1, limits="textbook", stale_after="1m", mode_topic="r"))
        rig.feed(readings([0.1], 0), readings(np.zeros(10), 1, flags=1), tick(300))
        rig.feed(Mode(int(at(400)), "r", None, "B"))
        assert [(alarm.kind, bool(alarm.cleared)) for alarm in rig.alarms()] == [
            ("sensor-fault", True),
            ("stale", False),
        ]

    @pytest.mark.parametrize("values", [[1, 2], range(9), [np.nan] * 11, [1, np.nan]])
    def test_a_sensor_that_dies_young_goes_stale(self, values):
        rig = Rig().feed(declare("a"), readings(values, 0), tick(59))
        assert rig.alarms() == []
        assert len(rig.feed(tick(70)).alarms("stale")) == 1

    def test_a_slow_sensor_is_not_stale_before_its_second_reading_unless_that_never_comes(self):
        rig = Rig().feed(
            declare("slow", "once", "kept"), readings([1, 1, 1], [0] * 3, [0, 1, 2], [0, 0, RETAINED])
        )
        for second in range(900, 3 * HOUR, 900):
            rig.feed(tick(second), readings([1], second))
        assert [alarm.sensor for alarm in rig.alarms()] == ["once"]

    @pytest.mark.parametrize(("sleep", "at_once"), [(260, False), (260, True), (HOUR, False), (100, False)])
    def test_a_device_that_sleeps_is_stale_in_its_first_sleep_and_when_it_dies(self, sleep, at_once):
        rig = Rig().feed(declare("a"))
        for start in range(0, 5 * sleep, sleep):
            rig.feed(tick(start), readings(np.arange(13), start, arrival=start + 12 if at_once else None))
        assert len(rig.alarms()) == 1
        assert len(rig.feed(tick(10 * sleep)).alarms()) == 2

    @pytest.mark.parametrize(("before", "after"), [(30, 300), (4 * HOUR, 10)])
    def test_a_sensor_that_was_down_earns_no_longer_timeout(self, before, after):
        rig = Rig().feed(declare("a", watch=False), readings(np.arange(before), 0))
        rig.feed(readings(np.arange(after), before + HOUR), tick(before + HOUR + after + 61))
        assert len(rig.alarms("stale")) == 2


class TestLimits:
    def test_a_value_that_is_held_outlasts_the_delays(self):
        rig = Rig().feed(declare("a", high=80, on_delay="10s", off_delay="5s"), readings([50, 95], [0, 2]))
        assert spans(rig.feed(tick(11)), "limit") == []
        assert spans(rig.feed(tick(13), readings([50], 42), tick(46)), "limit") == [(at(12), None)]
        assert spans(rig.feed(tick(48)), "limit") == [(at(12), at(47))]
        assert rig.alarms()[0].finding.value == 95

    def test_so_it_does_in_a_file_or_a_backlog(self):
        rig = Rig().feed(declare("a", high=80, on_delay="10s"))
        rig.feed(readings([50, 95, 50, 95, 50], [0, 2, 42, 50, 55], arrival=100), tick(120))
        assert spans(rig, "limit") == [(at(12), at(42))]

    def test_one_spike_of_a_sensor_that_samples_steadily_outlasts_no_delay(self):
        rig = Rig().feed(declare("a", high=80, on_delay="10s"), readings([50] * 5 + [95], 30 * np.arange(6)))
        assert rig.feed(tick(179), readings([50], 181), tick(230)).alarms() == []

    @pytest.mark.parametrize(
        "then", [link(3, False), readings([np.nan], 3), declare("a", high=99, on_delay="10s"), declare("a")]
    )
    def test_a_value_that_may_not_hold_or_is_no_longer_beyond_raises_nothing(self, then):
        rig = Rig().feed(declare("a", high=80, on_delay="10s"), readings([50, 95], [0, 2]), then, tick(30))
        assert rig.alarms() == []

    @pytest.mark.parametrize(
        "order", [[0, 5, 1, 2, 3, 4, 6], [0, 5, 4, 3, 2, 1, 6]], ids=["oldest first", "newest first"]
    )
    def test_an_excursion_in_a_backlog_is_one_alarm(self, order):
        values = np.array([4, 9.5, 14, 15.5, 9, 4.1, 4.2])
        rig = Rig().feed(declare("a", high=8), readings(values[order], 60 * np.array(order), arrival=400))
        [alarm] = rig.alarms()
        assert (alarm.finding.start, alarm.cleared, alarm.state) == (at(60), at(240), "returned")
        assert "00:01:00.000Z to 2026-01-01T00:04:00.000Z, reaching 15.5" in alarm.finding.message
        assert stored(rig) == values.tolist()

    def test_a_backlog_between_live_readings_is_one_alarm_for_each_excursion(self):
        rig = Rig().feed(declare("a", high=8), readings([4], 100))
        for second, late in enumerate([9, 9, 9, 4, 9, 9]):
            rig.feed(readings([late, 4], [second, 101 + second], arrival=101 + second))
        assert [alarm.raised for alarm in rig.alarms()] == [at(0), at(4)]

    def test_late_readings_keep_to_the_delay_and_end_no_present_alarm(self):
        rig = Rig().feed(
            declare("a", high=8, on_delay="2s"), readings([4, 9, 4, 9], [50, 1, 2, 3], arrival=50)
        )
        assert rig.alarms() == []
        rig.feed(readings([9, 9, 9], 51), readings([9, 9, 9, 4], 10, arrival=54), readings([9], 54))
        assert spans(rig, "limit") == [(at(53), None)]

    @pytest.mark.parametrize(("flags", "first"), [(RESENT, 0), (0, 10)])
    def test_readings_that_are_sent_again_raise_no_second_alarm(self, flags, first):
        values = np.r_[1, 9, 9, np.ones(15), 9, 9, np.ones(15)]
        rig = Rig().feed(declare("a", high=8), readings(values, 0))
        assert len(rig.feed(readings(values[first:], first, flags=flags, arrival=40)).alarms()) == 2

    @pytest.mark.parametrize("watch", [{}, {"watch": False}, {"baseline": 100}])
    def test_a_value_outside_the_valid_range_is_the_sensors_fault_and_no_limit(self, watch):
        values = np.random.default_rng(0).normal(20, 0.1, 300)
        values[200:220] = -127
        rig = Rig().feed(declare("a", valid_range=(-55, 84), low=2, **watch), readings(values, 0))
        [alarm] = rig.alarms()
        assert alarm.kind == "sensor-fault"
        assert at(200) <= alarm.raised < at(205) < at(220) <= alarm.cleared < at(260)
        assert len(rig.feed(readings([1], 300)).alarms("limit")) == 1

    @pytest.mark.parametrize("watch", [{}, {"baseline": 100}])
    @pytest.mark.parametrize(
        "change",
        [
            Action(int(at(720)), "relearn", "a", "ann"),
            Action(int(at(720)), "out-of-service", "a", "ann", "Rewired."),
            Mode(int(at(720)), "line", None, "other"),
        ],
    )
    def test_a_fault_that_the_gate_takes_over_from_validation_ends(self, watch, change):
        values = np.random.default_rng(0).normal(20, 0.1, 730)
        values[700:720] = -127
        rig = Rig().feed(declare("a", valid_range=(-55, 84), low=2, mode_topic="line", **watch))
        [alarm] = rig.feed(readings(values[:720], 0), change).alarms("sensor-fault")
        assert alarm.cleared is None
        [alarm] = rig.feed(readings(values[720:], 720)).alarms("sensor-fault")
        assert alarm.cleared == at(720)


class TestCounters:
    def rates(self, totals, seconds, **given):
        self.rig = Rig().feed(declare("a", counter=True, stale_after="never", watch=False))
        return stored(self.rig.feed(readings(totals, seconds, **given)))

    @pytest.mark.parametrize("misread", [0, 4000, 5000.1, 65535])
    def test_one_misread_total_gives_no_false_rate(self, misread):
        totals = [5000, 5000.1, 5000.2, misread, 5000.4, 5000.5]
        assert self.rates(totals, 10 * np.arange(6)) == pytest.approx([0.01] * 4)

    def test_a_total_that_is_zero_for_a_while_and_comes_back_is_no_leap(self):
        assert self.rates([500, 501, 0, 0, 0, 505, 506], 0) == [1, 0, 0, 1, 1]

    def test_a_true_reset_may_pass_the_old_total_and_a_true_leap_is_seen(self):
        assert self.rates([0, 10, 0, 10, 20, 5020, 10_020], 0) == [10, 10, 10, 5000]

    def test_late_totals_give_their_rates(self):
        minutes = np.array([0, 1, 5, 2, 3, 4, 6])
        assert self.rates(1000 + 60 * minutes, 60 * minutes, arrival=400) == [1] * 6
        assert self.rig.verdicts["late"] == 3

    def test_a_misread_total_in_a_backlog_gives_no_false_rate(self):
        assert self.rates([100, 101, 106, 102, 0, 104, 999], [0, 1, 6, 2, 3, 4, 5], arrival=9) == [1] * 4

    @pytest.mark.parametrize("spacing", [0, 0.001, 0.01])
    @pytest.mark.parametrize("queued", [2, 10, 300])
    def test_totals_without_times_give_no_false_rate_after_a_queue(self, queued, spacing):
        arrivals = np.arange(queued + 30.0)
        for place in range(10, len(arrivals)):
            arrivals[place] = max(place, 9 + queued, arrivals[place - 1] + spacing)
        rates = self.rates(10 * np.arange(len(arrivals)), arrivals, flags=UNTIMED)
        assert len(rates) >= 24
        assert rates == pytest.approx([10] * len(rates), rel=0.05)

    @pytest.mark.parametrize("pace", [0.1, 20])
    def test_a_change_of_their_pace_is_still_seen(self, pace):
        arrivals = np.r_[np.arange(10), 9 + pace * np.arange(1, 11)]
        assert self.rates(np.arange(20), arrivals, flags=UNTIMED)[-1] == pytest.approx(1 / pace)

    def test_a_retained_total_of_unknown_age_gives_no_rate(self):
        assert self.rates([0, 5000, 5010], 0, flags=[UNTIMED | RETAINED, UNTIMED, UNTIMED]) == [10]
