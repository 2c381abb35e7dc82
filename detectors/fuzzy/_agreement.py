"""How the healthy channels of a redundant group agree, learned from a baseline."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np

from detectors._arrays import Floats, Integers, Record, Records
from detectors.baseline._points import moving_average, outliers, resolution
from detectors.fuzzy._group import GROUP, GROUP_CHANGE, LEAN_WEIGHT, MAX_CHANNELS, VALUE, VOTES, step_groups
from detectors.fuzzy._profile import LEAST_READINGS, learn_profile
from detectors.multivariate._rows import align

_WANDER = 8.0  # a baseline shows only a little of how far channels wander apart in the long run
_PAIR_MARGIN = 1.5  # two channels have no referee, so any lasting gap between them is an alarm


@dataclass(frozen=True)
class Voting:
    """What the user states about a group."""

    names: tuple[str, ...]
    vote: Literal["fuzzy", "median", "m-of-n"] = "fuzzy"
    least: int | None = None  # trusted channels needed, and the m of m-of-n; a majority unless given

    def __post_init__(self) -> None:
        size = len(self.names)
        if not 2 <= size <= MAX_CHANNELS:
            raise ValueError(f"A redundant group has 2 to {MAX_CHANNELS} channels, not {size}.")
        if len(set(self.names)) < size:
            raise ValueError(f'"{max(self.names, key=self.names.count)}" is in the group twice.')
        if self.vote not in VOTES:
            raise ValueError(f'"{self.vote}" is not a vote; use one of {", ".join(VOTES)}.')
        if self.least is not None and not 1 <= self.least <= size:
            raise ValueError(f"least must be from 1 to {size}, the number of channels, not {self.least}.")


@dataclass(frozen=True)
class Channel:
    """Two channels agree while they differ by less than the sum of their tolerances."""

    offset: float = 0.0
    noise: float = 1.0
    tolerance: float = math.inf  # in one row
    lean_tolerance: float = math.inf  # on average over the last rows
    usual_step: float = math.inf
    frozen_after: float = math.inf
    rest: float | None = None
    skip: float = 0.0  # rows that it may usually skip


@dataclass(frozen=True)
class Agreement:
    """`Agreement(voting)` serves until there is a baseline: it gives the median and blames no channel."""

    voting: Voting
    channels: tuple[Channel, ...] = ()
    low: float = -math.inf
    high: float = math.inf
    level: float = math.inf  # of a quantity that is never negative; above it, the tolerances grow
    warnings: tuple[str, ...] = ()

    def install(self, group: Record) -> None:
        """Write these limits to a row of the bank, leaving its state as it is."""
        size = group["row"]["size"] = len(self.voting.names)
        group["vote"] = VOTES.index(self.voting.vote if self.channels else "median")
        group["learned"] = bool(self.channels)
        group["least"] = self.voting.least or size // 2 + 1
        group["low"], group["high"], group["level"], group["stretch"] = self.low, self.high, self.level, 1.0
        for c, channel in enumerate(self.channels or [Channel()] * size):
            if channel.offset != group["offset"][c]:  # or the change would look like a jump and a lean
                group["known"][c] = group["lean"][c] = group["scatter"][c] = 0
                group["x"][c] += group["offset"][c] - channel.offset
            limits = asdict(channel)
            group["row"]["learned_skip"][c] = limits.pop("skip")
            for name, value in limits.items():
                group[name][c] = math.nan if value is None else value


def learn_agreement(channels: Integers, times: Integers, values: Floats, voting: Voting) -> Agreement:
    """Learn from mostly healthy readings, in arrival order, at `times` (ns); NaN for those flagged bad."""
    names = voting.names
    aligned = align(len(names), channels, times, values)
    skips = aligned.usual_skips()
    counts = np.bincount(channels[np.isfinite(values)], minlength=len(names))
    heard = np.flatnonzero(counts >= LEAST_READINGS)
    table = aligned.values[:, heard]
    table = table[np.isfinite(table).all(axis=1)]
    if len(heard) < 2 or len(table) < LEAST_READINGS:
        found = ", ".join(f"{name} has {count}" for name, count in zip(names, counts, strict=True))
        raise ValueError(f"A group's baseline needs {LEAST_READINGS} readings taken together; {found}.")

    offsets = _offsets(table)
    table = table - offsets
    grains = np.array([_grain(column) for column in table.T])
    noise, lean = _spreads(table, grains)
    wander = _WANDER * _slow_part(noise, lean, len(table))
    margin = _PAIR_MARGIN if len(heard) == 2 else 1.0
    learned = {}
    for i, c in enumerate(heard.tolist()):
        own = (channels == c) & np.isfinite(values)
        profile = learn_profile(times[own], values[own])
        steps = np.diff(values[own])
        step = float(max(steps[~outliers(steps, grains[i])].std(), grains[i])) or float(noise[i])
        lasting = margin * max(1.25 * noise[i], 4 * lean[i])
        tolerances = float(4 * noise[i] + wander[i]), float(lasting + wander[i])
        repeats = profile.frozen_after, profile.rest
        learned[c] = Channel(float(offsets[i]), float(noise[i]), *tolerances, step, *repeats, skips[c])

    widest = max(learned.values(), key=lambda channel: channel.noise)
    unheard = Channel(0.0, widest.noise, widest.tolerance, widest.lean_tolerance, widest.usual_step)
    low, high = np.quantile(np.median(table, axis=1), [0.01, 0.99]).tolist()
    every = tuple(learned.get(c, unheard) for c in range(len(names)))
    level = float(np.median(table)) if low >= 0 and np.median(table) > 0 else math.inf
    return Agreement(voting, every, low, high, level, _warnings(names, heard, table))


def _offsets(table: Floats) -> Floats:
    """From the median channel. One that chance could explain is left at zero."""
    deviations = table - table.mean(axis=1, keepdims=True)
    kept = deviations[~np.any([outliers(column, _grain(column)) for column in deviations.T], axis=0)]
    kept = kept if len(kept) else deviations
    offsets = kept.mean(axis=0) - np.median(kept.mean(axis=0))
    return np.where(np.abs(offsets) > 4 * kept.std(axis=0) / math.sqrt(len(kept)), offsets, 0.0)


def _grain(column: Floats) -> float:
    return resolution(np.round(column, 12))


def _spreads(table: Floats, grains: Floats) -> tuple[Floats, Floats]:
    """Each channel's own noise, and that of its moving average, from the variances of their differences."""
    size = table.shape[1]
    pairs = np.zeros((2, size, size))
    for a, b in zip(*np.triu_indices(size, 1), strict=True):
        gap = table[:, a] - table[:, b]
        gap = gap[~outliers(gap, max(grains[a], grains[b]))]
        lean = moving_average(gap, LEAN_WEIGHT)
        pairs[:, a, b] = pairs[:, b, a] = np.mean(gap**2), np.mean(lean**2)
    sums = pairs.sum(axis=2)
    # The three-cornered hat: a difference's variance is the sum of two channels'. Two must share theirs.
    own = (sums - sums.sum(axis=1, keepdims=True) / (2 * size - 2)) / (size - 2) if size > 2 else sums / 2
    nearest = np.sort(pairs, axis=2)[:, :, 1]
    noise, lean = np.sqrt(np.maximum(own, nearest / 8))
    noise = np.maximum(noise, np.maximum(grains / 2, 1e-6 * (np.abs(table).max() or 1.0)))
    if noise.max() < 1.5 * noise.min():  # equal weights beat weights that are mostly error of estimation
        noise = np.full(size, math.sqrt(np.mean(noise**2)))
    return noise, lean


