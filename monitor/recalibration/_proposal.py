"""Refit, backtest, and hold the result against the reference."""

import math
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from detectors.baseline._fit import fit
from detectors.baseline._plan import Limits
from detectors.fuzzy._profile import Profile
from monitor.durations import format_time
from monitor.engine import checks_for, plan_for
from monitor.engine.history import LimitPeriod, Stretch, retrace
from monitor.engine.inputs import Sample
from monitor.engine.summary import summarise_limits
from monitor.recalibration._cases import Case, Period
from monitor.settings import SensorSettings

_LEAST_READINGS = 100
_CENTRE = 0.25  # σ that the centre may always move; more only as far as the reference was unsure of it
_FURTHEST_CENTRE = 0.75
_SPREAD = 1.5
_LONGER = 0.005  # of the history, which new limits may spend in alarm beyond the old ones
_KEPT = 5000  # readings kept with a proposal, to design from should the settings change


class Score(msgspec.Struct, frozen=True):
    """What limits would have said of the history, its alarm periods included."""

    alarms: int
    in_alarm: int
    monitored: int


class Proposal(msgspec.Struct, frozen=True):
    sensor: str
    mode: str
    epoch: int
    replaces: int  # a version; 0 for a sensor's first limits
    time: int
    start: int
    end: int
    readings: int
    left_out: int
    limits: Limits
    current: Limits | None
    old: Score | None
    new: Score
    objections: tuple[str, ...]  # with any, only a person can approve it
    sample: Sample | None
    profile: Profile | None

    def summary(self) -> dict[str, Any]:
        """As users see it in JSON."""
        plain = ("sensor", "mode", "replaces", "readings", "left_out", "objections")
        return {
            **{name: getattr(self, name) for name in plain},
            **{name: format_time(getattr(self, name)) for name in ("time", "start", "end")},
            "current": summarise_limits(self.current, SensorSettings()) if self.current else None,
            "proposed": summarise_limits(self.limits, SensorSettings()),
            "backtest": {"current": self.old, "proposed": self.new},
        }


class Skipped(msgspec.Struct, frozen=True):
    sensor: str
    mode: str
    problem: str


def propose(case: Case, history: Sample, now: int) -> Proposal | Skipped:
    if case.settings.learning is True:
        return Skipped(
            case.sensor, case.track.mode, "It goes on learning, since its settings say learning = true."
        )
    running = ~_within(history, case.off)
    sound = running & ~_within(history, case.alarmed)
    readings, left_out = int(sound.sum()), int((~sound).sum())
    least = _LEAST_READINGS if case.current else 2
    if readings < least:
        others = f", and {left_out:,} more in alarm, out of service or in another mode" if left_out else ""
        problem = f"Too little history: {readings} usable readings{others}. It needs {_LEAST_READINGS}."
        return Skipped(case.sensor, case.track.mode, problem)
    sample, settings = _with_breaks(history, sound), case.settings
    try:
        limits, profile = fit(
            sample.time, sample.value, plan_for(settings), checks_for(settings), strict=True
        )
    except (ValueError, ArithmeticError) as error:
        return Skipped(case.sensor, case.track.mode, str(error))
    in_force = LimitPeriod(0, None if case.learns else case.current, case.track.profile)
    old = _score(case, in_force, history, running) if case.current else None
    new = _score(case, LimitPeriod(0, limits, profile), history, running)
    objections = tuple(_objections(limits, case.reference, readings)) if case.reference else ()
    objections += tuple(_worse(new, old, "learning" if case.learns else "the limits in force")) if old else ()
    kept = Sample(sample.time[-_KEPT:], sample.value[-_KEPT:])
    return Proposal(
        sensor=case.sensor,
        mode=case.track.mode,
        epoch=case.track.epoch,
        replaces=case.track.version,
        time=now,
        start=int(sample.time[0]),
        end=int(sample.time[-1]),
        readings=readings,
        left_out=left_out,
        limits=limits,
        current=case.current,
        old=old,
        new=new,
        objections=objections,
        sample=kept,
        profile=profile,
    )


def _objections(limits: Limits, reference: Limits, readings: int) -> Iterator[str]:
    new, old = limits.baseline, reference.baseline
    doubt = 3 / math.sqrt(max(1.0, min(old.size, old.effective_size)))
    allowed = max(_CENTRE, min(doubt, _FURTHEST_CENTRE))
    if (moved := abs(new.centre - old.centre)) > allowed * old.sigma:
        size = f" by {moved / old.sigma:.2g} σ, more than the {allowed:.2g} σ allowed" if old.sigma else ""
        yield f"The centre moved from the reference's {old.centre:.6g} to {new.centre:.6g}{size}."
    for name, now, then in (
        ("spread", new.sigma, old.sigma),
        ("noise", new.residual_sigma, old.residual_sigma),
    ):
        if not then / _SPREAD <= now <= then * _SPREAD:
            yield f"The {name} changed from the reference's {then:.3g} to {now:.3g}."
            break
    if old.stationary and not new.stationary:
        yield "The level wanders or trends, which it did not in the reference."
    if 2 * new.size < old.size:
        yield f"It rests on {readings:,} readings, fewer than half as many as the reference."


def _worse(new: Score, old: Score, rival: str) -> Iterator[str]:
    shares = [score.in_alarm / max(1, score.monitored) for score in (new, old)]
    if new.alarms > old.alarms:
        yield f"The backtest raises more alarms: {new.alarms:,}, against {old.alarms:,} with {rival}."
    elif shares[0] > shares[1] + _LONGER:
        yield f"The backtest is in alarm {shares[0]:.1%} of the time, against {shares[1]:.1%} with {rival}."


def _score(case: Case, period: LimitPeriod, history: Sample, running: NDArray[np.bool_]) -> Score:
    ends = np.flatnonzero(np.diff(running, prepend=False, append=False)).reshape(-1, 2).tolist()
    parts = (Stretch(slice(*pair), period, turn) for turn, pair in enumerate(ends))
    _, summary = retrace(case.settings, history, parts, derived=case.derived)
    return Score(summary.alarms, summary.in_alarm, summary.monitored)


def _within(history: Sample, periods: list[Period]) -> NDArray[np.bool_]:
    inside = np.zeros(len(history.time), np.bool_)
    for start, end in periods:
        inside[np.searchsorted(history.time, start) : np.searchsorted(history.time, end)] = True
    return inside


def _with_breaks(history: Sample, chosen: NDArray[Any]) -> Sample:
    """The chosen readings, with a NaN for each stretch of others between them."""
    places = np.flatnonzero(chosen)
    kept = chosen | np.roll(chosen, 1)
    kept[: places[0]] = kept[places[-1] + 1 :] = False
    return Sample(history.time[kept], np.where(chosen, history.value, np.nan)[kept])
