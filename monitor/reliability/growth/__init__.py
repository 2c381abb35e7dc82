"""Repaired units: whether their failures come faster or slower with age, and what a test has shown."""

from monitor.reliability.growth._analysis import GrowthAnalysis, analyse_growth
from monitor.reliability.growth._crow import CrowAmsaa, fit_crow_amsaa
from monitor.reliability.growth._data import RepairData
from monitor.reliability.growth._demonstration import Demonstration, Plan, demonstrate
from monitor.reliability.growth._duane import Duane, fit_duane
from monitor.reliability.growth._nonparametric import mean_cumulative, trend_test

__all__ = [
    "CrowAmsaa",
    "Demonstration",
    "Duane",
    "GrowthAnalysis",
    "Plan",
    "RepairData",
    "analyse_growth",
    "demonstrate",
    "fit_crow_amsaa",
    "fit_duane",
    "mean_cumulative",
    "trend_test",
]
