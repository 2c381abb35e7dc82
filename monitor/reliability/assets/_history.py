"""One asset's events, walked in order, into hours and lives."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby, islice, pairwise

from monitor.durations import SECOND, format_time
from monitor.reliability.assets._events import Asset, Event, EventKind, FailureClass, Period

_HOUR = 3600 * SECOND
_LEFT_OUT = "the hours since the event before it are left out"
_MAINTENANCE = EventKind.FAILURE, EventKind.REPAIR, EventKind.REPLACEMENT


@dataclass(frozen=True)
class Life:
    """Watched without a break from the age `entry` to the age `end`, in operating hours since new."""

    entry: float
    end: float
    failed: bool


@dataclass
class AssetHistory:
    """Only monitored time counts, and only the failures within it."""

    asset: Asset
    operating: float = 0.0
    stopped: float = 0.0
    """Able to run, but not asked to."""
    down: float = 0.0
    unknown: float = 0.0
    """Gaps in monitoring, and stretches between events that contradict each other."""
    failures: list[Event] = field(default_factory=list)
    """Secondary ones included."""
    failure_hours: list[float] = field(default_factory=list)
    """The operating hours so far at each failure that is the asset's own."""
    repair_times: list[float] = field(default_factory=list)
    replacements: int = 0
    lives: list[Life] = field(default_factory=list)
    age: float | None = None
    """At the end; None if unknown."""
    down_since: int | None = None
    repairs_recorded: bool = True
    """If not, each is taken as instant, and downtime is unknown."""
    problems: list[str] = field(default_factory=list)


def derive_history(
    asset: Asset,
    events: Iterable[Event],
    monitored: Iterable[Period],
    *,
    longest_gap: float = 24.0,
    repairs_recorded: bool = True,
) -> AssetHistory:
    """Events may come in any order and twice. Those after the last monitored moment are left out.

    Through a gap of up to `longest_gap` hours the asset ages on, and its life is entered again late. A longer
    gap may hide a renewal, so the age is unknown until the next one.
    """
    periods = _merged(asset, monitored)
    own = dict.fromkeys(event for event in events if event.asset == asset.name)
    history = AssetHistory(asset, repairs_recorded=repairs_recorded)
    if not periods:
        history.problems.append("It was never monitored, so nothing is known of it.")
        return history
    ordered = _in_order(event for event in own if event.time <= periods[-1][1])
    _Walk(history, periods, longest_gap).run(ordered)
    return history


def _merged(asset: Asset, monitored: Iterable[Period]) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for start, end in sorted(
        (each.start, each.end) for each in monitored if each.asset in (None, asset.name)
    ):
        start = start if asset.installed is None else max(start, asset.installed)
        if merged and start <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], end)
        elif start < end:
            merged.append((start, end))
    return merged


def _in_order(events: Iterable[Event]) -> list[Event]:
    """By time. Within one instant, a repair ends the outage under way if there is one, else the new one."""
    ordered: list[Event] = []
    is_down = False
    for _, group in groupby(sorted(events, key=lambda event: event.time), lambda event: event.time):
        first = EventKind.REPAIR if is_down else EventKind.FAILURE
        for event in sorted(group, key=lambda event: (event.kind != first, event.kind not in _MAINTENANCE)):
            ordered.append(event)
            if event.kind in _MAINTENANCE:
                is_down = event.kind == EventKind.FAILURE
    return ordered


