"""From a verdict on an alarm to the learner that raised it, and what that learned in words."""

from collections.abc import Iterable, Iterator

from detectors.learning._passages import Passage, present
from detectors.learning._review import Plant
from detectors.learning._verdicts import Effect, judge, standing
from monitor.alarms import Alarm, Notice
from monitor.engine._numbers import amount
from monitor.engine._stage import Judged
from monitor.engine.gate import LEFT_OUT

_WORDS: dict[Effect, str] = {
    "noise": "Its present noise is now taken as normal.",
    "pattern": "The like of this raises no alarm again, unless it is larger or lasts twice as long.",
    "kept-out": "This period is kept out of all learning.",
    "undone": "It learns as if there had been no verdict.",
}


def teach(plant: Plant, learners: Iterable[int], current: int, told: Judged, unit: str) -> Iterator[Notice]:
    """`learners` are the sensor's, one for each mode, and `current` is −1 while it has none at work."""
    if (alarm := told.alarm).finding.message == LEFT_OUT:  # a forecast's, which learns from it itself
        return
    if not (found := _passage_of(plant, list(learners), current, alarm)):
        if current >= 0 and alarm.cleared is not None and told.verdict == "normal":
            yield told.notice(
                "Nothing is learned from it, since only its last eight alarms are kept for that."
            )
        return
    learner, passage = found
    passage.alarm = alarm.id
    if (effect := judge(plant, learner, passage, told.verdict)) != "level":
        yield told.notice(_WORDS[effect])
        return
    change = f"{amount(abs(passage.shift), unit, 2)} {'higher' if passage.shift > 0 else 'lower'}"
    text = f"Its new level, about {change}, is now taken as normal."
    yield Notice(told.now, "settled", alarm.sensor, text, details={"alarm": alarm.id})


def _passage_of(plant: Plant, learners: list[int], current: int, alarm: Alarm) -> tuple[int, Passage] | None:
    fault = alarm.kind == "sensor-fault"
    if alarm.cleared is None:
        passage = standing(plant, current, fault=fault) if current >= 0 else None
        return (current, passage) if passage else None
    for learner in learners:  # an alarm that a pause ended may have left its episode unfinished
        if plant.bank["episode"]["on"][learner] and not fault:
            present(plant.passages(learner), plant.bank[learner], fault=False)
    known = [
        (learner, one) for learner in learners for one in plant.passages(learner) if bool(one.fault) == fault
    ]
    judged = (pair for pair in known if pair[1].alarm == alarm.id)
    overlapping = (pair for pair in known if pair[1].start <= alarm.cleared and alarm.raised <= pair[1].end)
    return next(judged, None) or min(
        overlapping, key=lambda pair: abs(pair[1].start - alarm.began), default=None
    )
