"""What a healthy sensor's readings look like, learned from a baseline."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from detectors._arrays import Floats, Integers, Record, Records
from detectors.baseline._points import drop_repeats, learn_pace, outliers, resolution
from detectors.fuzzy._rules import Rule, parse_rule
from detectors.fuzzy._sensor import FAULT, FROZEN, MAX_RULES, SENSOR, VERDICT, step_sensors

LEAST_READINGS = 20
DEFAULT_RULES = (
    "if quality is bad then confidence is low",
    "if frozen is high then confidence is low",
    "if noise is high then confidence is doubtful",  # a fault, yet charted: a process can oscillate too
    "if spike is high then confidence is low",
    "if rate is high or range is high then confidence is medium",  # the process may really be there
)
_IMPOSSIBLE = "if range is high then confidence is low"


@dataclass(frozen=True)
class Checks:
    """What the user states about a sensor. The rest is learned."""

    rules: tuple[str, ...] = ()
    default_rules: bool = True
    valid_range: tuple[float, float] | None = None  # what the instrument can truly read
    max_rate: float | None = None  # per second
    frozen_after: float | None = None  # repeats of one value

    def __post_init__(self) -> None:
        if self.valid_range and not self.valid_range[0] < self.valid_range[1]:
            raise ValueError(f"valid_range must run from low to high, not {self.valid_range}")
        for name, value in (("max_rate", self.max_rate), ("frozen_after", self.frozen_after)):
            if value is not None and not value > 0:
                raise ValueError(f"{name} must be above 0, not {value}")
        if (count := len(self.parsed())) > MAX_RULES:
            raise ValueError(f'There are {count} rules, counting defaults and each "or"; {MAX_RULES} fit.')

    def parsed(self) -> list[Rule]:
        defaults = (*DEFAULT_RULES, _IMPOSSIBLE) if self.valid_range else DEFAULT_RULES
        texts = (*self.rules, *defaults) if self.default_rules else self.rules
        return [rule for text in texts for rule in parse_rule(text)]


@dataclass(frozen=True)
class Profile:
    """The limits of a sensor's symptoms. `Profile(checks)` applies only what needs no baseline."""

    checks: Checks = Checks()
    low: float = -math.inf
    high: float = math.inf
    step_limit: float = math.inf
    noise_limit: float = math.inf
    frozen_after: float = math.inf
    rest: float | None = None  # an end of the scale where the sensor may stay, such as no flow
    level: float = math.inf  # above this, the limits on steps and noise grow in proportion
    interval: float = 1.0  # seconds between readings
    on_change: bool = False  # readings come irregularly, so none may be held back until the next

    def install(self, sensor: Record) -> None:
        """Write these limits to a row of the bank, leaving its state as it is."""
        checks, rules = self.checks, self.checks.parsed()
        sensor["low"], sensor["high"] = checks.valid_range or (self.low, self.high)
        sensor["range_margin"] = 0.0 if checks.valid_range else self.high - self.low
        sensor["step_limit"], sensor["noise_limit"] = self.step_limit, self.noise_limit
        sensor["level"], sensor["interval"] = self.level, self.interval * 1e9
        if checks.max_rate:
            sensor["step_limit"], sensor["level"] = checks.max_rate * self.interval, math.inf
        sensor["frozen_after"] = checks.frozen_after or self.frozen_after
        sensor["rest"] = math.nan if self.rest is None else self.rest
        sensor["lowest"], sensor["highest"], sensor["on_change"] = self.low, self.high, self.on_change
        sensor["rules"], sensor["fires_unprompted"] = len(rules), not all(rule.present for rule in rules)
        for i, rule in enumerate(rules):
            sensor["present"][i], sensor["absent"][i] = rule.present, rule.absent
            sensor["conclusions"][i] = rule.confidence


def learn_profile(times: Integers, values: Floats, checks: Checks | None = None) -> Profile:
    """Learn from mostly healthy readings at `times` (ns). Give NaN for those flagged bad."""
    checks = checks or Checks()
    low, high = checks.valid_range or (-math.inf, math.inf)
    known = np.isfinite(values) & (values >= low) & (values <= high)
    if known.sum() < LEAST_READINGS:
        raise ValueError(f"A baseline needs {LEAST_READINGS} valid readings, and there are {known.sum()}.")
    x = values[known]
    seconds = (times[known] - times[0]) / 1e9
    interval = learn_pace(x, seconds).interval or 1.0
    short, long = np.quantile(np.diff(times), [0.25, 0.9])
    points, hold = drop_repeats(x)
    frozen_after, rest = _repeats(points)
    profile = Profile(checks, frozen_after=hold * frozen_after, rest=rest, interval=interval)
    profile = replace(profile, on_change=bool(long > 2.5 * short > 0))

    grain = resolution(points)
    points = points[~outliers(points, grain)]
    steps = np.abs(np.diff(points))
    steps = steps[steps > 0]
    if len(steps) < LEAST_READINGS / 2:
        return profile  # a set point or a switch: nothing says how it may move
    typical = float(steps.mean())
    return replace(
        profile,
        low=float(points.min()),
        high=float(points.max()),
        step_limit=max(7 * typical, 2 * float(np.quantile(steps, 0.995))),
        noise_limit=3 * typical,
        level=float(points.mean()) if points.min() >= 0 else math.inf,
    )


def _repeats(points: Floats) -> tuple[float, float | None]:
    """The repeats that mean frozen, and the value, if any, at which the sensor rests."""
    starts = np.flatnonzero(np.diff(points, prepend=np.nan) != 0)
    runs, levels = np.diff(starts, append=len(points)), points[starts]
    at_end = (runs > 2) & np.isin(levels, [points.min(), points.max()])
    rest = float(levels[at_end][runs[at_end].argmax()]) if at_end.any() else None
    if rest is None and not points.min() < 0 < points.max():
        rest = 0.0
    runs = np.sort(runs[levels != rest])[:-1]  # the longest may be a fault
    if len(runs) < LEAST_READINGS / 2 or runs.mean() >= 2:
        return math.inf, rest  # any run of one value is normal
    if np.median(np.abs(np.diff(levels, 2))) < 1.5 * np.diff(np.unique(levels)).min():
        return math.inf, rest  # its noise is below its resolution, so it will repeat once the process is calm
    repeated = 1 - 1 / runs.mean()
    return float(6 + 300 * repeated + 4 * (runs[-1] - 1)), rest


def validate(profile: Profile, times: Integers, values: Floats) -> tuple[Records, Records]:
    """The verdicts on one sensor's readings and its faults, from a fresh state."""
    bank, size = np.zeros(1, SENSOR), len(values)
    profile.install(bank[0])
    verdicts, faults = np.zeros(size, VERDICT), np.zeros(size, FAULT)
    columns = np.zeros(size, np.int64), np.ascontiguousarray(times), np.ascontiguousarray(values)
    return verdicts, faults[: step_sensors(bank, *columns, np.zeros(size, bool), verdicts, faults)]


def fit_to_learn(profile: Profile, times: Integers, values: Floats) -> NDArray[np.bool_]:
    """Which readings may enter a baseline. Hindsight keeps a step's first and drops a frozen run whole."""
    verdicts, _ = validate(profile, times, values)
    sound: NDArray[np.bool_] = verdicts["sound"] | np.roll(verdicts["releases"], -1)
    run = np.cumsum(np.diff(values, prepend=np.nan) != 0)
    return sound & ~np.isin(run, run[~sound & (verdicts["reason"] == FROZEN)])
