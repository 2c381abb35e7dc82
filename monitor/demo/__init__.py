"""A simulated line and a broker, for the real service to watch."""

from monitor.demo._demo import demo_service

__all__ = ["demo_service"]
