"""Sensors that go on learning: what to expect of each, and how far it may stray."""

from monitor.engine.stages.learning._description import Expectation, LearnedSummary
from monitor.engine.stages.learning._stage import Learning

__all__ = ["Expectation", "LearnedSummary", "Learning"]
