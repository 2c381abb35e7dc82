"""Redundant and multivariate groups. Each puts out a sensor of its own: a validated value, or a score."""

from monitor.engine.stages.groups._description import GroupSummary
from monitor.engine.stages.groups._jobs import FitGroup
from monitor.engine.stages.groups._stage import Groups

__all__ = ["FitGroup", "GroupSummary", "Groups"]