def _slow_part(noise: Floats, lean: Floats, rows: int) -> Floats:
    """The spread of each moving average beyond what independent noise and chance would give it."""
    independent = noise**2 * LEAN_WEIGHT / (2 - LEAN_WEIGHT)
    chance = 3 * math.sqrt(2 / (LEAN_WEIGHT * rows))
    return np.sqrt(np.maximum(lean**2 - independent * (1 + chance), 0.0))


def _warnings(names: Sequence[str], heard: Integers, table: Floats) -> tuple[str, ...]:
    silent = [name for c, name in enumerate(names) if c not in heard]
    constant = [names[c] for c in heard[np.ptp(table, axis=0) == 0]]
    return (
        *(f"{name} was missing from the baseline, so its offset is taken as zero." for name in silent),
        *(f"{name} is constant in the baseline, so it cannot be found frozen." for name in constant),
    )


def validate_group(
    agreement: Agreement, channels: Integers, times: Integers, values: Floats
) -> tuple[Records, Records]:
    """The rows and changes of one group's readings, from a fresh state."""
    bank, size = np.zeros(1, GROUP), len(values)
    agreement.install(bank[0])
    if size and not 0 <= channels.min() <= channels.max() < len(agreement.voting.names):
        raise ValueError(f"Channels must be numbered from 0 to {len(agreement.voting.names) - 1}.")
    # A channel needs dozens of rows to regain trust, so changes are far fewer than this.
    rows, changes = np.zeros(size + 2, VALUE), np.zeros(size + 4 * MAX_CHANNELS, GROUP_CHANGE)
    groups, bad = np.zeros(size, np.int64), np.zeros(size, bool)
    _, row_count, change_count = step_groups(bank, groups, channels, times, values, bad, rows, changes)
    return rows[:row_count], changes[:change_count]
