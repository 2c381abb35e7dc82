"""Control charts for one stream, with river's drift-detector interface."""

from detectors.charts._counts import CChart, PChart, UChart
from detectors.charts._cusum import CUSUM
from detectors.charts._ewma import EWMA
from detectors.charts._shewhart import Shewhart
from detectors.charts._xbar import XBar

__all__ = ["CUSUM", "EWMA", "CChart", "PChart", "Shewhart", "UChart", "XBar"]
