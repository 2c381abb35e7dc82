"""The distribution of the number of readings until a chart signals."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from detectors.design._chain import Chain, Step
from detectors.design._charts import Chart, Scheme
from detectors.design._path import FOREVER, MeanAt, Path, ramp
from detectors.design._statistics import Floats, as_scheme, statistics_of

Start = Literal["zero", "steady"]

_QUICK_STATES = 1800
_LONGEST = 1e16  # readings; beyond this, rounding errors rival the chance of a signal
_TOO_LONG = f"the chart would hardly ever signal (less than once in {_LONGEST:g} readings): lower its limit"


@dataclass(frozen=True, eq=False)
class RunLength:
    """Readings from the start of a change up to and including the one that signals.

    `mean` is the ARL after a step, and the ADEL under drift. `shift_at_detection` is the
    average of the process mean at the signal, in σ.
    """

    mean: float
    shift_at_detection: float
    _readings: Floats = field(repr=False)
    _cumulative_hazards: Floats = field(repr=False)  # linear between `_readings`

    @property
    def median(self) -> int:
        return self.quantile(0.5)

    def quantile(self, probability: float) -> int:
        """The first reading by which the chart has signalled with at least this probability."""
        if not 0 < probability < 1:
            raise ValueError(f"probability must be between 0 and 1, not {probability:g}")
        return math.ceil(np.interp(-math.log1p(-probability), self._cumulative_hazards, self._readings))

    def survival(self, readings: int) -> float:
        """The probability of no signal in the first so many readings."""
        return math.exp(-np.interp(readings, self._readings, self._cumulative_hazards))


def arl0(chart: Chart | Scheme) -> float:
    """Readings per false alarm of a chart that restarts after each: its zero-state in-control ARL.

    >>> from detectors.design import CusumChart
    >>> round(arl0(CusumChart(reference=0.5, limit=5)), 1)
    465.4
    """
    return _computable(1 / _chain(chart, Path(ramp())).signal_rate())


def run_length(
    chart: Chart | Scheme,
    *,
    shift: float = 0.0,
    drift: float = 0.0,
    cap: float = math.inf,
    mean_at: MeanAt | None = None,
    start: Start = "steady",
) -> RunLength:
    """The run length on independent normal readings with σ = 1, whose mean moves away from zero.

    At reading n = 1, 2, … the mean is `shift` + `drift` × n, where the drift stops once it has gone
    as far as `cap`. Any other monotone path is given as `mean_at(n)`, in place of those three. The
    chart starts from "zero", or from its "steady" state after a long run in control with no signal.

    >>> from detectors.design import EwmaChart
    >>> delay = run_length(EwmaChart(weight=0.4, limit=2.986), drift=0.01, start="zero")
    >>> round(delay.mean, 2), delay.median, delay.quantile(0.95), round(delay.shift_at_detection, 2)
    (64.59, 66, 103, 0.65)
    """
    if mean_at is not None and (shift or drift or cap != math.inf):
        raise ValueError("give either mean_at, or shift, drift and cap")
    path = Path(mean_at or ramp(shift, drift, cap))
    return follow(_chain(chart, path), path, start)


def _chain(chart: Chart | Scheme, path: Path) -> Chain:
    scheme, sides = as_scheme(chart)
    if sides == 1 and path.last < -10:
        raise ValueError("a one-sided chart watches for a rise, and may never signal when the mean falls")
    if max(scheme.ewma_limit, scheme.cusum_limit) == math.inf:
        return Chain(chart, fall=max(0.0, -path.first, -path.last))
    # The states of two statistics multiply, so take the finest grid that is still quick. It is rare
    # signals that need a fine one, and after a fast drift they do not count.
    for fineness in (0.6, 0.4) if abs(path.at(100)) >= 2 else (1.0, 0.8, 0.6):
        if math.prod(len(each.grid) for each in statistics_of(chart, fineness)) <= _QUICK_STATES:
            break
    return Chain(chart, fineness=fineness)


def follow(chain: Chain, path: Path, start: Start, *, rise: float = 0.02) -> RunLength:
    """Take the chain along the path until hardly any run is left, or nothing changes any more.

    A slow drift is climbed in stairs, none higher than the fraction `rise` of the mean so far.
    """
    if start not in ("zero", "steady"):
        raise ValueError(f'start must be "zero" or "steady", not "{start}"')
    runs = _Runs(chain.steady_state() if start == "steady" else chain.zero_state())
    # While the mean moves towards zero, the few runs that are left may be very long.
    negligible = 1e-9 if path.first * (path.last - path.first) >= 0 else 1e-25
    average = shift = reached = 0.0

    while (survival := runs.survivals[-1]) > negligible:
        stair = path.stair(runs.readings[-1], runs.stride(), rise * max(abs(reached), chain.resolution))
        step = chain.step(stair.mean)
        shift += survival * (stair.first - reached)
        if abs(path.last - stair.first) < 1e-9:
            # The rest of the average is one linear solve; only quantiles need more steps.
            lengths = chain.run_lengths(stair.mean)
            average += survival * _computable(float(runs.state @ lengths) / survival)
            while runs.survivals[-1] > negligible and not runs.are_geometric(lengths):
                runs.advance(step, runs.stride())
            break
        taken = runs.advance(step, stair.readings)
        average += taken
        shift += (taken - survival) * stair.slope
        reached = stair.last
    return RunLength(max(1.0, average), shift, *runs.cumulative_hazards())


def _computable(length: float) -> float:
    if not 0 < length < _LONGEST:
        raise ValueError(_TOO_LONG)
    return length


class _Runs:
    """The runs that have not signalled yet, and how many were left after each stride."""

    def __init__(self, state: Floats) -> None:
        self.state = state
        self.readings = [0]
        self.survivals = [1.0]
        self._hazard = 0.0

    def stride(self) -> int:
        """A power of two, short beside the time so far and beside the runs that remain."""
        if self.readings[-1] > FOREVER // 2:
            raise ValueError(_TOO_LONG)
        longest = min(self.readings[-1] / 4, 0.5 / max(self._hazard, 1e-30))
        return 1 if longest < 8 else 2 ** int(math.log2(longest))

    def advance(self, step: Step, readings: int) -> float:
        """Go on by a power of two of readings, and return how many of them a run takes on average."""
        matrix, state = step.transitions, self.state
        taken_from, left = np.ones(len(state)), readings
        while left > 1 + len(state) // 4:  # square the matrix while that costs less than the steps it saves
            taken_from, matrix, left = taken_from + matrix @ taken_from, matrix @ matrix, left // 2
        taken = 0.0
        for _ in range(left):
            taken, state = taken + float(state @ taken_from), state @ matrix
        self.state = state
        self.readings.append(self.readings[-1] + readings)
        self.survivals.append(min(self.survivals[-1], max(float(state.sum()), 1e-300)))
        self._hazard = float(state @ step.signal_chances) / self.survivals[-1]
        return taken

    def are_geometric(self, run_lengths: Floats) -> bool:
        """Whether the hazard has settled at the reciprocal of the average run that remains."""
        return abs(self._hazard * float(self.state @ run_lengths) / self.survivals[-1] - 1) < 1e-4

    def cumulative_hazards(self) -> tuple[Floats, Floats]:
        """Readings and −log survival, with one far point that carries on the last hazard."""
        hazards, far = -np.log(self.survivals), 1000.0
        slope = -math.log1p(-min(max(self._hazard, 1 / _LONGEST), 1 - 1e-12))
        return np.append(self.readings, self.readings[-1] + far / slope), np.append(
            hazards, hazards[-1] + far
        )
