"""What a sensor has learned, and what it found, in an operator's words."""

from collections.abc import Callable, Iterator

from detectors._arrays import Record
from detectors.learning._knowledge import Knowledge, disturbance
from detectors.learning._state import DAY
from monitor.alarms import Finding
from monitor.durations import format_duration
from monitor.engine._numbers import about, amount, listed, moment
from monitor.engine.stages.charts import chart_finding

_PER_READING = "a reading"
_YOUNG, _SEEN = "This rests on only {} of readings.", "Seen for {}."
YOUNG_FOOTNOTE = "* The sensor had seen less than a week, so this may be something normal that was new to it."


def with_asterisk(message: str) -> str:
    """For a table of alarms, where `YOUNG_FOOTNOTE` gives a young sensor's caveat once."""
    return _replace_last(message, _YOUNG, " *")


def without_age(words: str) -> str:
    """For a table of what sensors have learned, where all have seen the same file."""
    return _replace_last(words, _SEEN, "")


def _replace_last(text: str, sentence: str, new: str) -> str:
    start, end = sentence.split("{}")
    before, found, rest = text.rpartition(f" {start}")
    return before + new if found and rest.endswith(end) else text


def episode_finding(row: Record, unit: str) -> Finding | None:
    if not (seen := disturbance(row)):
        return None
    unit = f"{unit} {_PER_READING}".lstrip() if row["counter"] else unit
    young = row["watch_from"] and row["age"] < min(row["youth"], 7 * DAY)
    remark = " " + _YOUNG.format(format_duration(row["age"])) if young else ""
    normal = seen.expected, seen.sigma
    return chart_finding(
        unit, seen.charts, seen.direction, seen.shift, seen.start, seen.value, normal, remark
    )


def settled_words(row: Record, unit: str) -> str:
    episode = row["episode"]
    change = f"{amount(abs(episode['shift']), unit, 2)} {'higher' if episode['direction'] > 0 else 'lower'}"
    lasted = format_duration(float(episode["seconds"]))
    return f"It has stayed about {change} for {lasted}, and has not come back. That is now taken as normal."


def learned_words(known: Knowledge, unit: str, name: Callable[[int], str]) -> Iterator[str]:
    verb = "reads"
    if known.counter:
        verb, unit = "adds", f"{unit} {_PER_READING}".lstrip()
        yield "A counter, which is watched by what it adds."
    if known.behaviour in ("switch", "constant"):
        yield (
            "It has never changed, so it is watched only for silence and for fixed limits."
            if known.behaviour == "constant"
            else "It only steps, like a switch or a set point, so only a far-off level is an alarm."
        )
    else:
        yield from _expectation(known, verb, unit, name)
    if known.without is not None:
        yield f"It does without {name(known.without)} for now, which is in alarm, stopped or silent."
    if known.settled:
        yield f"It settled at a new level{f' on {when}' if (when := moment(known.settled)) else ''}."
    caution = ", so it may yet meet something normal for the first time" if known.young else ""
    yield _SEEN.format(format_duration(known.seen) + caution)


def _expectation(known: Knowledge, verb: str, unit: str, name: Callable[[int], str]) -> Iterator[str]:
    causes = [*map(name, known.follows), *(f"the time of {cycle}" for cycle in known.cycles)]
    low, high = known.usual
    usual = f"{about(low, (high - low) / 10, '')} to {about(high, (high - low) / 10, unit)}"
    if known.running:
        yield "It stops and starts." if known.stops_with is None else f"Stops with {name(known.stops_with)}."
        yield f"While running it {verb} {about(*known.running, unit, spread=True)}."
    elif known.two_levels:
        yield f"It moves between two levels, and {verb} {usual}."
    elif known.behaviour == "steady" and not causes:
        yield f"It {verb} a steady {about(known.expected, known.sigma, unit, spread=True)}."
    else:
        yield f"It usually {verb} {usual}."
    if causes:
        yield f"It follows {listed(causes)}, to within {amount(known.sigma, unit, 2)}."
    if known.behaviour == "wandering":
        yield "It wanders, so it is held against its own record."
