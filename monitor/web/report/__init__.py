"""One self-contained page about a replayed file."""

from monitor.web.report._report import Report

__all__ = ["Report"]
