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
from monitor.engine.stages.charts._jobs import FitLimits, checks_for, is_approval, plan_for
from monitor.engine.stages.charts._stage import MOST_MODES, Charts
from monitor.engine.stages.charts._track import Track
from monitor.engine.stages.charts._wording import chart_finding

__all__ = [
    "MOST_MODES",
    "TRACED",
    "Charts",
    "FitLimits",
    "LimitsSummary",
    "Track",
    "TrackSummary",
    "VersionSummary",
    "chart_finding",
    "checks_for",
    "is_approval",
    "plan_for",
    "summarise_limits",
    "summarise_track",
    "summarise_version",
]
