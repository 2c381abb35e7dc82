"""The alarm book against ISA-18.2's state diagram, which is written out here as a table."""

from collections import deque
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from monitor.alarms import AlarmBook, AlarmEvent, Finding, Notice
from monitor.durations import SECOND
from monitor.errors import InputError
from monitor.storage.codec import decode, encode

SENSORS, KINDS = ("a", "b"), ("limit", "stale")
sensors = st.sampled_from(SENSORS)
points = st.tuples(sensors, st.sampled_from(KINDS))
durations = st.integers(1, 4)

# The diagram for an alarm that nothing hides. What is not listed leaves the state as it is.
DIAGRAM = {
    ("normal", "begins"): "unacknowledged",
    ("returned", "begins"): "unacknowledged",
    ("unacknowledged", "ends"): "returned",
    ("unacknowledged", "acknowledge"): "acknowledged",
    ("acknowledged", "ends"): "normal",
    ("returned", "acknowledge"): "normal",
    # "hidden" is active, and nobody has been asked to look.
    ("normal", "begins hidden"): "hidden",
    ("returned", "begins hidden"): "unacknowledged",
    ("hidden", "ends"): "normal",
    ("hidden", "shows"): "unacknowledged",
    ("unacknowledged", "put away"): "hidden",
    ("acknowledged", "put away"): "hidden",
    ("returned", "put away"): "normal",
}
ACTIVE = ("unacknowledged", "acknowledged", "hidden")


