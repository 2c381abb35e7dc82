"""Control charts: Shewhart, EWMA and CUSUM, with limits for each of a sensor's modes."""

from monitor.engine.stages.charts._description import (
    TRACED,
    LimitsSummary,
    TrackSummary,
    VersionSummary,
    summarise_limits,
    summarise_track,
    summarise_version,
)
from monitor.engine.stages.charts._jobs import FitLimits, checks_for, plan_for
from monitor.engine.stages.charts._stage import Charts
from monitor.engine.stages.charts._track import Track

__all__ = [
    "TRACED",
    "Charts",
    "FitLimits",
    "LimitsSummary",
    "Track",
    "TrackSummary",
    "VersionSummary",
    "checks_for",
    "plan_for",
    "summarise_limits",
    "summarise_track",
    "summarise_version",
]
