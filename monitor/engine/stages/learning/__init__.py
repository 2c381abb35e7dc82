"""Sensors that go on learning: what to expect of each, and how far it may stray."""

from monitor.engine.stages.learning._description import Expectation, LearnedSummary
from monitor.engine.stages.learning._stage import Learning
from monitor.engine.stages.learning._wording import YOUNG_FOOTNOTE, with_asterisk, without_age

__all__ = ["YOUNG_FOOTNOTE", "Expectation", "LearnedSummary", "Learning", "with_asterisk", "without_age"]