class Lifecycle(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.book, self.trail, self.now, self.raised = AlarmBook(), [], 1, 0
        self.states = {(sensor, kind): "normal" for sensor in SENSORS for kind in KINDS}
        self.shelved, self.suppressed, self.out = {}, {}, set()

    def move(self, point, what):
        self.states[point] = DIAGRAM.get((self.states[point], what), self.states[point])

    def cover(self, point):
        covers = (
            ("out-of-service", point[0] in self.out),
            ("suppressed", point[0] in self.suppressed),
            ("shelved", point in self.shelved),
        )
        return next((name for name, holds in covers if holds), None)

    def expected(self, point):
        state = self.states[point]
        if state in ACTIVE:
            return self.cover(point) or ("unacknowledged" if state == "hidden" else state)
        return "shelved" if state == "normal" and point in self.shelved else state

    def lapse(self, sensors):
        self.shelved = {p: end for p, end in self.shelved.items() if end > self.now or p[0] not in sensors}
        self.suppressed = {
            s: end for s, end in self.suppressed.items() if end is None or end > self.now or s not in sensors
        }
        self.uncover()

    def uncover(self):
        for point in self.states:
            if not self.cover(point):
                self.move(point, "shows")

    def alarm_id(self, point):
        alarm = self.book.standing.get(point[0], {}).get(point[1])
        return alarm.id if alarm else "no such alarm"

    def attempt(self, allowed, action):
        """An action is either in the trail under its operator's name, or refused with nothing changed."""
        before = encode(self.book)
        if allowed:
            action()
            assert self.book.events
            assert {(event.by, event.time) for event in self.book.events} == {("ana", self.now)}
        else:
            with pytest.raises(InputError):
                action()
            assert encode(self.book) == before
        return allowed

    @rule(point=points, words=st.sampled_from(["high", "higher"]))
    def condition_holds(self, point, words):
        self.book.report(*point, "high", Finding(words), self.now, self.now)
        self.lapse([point[0]])
        self.raised += self.states[point] not in ACTIVE
        self.move(point, "begins hidden" if self.cover(point) else "begins")

    @rule(point=points)
    def condition_ends(self, point):
        self.book.clear(*point, self.now)
        self.move(point, "ends")

    @rule(point=points)
    def acknowledge(self, point):
        waits = self.states[point] in ("unacknowledged", "returned")
        self.attempt(waits, lambda: self.book.acknowledge(self.alarm_id(point), self.now, "ana", None))
        self.move(point, "acknowledge")

    @rule(point=points, length=st.integers(0, 4), reason=st.sampled_from(["repair", "repair", " "]))
    def shelve(self, point, length, reason):
        until, allowed = self.now + length, self.expected(point) != "normal" and length and reason.strip()
        if self.attempt(
            allowed, lambda: self.book.shelve(self.alarm_id(point), until, self.now, "ana", reason)
        ):
            self.shelved[point] = until
            self.move(point, "put away")

    @rule(point=points)
    def unshelve(self, point):
        if self.attempt(
            point in self.shelved, lambda: self.book.unshelve(self.alarm_id(point), self.now, "ana")
        ):
            del self.shelved[point]
            self.uncover()

    @rule(sensor=sensors, into=st.booleans())
    def set_service(self, sensor, into):
        allowed = into == (sensor in self.out)
        if self.attempt(allowed, lambda: self.book.set_service(sensor, into, self.now, "ana", "repair")):
            self.out ^= {sensor}
            for point in ((sensor, kind) for kind in KINDS):
                # No acknowledgement outlasts being out of service, even one that was given meanwhile.
                if self.states[point] in (("acknowledged",) if into else ACTIVE):
                    self.move(point, "put away")
            self.uncover()

    @rule(sensor=sensors, length=st.none() | durations)
    def suppress(self, sensor, length):
        self.suppressed[sensor] = length and self.now + length
        self.book.suppress(sensor, self.now, self.suppressed[sensor])

    @rule(sensor=sensors)
    def unsuppress(self, sensor):
        self.book.unsuppress(sensor, self.now)
        self.suppressed.pop(sensor, None)
        self.uncover()

    @rule(length=durations)
    def restart_after(self, length):
        self.book = decode(encode(self.book), AlarmBook)
        self.now += length

    @rule(length=durations)
    def tick_after(self, length):
        self.now += length
        if self.book.due(self.now):
            self.book.expire(self.now)
        self.lapse(SENSORS)

    @invariant()
    def follows_the_diagram_and_its_own_trail(self):
        found = {(alarm.sensor, alarm.kind): alarm.state for alarm in self.book}
        assert found == {p: self.expected(p) for p in self.states if self.expected(p) != "normal"}
        self.trail += [event for event in self.book.events if isinstance(event, AlarmEvent)]
        self.book.events.clear()
        last = {event.alarm.id: event.alarm for event in self.trail}
        assert {alarm for alarm in last.values() if alarm.state != "normal"} == set(self.book)
        assert len(last) == sum(event.event == "raised" for event in self.trail) == self.raised


TestLifecycle = Lifecycle.TestCase
TestLifecycle.settings = settings(max_examples=150, stateful_step_count=60)


def test_every_action_in_every_reachable_state_of_one_alarm():
    """Chance seldom walks the long ways, such as to an alarm that recurs while it is hidden twice over."""
    point = ("a", "limit")
    actions = [
        ("condition_holds", point, "high"),
        ("condition_ends", point),
        ("acknowledge", point),
        ("shelve", point, 1, "repair"),
        ("unshelve", point),
        ("set_service", "a", False),
        ("set_service", "a", True),
        ("suppress", "a", None),
        ("suppress", "a", 1),
        ("unsuppress", "a"),
        ("restart_after", 1),
        ("tick_after", 1),
    ]
    seen, paths = set(), deque([()])
    while paths:
        path, machine = paths.popleft(), Lifecycle()
        for name, *arguments in path:
            getattr(machine, name)(*arguments)
            machine.follows_the_diagram_and_its_own_trail()
        ends = (machine.shelved.get(point), machine.suppressed.get("a"))
        state = (
            machine.states[point],
            (bool(machine.out), bool(machine.suppressed)),
            tuple(end and end > machine.now for end in ends),
            tuple((alarm.unseen, alarm.acknowledged is None) for alarm in machine.book),
        )
        if state not in seen:
            seen.add(state)
            paths += [(*path, action) for action in actions]
    assert {state[0] for state in seen} == {*ACTIVE, "returned", "normal"}


def test_a_shelf_that_ran_out_while_the_service_was_down_hides_nothing():
    book = AlarmBook()
    book.report("a", "limit", "high", Finding("high"), 1, 1)
    book.shelve(next(iter(book)).id, 10, 2, "ana", "repair")
    book.clear("a", "limit", 3)

    book.report("a", "limit", "high", Finding("high"), 20, 20)
    book.clear("a", "limit", 21)
    book.expire(22)

    assert [alarm.state for alarm in book] == ["returned"]


@settings(max_examples=100)
@given(st.lists(st.sampled_from([0, 1, 20, 59, 61, 200, 600]), min_size=20, max_size=80))
def test_floods_match_a_count_second_by_second(pauses):
    times, book = list(accumulate(pauses, initial=1)), AlarmBook()
    for place, time in enumerate(times):
        book.report(f"s{place}", "limit", "low", Finding("high"), time * SECOND, time * SECOND)
    book.expire((times[-1] + 600) * SECOND)

    expected, window, first, waiting = [], deque(), None, deque(enumerate(times))
    for second in range(times[-1] + 601):
        while window and second - window[0][1] >= 600:
            window.popleft()
        if first and len(window) < 5:
            expected.append(("flood-ended", second, first))
            first = None
        while waiting and waiting[0][1] == second:
            window.append(waiting.popleft())
            if not first and len(window) > 10:
                first = f"s{window[0][0]}"
                expected.append(("flood", second, first))
    notices = [event for event in book.events if isinstance(event, Notice)]
    assert [(one.kind, one.time // SECOND, one.sensor) for one in notices] == expected


def test_hidden_alarms_make_no_flood():
    book = AlarmBook()
    for sensor in map(str, range(30)):
        book.suppress(sensor, 1)
        book.report(sensor, "stale", "low", Finding("silent"), 2, 2)
    assert not [event for event in book.events if isinstance(event, Notice)]
