"""One sensor in one mode: the readings that it learns from, and then its limits."""

from collections.abc import Callable
from functools import lru_cache

import msgspec
import numpy as np
from numpy.typing import NDArray

from detectors._arrays import Integers, Records
from detectors._rows import stable_order
from detectors.baseline._learn import LEAST_POINTS
from detectors.baseline._plan import Limits
from detectors.charts._river import RiverDetector
from detectors.fuzzy._profile import Profile
from monitor.durations import SECOND, parse_duration
from monitor.engine._batch import Batch
from monitor.engine.inputs import Sample
from monitor.settings import LONGEST_BASELINE, SensorSettings

HELD = np.dtype([("time", "<i8"), ("value", "<f8"), ("row", "<i4")])
_TO_LEARN_THE_RATE = 5
_SHORT = 2000  # readings, up to which it costs little to look at every time


class _Pace(msgspec.Struct):
    """The part of `Limits` that is asked for too often to unpack them all."""

    interval: float
    budget: float


_PACE = msgspec.msgpack.Decoder(tuple[_Pace, msgspec.Raw])


class Track(msgspec.Struct):
    sensor: int
    mode: str
    epoch: int = 0
    version: int = 0
    learned: bytes = b""  # its limits and profile, which packed take a fifth of the memory
    held: bytearray = msgspec.field(default_factory=bytearray)  # all readings until the limits arrive
    baseline_end: int = 0  # so many of them are the baseline; 0 while it fills
    problem: str = ""
    alarms: int = 0
    entered: int = 0  # when its mode last began
    recalibrated: bool = False  # its limits are not the reference
    approved: bool | None = None  # a recalibration since it began to learn; None if only its versions tell
    handing_over: bool = False  # to learning, once it has limits and no alarm stands
    detectors: list[RiverDetector] = msgspec.field(default_factory=list, name="witnesses")

    @property
    def limits(self) -> Limits | None:
        return _unpack(self.learned)[0] if self.learned else None

    @property
    def budget_per_day(self) -> float:
        """The false alarms that its limits allow."""
        pace = _PACE.decode(self.learned)[0] if self.learned else None
        return 86_400 / span if pace and 0 < (span := pace.budget * pace.interval) < np.inf else np.nan

    @property
    def profile(self) -> Profile:
        return _unpack(self.learned)[1] if self.learned else Profile()

    def gives_way(self, settings: SensorSettings) -> bool:
        """Whether learning takes its place. Its baseline is fitted all the same, as the reference."""
        learns = settings.learning is True or (settings.learning == "auto" and not self.approved)
        return learns and not self.handing_over

    def learn(self, limits: Limits, profile: Profile | None) -> None:
        self.learned = msgspec.msgpack.encode(
            (limits, profile or self.profile), enc_hook=lambda one: one.item()
        )

    def ask_river(self, value: float) -> int:
        """Its detectors' answer to this reading."""
        if not (limits := self.limits):
            return 0
        score = float((value - limits.baseline.centre) / (limits.baseline.sigma or 1.0))
        return sum({detector.update(score) for detector in self.detectors})

    @property
    def held_count(self) -> int:
        return len(self.held) // HELD.itemsize

    def readings(self) -> Records:
        return np.frombuffer(bytes(self.held), HELD)

    def sample(self) -> Sample:
        baseline = self.readings()[: self.baseline_end]
        return Sample(baseline["time"].copy(), baseline["value"].copy())

    def close_baseline(self, settings: SensorSettings, *, early: bool = False) -> bool:
        """End the baseline if it is full or, when `early`, at least usable. Says whether it did."""
        least, span = (readings_needed(settings), 0.0) if early else _full_baseline(settings)
        if self.baseline_end or self.held_count < least:
            return False
        if span and self.held_count < LONGEST_BASELINE and self._spanned() < span:
            return False
        held = self.readings()
        ends = np.flatnonzero(np.isfinite(held["value"]))[least - 1 : LONGEST_BASELINE]
        if early:
            ends = ends[-1:]
        elif span:
            longest = np.arange(len(ends)) + least == LONGEST_BASELINE
            times = held["time"][np.isfinite(held["value"])]
            spanned = (times - np.minimum.accumulate(times))[least - 1 : LONGEST_BASELINE]
            ends = ends[(spanned >= span) | longest]
        self.baseline_end = int(ends[0]) + 1 if len(ends) else 0
        return len(ends) > 0

    def drop_flagged(self) -> None:
        """From the baseline, the readings that their device flagged bad."""
        held = self.readings()
        dropped = np.isinf(held["value"]) & (np.arange(len(held)) < (self.baseline_end or len(held)))
        self.held = bytearray(held[~dropped].tobytes())
        self.baseline_end -= int(dropped.sum()) if self.baseline_end else 0

    def _spanned(self) -> int:
        times = np.frombuffer(self.held, HELD)["time"]
        return int(np.ptp(times) if len(times) < _SHORT or times[-1] < times[0] else times[-1] - times[0])


