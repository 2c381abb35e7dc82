"""Where readings and events go. Each sink follows the outbox in a thread of its own."""

from monitor.sinks._follower import Follower, Sink

__all__ = ["Follower", "Sink"]
