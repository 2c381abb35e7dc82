"""Systems of parts: how their structure turns the parts' figures into the system's."""

from monitor.reliability.system._analysis import Importance, SystemAnalysis, analyse_system
from monitor.reliability.system._joint import dependent_failure_bounds
from monitor.reliability.system._model import AtLeast, Block, Consecutive, Part, parallel, series

__all__ = [
    "AtLeast",
    "Block",
    "Consecutive",
    "Importance",
    "Part",
    "SystemAnalysis",
    "analyse_system",
    "dependent_failure_bounds",
    "parallel",
    "series",
]
