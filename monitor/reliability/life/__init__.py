"""Life data: how long units last until their first failure."""

from monitor.reliability.life._analysis import LifeAnalysis, LifeQuestions, analyse_life
from monitor.reliability.life._constant_rate import (
    FailureForecast,
    constant_rate_test,
    forecast_failures,
    mtbf_interval,
)
from monitor.reliability.life._data import LifeData
from monitor.reliability.life._families import FAMILIES as _FAMILIES
from monitor.reliability.life._fit import LifeFit, fit_life
from monitor.reliability.life._lines import WeibullLine, hazard_regression, median_rank_regression
from monitor.reliability.life._nonparametric import kaplan_meier, log_rank, nelson_aalen
from monitor.reliability.life._replacement import Replacement, cheapest_replacement

FAMILY_NAMES = tuple(_FAMILIES)

__all__ = [
    "FAMILY_NAMES",
    "FailureForecast",
    "LifeAnalysis",
    "LifeData",
    "LifeFit",
    "LifeQuestions",
    "Replacement",
    "WeibullLine",
    "analyse_life",
    "cheapest_replacement",
    "constant_rate_test",
    "fit_life",
    "forecast_failures",
    "hazard_regression",
    "kaplan_meier",
    "log_rank",
    "median_rank_regression",
    "mtbf_interval",
    "nelson_aalen",
]
