"""Sensors that are measured now and then: the chance of a fault, and when to measure next."""

from monitor.engine.stages.inspection._schedule import InspectionSummary
from monitor.engine.stages.inspection._stage import Inspections

__all__ = ["InspectionSummary", "Inspections"]
