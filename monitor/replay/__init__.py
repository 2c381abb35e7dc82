"""A file through the same engine as the live service."""

from monitor.replay._replay import Replay, ReplayedAlarm

__all__ = ["Replay", "ReplayedAlarm"]
