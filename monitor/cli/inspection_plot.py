"""The picture of a plan of inspections."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from scipy.special import expit

from detectors.inspection import Policy, Process, RiskRule
from monitor.cli.inspection_report import advice_at

__all__ = ["plot_plan"]


def plot_plan(process: Process, plan: Policy | RiskRule) -> Figure:
    """The wait after a clear result beside the fixed interval, and the wait at every age and probability."""
    ages, chances = np.linspace(0, process.age_at(4.0), 70), expit(np.linspace(-7, 5, 60))
    advice = [[advice_at(plan, age, chance) for age in ages.tolist()] for chance in (0, *chances.tolist())]
    waits = np.array([[np.nan if each.stop else each.interval for each in row] for row in advice])

    picture = Figure(figsize=(11, 4.2), layout="constrained")
    left, right = picture.subplots(1, 2)
    left.plot(ages, waits[0], drawstyle="steps-mid", label="Adaptive, if surely in control")
    if isinstance(plan, Policy):
        left.axhline(plan.fixed.interval, color="C1", linestyle="--", label="Best fixed interval")
        left.set_title(f"Cost {plan.cost:.4g} adaptive, {plan.fixed.cost:.4g} fixed", loc="left")
    left.set(xlabel="Age", ylabel="Time to the next inspection", ylim=(0, None))
    left.grid(color="0.92")
    left.legend()

    colours = colormaps["viridis"].with_extremes(bad="0.85")
    mesh = right.pcolormesh(ages, chances, waits[1:], shading="nearest", cmap=colours, norm="log")
    right.set(xlabel="Age", ylabel="Probability of a fault", yscale="logit", ylim=(chances[0], chances[-1]))
    right.set_yticks([0.001, 0.01, 0.1, 0.5, 0.9, 0.99], ["0.1 %", "1 %", "10 %", "50 %", "90 %", "99 %"])
    right.set_title("In the grey, stop and look for the fault", loc="left")
    picture.colorbar(mesh, label="Time to the next inspection", format="{x:g}")
    return picture
