"""From what happened to assets, and when they were watched, to their indicators. Times are in hours."""

from monitor.reliability.assets._analysis import AssetAnalysis, FleetAnalysis, PlantAnalysis, analyse_assets
from monitor.reliability.assets._criticality import Criticality, Severity
from monitor.reliability.assets._events import Asset, Event, EventKind, FailureClass, Period
from monitor.reliability.assets._history import AssetHistory, Life, derive_history
from monitor.reliability.assets._indicators import Indicators

__all__ = [
    "Asset",
    "AssetAnalysis",
    "AssetHistory",
    "Criticality",
    "Event",
    "EventKind",
    "FailureClass",
    "FleetAnalysis",
    "Indicators",
    "Life",
    "Period",
    "PlantAnalysis",
    "Severity",
    "analyse_assets",
    "derive_history",
]
