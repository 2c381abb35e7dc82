"""The HTTP side of the service."""

from monitor.web._server import serve

__all__ = ["serve"]