class _Walk:
    def __init__(self, history: AssetHistory, periods: list[tuple[int, int]], longest_gap: float) -> None:
        self._history, self._asset = history, history.asset
        self._periods, self._longest_gap = periods, longest_gap
        self._place = 0  # the first period that has not ended before now
        self._now = periods[0][0]
        self._running = True
        self._ahead: list[Event] = []  # the events that tell whether it was running, in order
        self._entry = 0.0  # the age since which the present life has been watched

    def run(self, events: list[Event]) -> None:
        history, installed = self._history, self._asset.installed
        if installed is not None:
            for event in events:
                if event.time < installed:
                    self._problem(event, "is before the asset was installed, and is left out")
            events = [event for event in events if event.time >= installed]
            self._now, history.age = installed, 0.0
        elif events:
            self._now = min(self._now, events[0].time)
        self._ahead = [event for event in events if event.kind != EventKind.REPLACEMENT]
        self._infer_running()

        began = self._periods[0][0]
        early = sum(event.time < began for event in events)
        steps = list(zip(events, _next_maintenance(events), strict=True))
        for event, following in steps[:early]:
            self._take(event, following)
        self._advance(began)
        if self._asset.age is not None:
            history.age = self._entry = self._asset.age
        for event, following in steps[early:]:
            self._take(event, following)
        self._advance(self._periods[-1][1], repair_follows=False)
        self._end_life(failed=False)

    def _take(self, event: Event, following: EventKind | None) -> None:
        history = self._history
        is_down = history.down_since is not None
        overlaps = event.kind == EventKind.FAILURE and is_down and not self._long_gap_before(event.time)
        is_stray = event.kind == EventKind.REPAIR and not is_down
        self._advance(
            event.time,
            doubtful=overlaps or is_stray,
            repair_follows=(event.kind if event.kind in _MAINTENANCE else following) == EventKind.REPAIR,
        )
        if overlaps:
            self._problem(event, f"overlaps a failure that has no repair. It is not counted, and {_LEFT_OUT}")
            history.down_since, history.age = event.time, None
        elif is_stray:
            self._problem(event, f"comes before any failure that it could end, so {_LEFT_OUT}")
            history.age = None
            self._restore()
        else:
            self._apply(event, following)

    def _apply(self, event: Event, following: EventKind | None) -> None:
        history = self._history
        if event.kind == EventKind.FAILURE:
            self._fail(event)
        elif event.kind == EventKind.REPAIR:
            self._restore()
        elif event.kind == EventKind.REPLACEMENT:
            if history.down_since is None:
                history.replacements += self._is_monitored()
                self._end_life(failed=False)
            self._restore()
            history.age = self._entry = 0.0
        else:
            self._running = event.kind == EventKind.START
            # A start ends an outage, unless it is a trial run before the repair is finished.
            if self._running and history.down_since is not None and following != EventKind.REPAIR:
                self._restore()

    def _fail(self, event: Event) -> None:
        history = self._history
        counts = self._is_monitored()
        is_own = counts and event.failure_class != FailureClass.SECONDARY
        if counts:
            history.failures.append(event)
        elif event.time > self._periods[0][0]:
            self._problem(event, "is in a gap in monitoring, so it is left out with the gap's hours")
        if is_own:
            history.failure_hours.append(history.operating)
        self._end_life(failed=is_own)
        history.down_since = event.time
        if not history.repairs_recorded:
            self._restore()

    def _restore(self) -> None:
        history = self._history
        since, history.down_since = history.down_since, None
        if since is not None and since >= self._periods[0][0] and history.repairs_recorded:
            history.repair_times.append((self._now - since) / _HOUR)
        if self._asset.repair_renews:
            history.age = self._entry = 0.0

    def _end_life(self, *, failed: bool) -> None:
        age = self._history.age
        if age is not None and age > self._entry:
            self._history.lives.append(Life(self._entry, age, failed))
            self._entry = age

    def _advance(self, time: int, *, doubtful: bool = False, repair_follows: bool = True) -> None:
        history = self._history
        for hours, is_monitored, is_early in self._stretches(time):
            ages = self._running and history.down_since is None
            if is_monitored and not doubtful:
                history.operating += hours * ages
                history.down += hours * (history.down_since is not None)
                history.stopped += hours * (not ages and history.down_since is None)
                history.age = None if history.age is None else history.age + hours * ages
                continue
            history.unknown += hours * (not is_early)
            is_long = not is_monitored and not is_early and hours > self._longest_gap
            is_lost = doubtful or is_long
            if ages or is_lost:
                self._end_life(failed=False)
                history.age = None if history.age is None or is_lost else history.age + hours
                self._entry = history.age or 0.0
            if is_long:
                self._infer_running()
                if history.down_since is not None and not repair_follows:
                    history.problems.append(
                        f"The failure at {format_time(history.down_since)} has no repair. "
                        "It is taken as repaired in the gap in monitoring that followed."
                    )
                    history.down_since = None

    def _infer_running(self) -> None:
        """Where nothing is known, the next event tells: only a stopped asset starts."""
        place = bisect_left(self._ahead, self._now, key=lambda event: event.time)
        if place < len(self._ahead) and self._ahead[place].kind != EventKind.REPAIR:
            self._running = self._ahead[place].kind != EventKind.START

    def _stretches(self, time: int) -> Iterator[tuple[float, bool, bool]]:
        """Move to `time`. Gives (hours, whether monitored, whether before all monitoring) piece by piece."""
        while self._now < time:
            if self._now == self._periods[self._place][1]:
                self._place += 1
            start, end = self._periods[self._place]
            is_monitored = self._now >= start
            reached = min(time, end if is_monitored else start)
            hours, self._now = (reached - self._now) / _HOUR, reached
            yield hours, is_monitored, not is_monitored and not self._place

    def _long_gap_before(self, time: int) -> bool:
        for (_, end), (start, _) in pairwise(islice(self._periods, max(self._place - 1, 0), None)):
            if end >= time:
                break
            if (min(start, time) - max(end, self._now)) / _HOUR > self._longest_gap:
                return True
        return False

    def _is_monitored(self) -> bool:
        return self._now >= self._periods[self._place][0]

    def _problem(self, event: Event, what: str) -> None:
        source = f" ({event.source})" if event.source else ""
        self._history.problems.append(f"The {event.kind} at {format_time(event.time)}{source} {what}.")


def _next_maintenance(events: list[Event]) -> list[EventKind | None]:
    """For each event, the kind of the next failure, repair or replacement."""
    following: list[EventKind | None] = [None]
    for event in reversed(events):
        following.append(event.kind if event.kind in _MAINTENANCE else following[-1])
    return following[-2::-1] if events else []
