"""Fuzzy sets, inference and clustering.

The validation of sensors (`_profile`, `_sensor`) and of redundant groups (`_agreement`, `_group`) is for the
engine: in each pair, the first module learns and the second steps a bank.
"""

from detectors.fuzzy._clusters import Clusters, best_clusters, c_means, gustafson_kessel
from detectors.fuzzy._inference import Mamdani, TakagiSugeno
from detectors.fuzzy._sets import Gaussian, Trapezoid
from detectors.fuzzy._surface import WearSurface, fit_wear_surface, learn_rules

__all__ = [
    "Clusters",
    "Gaussian",
    "Mamdani",
    "TakagiSugeno",
    "Trapezoid",
    "WearSurface",
    "best_clusters",
    "c_means",
    "fit_wear_surface",
    "gustafson_kessel",
    "learn_rules",
]
