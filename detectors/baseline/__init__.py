"""Baselines and the limits learned from them.

The classical estimates are public. The learned model is reached through the service and `linewatch replay`.
"""

from detectors.baseline._textbook import Capability, Variation, capability, estimate_variation

__all__ = ["Capability", "Variation", "capability", "estimate_variation"]
