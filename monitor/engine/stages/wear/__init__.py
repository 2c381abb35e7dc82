"""Parts that wear. Their readings are averaged into points, and a job forecasts from those."""

from monitor.engine.stages.wear._description import WearPath, WearSummary, path_of
from monitor.engine.stages.wear._stage import Wear

__all__ = ["Wear", "WearPath", "WearSummary", "path_of"]
