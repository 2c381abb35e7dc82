"""The picture of delay against drift."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from matplotlib.figure import Figure

from detectors.design import Chart, run_length

__all__ = ["plot_delays"]

_DASHES = ("-", "--", "-.")  # designed charts often all but coincide


def plot_delays(
    charts: Mapping[str, Chart],
    *,
    drift: float,
    shift: float,
    cap: float,
    start: Literal["zero", "steady"],
) -> Figure:
    """Draw each chart's ADEL for drifts from a thirtieth of `drift` to thirty times it."""
    sizes = (abs(drift) or 0.05) * np.geomspace(1 / 30, 30, 25)
    sign = -1 if drift < 0 else 1

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    for index, (label, chart) in enumerate(charts.items()):
        delays = [
            run_length(chart, drift=sign * size, shift=shift, cap=cap, start=start).mean for size in sizes
        ]
        axes.loglog(sizes, delays, _DASHES[index % len(_DASHES)], label=label)
    if drift:
        axes.axvline(abs(drift), color="0.4", linewidth=0.8, linestyle=":", label=f"Drift {drift:g}")
    axes.set(xlabel="Drift, σ per reading", ylabel=f"Mean delay in readings, {start} state")
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter("{x:g}")
    axes.grid(which="both", color="0.92")
    axes.legend()
    return figure
