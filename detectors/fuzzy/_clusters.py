"""Fuzzy c-means and Gustafson-Kessel clustering."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors._arrays import Floats

_TOLERANCE = 1e-9  # the largest change of a membership at which iteration stops
_FLATTEST = 1e-8  # a cluster's least variance over its greatest, so that points on a line have a norm


@dataclass(frozen=True)
class Clusters:
    centres: Floats  # a row for each cluster
    memberships: Floats  # a row for each cluster and a column for each point; columns sum to one
    converged: bool

    @property
    def partition_coefficient(self) -> float:
        """From 1 / clusters, where every point belongs to all alike, to 1 for a crisp partition."""
        return float((self.memberships**2).sum(axis=0).mean())


def c_means(
    points: ArrayLike, start: int | ArrayLike, *, fuzziness: float = 2.0, iterations: int = 500
) -> Clusters:
    """Round clusters of `points` (one a row). `start` is their number, or the memberships to start from.

    >>> c_means([0.9, 1.0, 1.1, 4.9, 5.0, 5.1], 2).centres.round(2).tolist()
    [[1.0], [5.0]]
    """
    return _iterate(points, start, fuzziness, iterations, lambda offsets, _: (offsets**2).sum(axis=2))


def gustafson_kessel(
    points: ArrayLike, start: int | ArrayLike, *, fuzziness: float = 2.0, iterations: int = 500
) -> Clusters:
    """As `c_means`, but a cluster of fuzzy covariance S in n dimensions has the norm det(S)^(1/n) S⁻¹."""
    return _iterate(points, start, fuzziness, iterations, _adaptive_distances)


def best_clusters(
    points: ArrayLike, most: int, method: Callable[[ArrayLike, int], Clusters] = c_means
) -> Clusters:
    """Of 2 to `most` clusters, those with the highest partition coefficient."""
    if most < 2:
        raise ValueError(f"most must be at least 2, not {most}")
    return max((method(points, count) for count in range(2, most + 1)), key=lambda c: c.partition_coefficient)


def _adaptive_distances(offsets: Floats, weights: Floats) -> Floats:
    variances, axes = np.linalg.eigh((offsets * weights[..., None]).mT @ offsets)
    variances = np.maximum(variances, _FLATTEST * variances[:, -1:] + 1e-300)
    volumes = np.exp(np.log(variances).mean(axis=1, keepdims=True))
    distances: Floats = ((offsets @ axes) ** 2 * (volumes / variances)[:, None]).sum(axis=2)
    return distances


def _iterate(
    points: ArrayLike,
    start: int | ArrayLike,
    fuzziness: float,
    iterations: int,
    squared_distances: Callable[[Floats, Floats], Floats],
) -> Clusters:
    x = np.asarray(points, dtype=float)
    x = x[:, None] if x.ndim == 1 else x
    if x.ndim != 2 or not x.size or not np.isfinite(x).all():
        raise ValueError("The points must be a table of finite numbers, one point a row.")
    if not fuzziness > 1 or iterations < 1:
        raise ValueError(f"fuzziness must be above 1 and iterations above 0: {fuzziness}, {iterations}")
    memberships = _first_memberships(x, start)
    for _ in range(iterations):
        weights = memberships**fuzziness + 1e-300
        weights /= weights.sum(axis=1, keepdims=True)
        centres = weights @ x
        distances = squared_distances(x - centres[:, None], weights) + 1e-300
        nearness = (distances.min(axis=0) / distances) ** (1 / (fuzziness - 1))
        before, memberships = memberships, nearness / nearness.sum(axis=0)
        if converged := bool(np.abs(memberships - before).max() < _TOLERANCE):
            break
    return Clusters(centres, memberships, converged)


def _first_memberships(x: Floats, start: int | ArrayLike) -> Floats:
    """Given only a number, cut the points into equal slices along their longest axis."""
    if not isinstance(start, int | np.integer):
        given = np.asarray(start, dtype=float)
        if given.ndim != 2 or given.shape[1] != len(x) or not (given >= 0).all():
            raise ValueError(f"start needs a row of {len(x)} memberships, none negative, for each cluster.")
        return given
    if not 1 <= start <= len(x):
        raise ValueError(f"{len(x)} points can make 1 to {len(x)} clusters, not {start}.")
    axis = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)[2][0]
    ranks = np.argsort(np.argsort(x @ axis * np.sign(axis[np.abs(axis).argmax()])))
    return np.asarray(ranks * start // len(x) == np.arange(start)[:, None], dtype=float)