@lru_cache(maxsize=1024)
def _unpack(learned: bytes) -> tuple[Limits, Profile]:
    return msgspec.msgpack.decode(learned, type=tuple[Limits, Profile])


def least_missed(tracks: list[Track], indices: set[int], most: int) -> int:
    """The one unused for longest. A run of modes that never last must not push out all that was learned."""
    unlearned = {one for one in indices if not tracks[one].learned}
    spare = unlearned if len(unlearned) > most // 4 else indices
    return min(sorted(spare), key=lambda one: tracks[one].entered)


def hold(
    tracks: list[Track], indices: Integers, batch: Batch, settings: Callable[[int], SensorSettings]
) -> tuple[NDArray[np.bool_], list[int]]:
    """Give each reading to the track of its index.

    Says which readings are beyond their baseline, and so wait for its limits, and which baselines it ended.
    """
    waiting, closed = np.zeros(len(batch), np.bool_), []
    order, flagged = stable_order(indices), np.isinf(batch.value).any()
    held, start = memoryview(as_held(batch)[order].tobytes()), 0
    distinct, counts = np.unique(indices, return_counts=True)
    size, last, least = HELD.itemsize, None, 0
    for index, end in zip(distinct.tolist(), counts.cumsum().tolist(), strict=True):
        track = tracks[index]
        track.held += held[start * size : end * size]
        if (own := settings(track.sensor)) is not last:  # neighbours mostly share them
            last, least = own, _full_baseline(own)[0] * size
        if len(track.held) >= least and track.close_baseline(own):
            closed.append(index)
        if track.baseline_end:
            waiting[order[max(start, end - track.held_count + track.baseline_end) : end]] = True
        if flagged:
            track.drop_flagged()
        start = end
    return waiting, closed


def as_held(batch: Batch) -> Records:
    held = np.empty(len(batch), HELD)
    held["time"], held["value"], held["row"] = batch.time, batch.value, batch.row
    return held


def held_batch(held: Records, sensor: int) -> Batch:
    time, value, row = held["time"].copy(), held["value"].copy(), held["row"].astype(np.int64)
    return Batch(np.arange(len(held)), np.full(len(held), sensor, np.int32), time, value, time, row)


def _full_baseline(settings: SensorSettings) -> tuple[int, float]:
    """The readings that it takes, and the nanoseconds that they must span."""
    if settings.centre is not None:
        return readings_needed(settings), 0.0
    if isinstance(settings.baseline, str):
        return readings_needed(settings), parse_duration(settings.baseline) * SECOND
    return int(settings.baseline), 0.0


def readings_needed(settings: SensorSettings) -> int:
    """The least that limits can be made from."""
    if settings.centre is None:
        return settings.subgroup * (2 if settings.limits == "textbook" else LEAST_POINTS)
    timed = isinstance(settings.drift, str) or not isinstance(settings.false_alarm_every, float)
    return _TO_LEARN_THE_RATE if timed and settings.limits == "designed" else 1
