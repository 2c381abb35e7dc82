"""The service in partitions, on Ray. Only `connected` imports Ray."""

from monitor.cluster._connection import connected, hosting
from monitor.cluster._volume import visiting

__all__ = ["connected", "hosting", "visiting"]
