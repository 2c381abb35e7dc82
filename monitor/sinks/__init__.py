"""Where readings and events go. Each sink follows the outbox in a thread of its own."""

from monitor.sinks._follower import Follower
from monitor.sinks._sink import Sink

__all__ = ["Follower", "Sink"]
