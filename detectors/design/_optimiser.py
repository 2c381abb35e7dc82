"""The single chart with the least delay under drift, for a false-alarm budget."""

import math
from dataclasses import dataclass, replace
from typing import TypeVar

from scipy.special import ndtri

from detectors.design._chain import Chain
from detectors.design._charts import KINDS, Chart, CusumChart, EwmaChart, ShewhartChart
from detectors.design._path import Path, ramp
from detectors.design._run_length import RunLength, Start, arl0, follow, run_length
from detectors.design._tuning import best_window, check_goal, solve_limit

_WithMemory = TypeVar("_WithMemory", EwmaChart, CusumChart)

# While searching, only the differences between delays matter, and a coarser calculation keeps those.
_SEARCH_FINENESS = 0.7
_SEARCH_RISE = 0.05


@dataclass(frozen=True)
class Design:
    """A chart, its readings per false alarm, and its run length under the drift it was designed for."""

    chart: Chart
    arl0: float
    delay: RunLength


def design_chart(
    kind: str, false_alarm_every: float, drift: float, *, sides: int = 2, start: Start = "steady"
) -> Design:
    """The "shewhart", "ewma" or "cusum" chart, or the "best" of them, with the least ADEL under `drift`.

    The budget is on the zero-state ARL0 whatever the `start`, because a chart restarts after a signal.

    >>> design = design_chart("ewma", 400, 0.1, start="zero")
    >>> round(design.chart.weight, 2), round(design.chart.limit, 2), round(design.delay.mean, 2)
    (0.17, 2.86, 12.83)
    """
    if kind == "best":
        designs = (design_chart(each, false_alarm_every, drift, sides=sides, start=start) for each in KINDS)
        return min(designs, key=lambda design: design.delay.mean)
    if kind not in KINDS:
        raise ValueError(f'the chart must be {", ".join(KINDS)} or best, not "{kind}"')
    check_goal(false_alarm_every, drift)
    shewhart = ShewhartChart(float(-ndtri(1 / false_alarm_every / (2 if sides == 2 else 1))), sides)
    window = best_window(false_alarm_every, drift)
    search = _Search(false_alarm_every, drift, start)

    chart: Chart = shewhart
    if kind == "ewma":
        ewma = EwmaChart(window.weight, window.ewma_limit, sides)
        chart = search.best(ewma, "weight", window.weight / 8, min(1.0, window.weight * 8))
    elif kind == "cusum":
        # A reference value at the Shewhart limit would leave no room for a limit on the sum.
        cusum = CusumChart(window.reference, window.cusum_limit, sides)
        highest = min(0.99 * shewhart.limit, window.reference * 4)
        chart = search.best(cusum, "reference", window.reference / 4, highest)
    return Design(chart, arl0(chart), run_length(chart, drift=drift, start=start))


@dataclass(frozen=True)
class _Search:
    false_alarm_every: float
    drift: float
    start: Start

    def best(self, chart: _WithMemory, parameter: str, lowest: float, highest: float) -> _WithMemory:
        """Search one parameter, and let the limit follow it so that the budget always holds."""
        from scipy.optimize import minimize_scalar  # slow to import, and the service never needs it

        def varied(logarithm: float, fineness: float) -> _WithMemory:
            nonlocal chart  # each limit is the guess for the next
            values: dict[str, float] = {parameter: math.exp(logarithm)}
            chart = self._within_budget(replace(chart, **values), fineness)  # type: ignore[arg-type]
            return chart

        def delay(logarithm: float) -> float:
            chain = Chain(varied(logarithm, _SEARCH_FINENESS), fineness=_SEARCH_FINENESS)
            return follow(chain, Path(ramp(drift=self.drift)), self.start, rise=_SEARCH_RISE).mean

        bounds = math.log(lowest), math.log(highest)
        found = minimize_scalar(delay, bounds=bounds, method="bounded", options={"xatol": 0.003})
        return varied(found.x, 1.0)

    def _within_budget(self, chart: _WithMemory, fineness: float) -> _WithMemory:
        def rate_at(limit: float) -> float:
            return Chain(replace(chart, limit=limit), fineness=fineness).signal_rate()

        # Aim a hair inside the budget, so that the tolerance cannot leave the chart outside it.
        return replace(
            chart, limit=solve_limit(rate_at, (1 - 1e-7) / self.false_alarm_every, chart.limit, 1e-7)
        )
