"""An autoregressive model of a signal's memory, with its order chosen from the data."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from detectors._arrays import Floats
from detectors.charts._bank import MAX_ORDER

_POINTS_PER_COEFFICIENT = 20
_UNIT_ROOT = -2.86  # Dickey and Fuller's statistic at the 5 % level


@dataclass(frozen=True)
class Autoregression:
    """Predicts a deviation from the centre as the weighted sum of those before it, the newest first."""

    coefficients: Floats
    stationary: bool

    def residuals(self, deviations: Floats) -> Floats:
        """One for each deviation; NaN where it, or one that predicts it, is missing."""
        order = len(self.coefficients)
        padded = np.concatenate([np.full(order, np.nan), deviations])
        return np.convolve(padded, np.concatenate([[1.0], -self.coefficients]), "valid")


def fit_autoregression(deviations: Floats) -> Autoregression:
    """Least squares over the stretches without NaN. The order is the best by Hannan and Quinn's criterion.

    Where the signal cannot be shown to return to its centre, the coefficients are made to sum to one:
    the model then follows the level, and the residuals show changes that are quick for this signal.
    """
    known = int(np.isfinite(deviations).sum())
    longest = min(MAX_ORDER, max(1, known // _POINTS_PER_COEFFICIENT))
    while len(rows := _rows(deviations, longest)) < known / 2 and longest > 0:
        longest //= 2
    if longest == 0 or not rows.any():
        return Autoregression(np.empty(0), stationary=True)

    # The last column of R in a QR decomposition holds the gain from each further lag.
    gains = np.asarray(np.linalg.qr(np.roll(rows, -1, axis=1), mode="r"))[:, -1] ** 2
    unexplained = np.cumsum(gains[::-1])[::-1] + 1e-14 * gains.sum()
    penalty = 2 * math.log(math.log(len(rows))) * np.arange(longest + 1)
    order = int(np.argmin(len(rows) * np.log(unexplained) + penalty))
    if order == 0:
        return Autoregression(np.empty(0), stationary=True)

    # In Dickey and Fuller's form: the next step from the last level and the steps before it.
    rows = _rows(deviations, order)
    steps = -np.diff(rows, axis=1)
    design = np.column_stack([rows[:, 1], steps[:, 1:]])
    inverse = np.linalg.pinv(design.T @ design, hermitian=True)
    weights = inverse @ (design.T @ steps[:, 0])
    pull, error = weights[0], math.sqrt(abs(inverse[0, 0]) * np.var(steps[:, 0] - design @ weights))
    stationary = bool(pull < _UNIT_ROOT * error)
    # Least squares overstates the pull towards the centre by a share of about 2 / t², so take that off.
    pull = pull + 2 * error**2 / -pull if stationary else 0.0
    weights = np.linalg.lstsq(steps[:, 1:], steps[:, 0] - pull * rows[:, 1])[0]
    return Autoregression(np.diff(np.concatenate([[-1 - pull], weights, [0.0]])), stationary)


def _rows(deviations: Floats, order: int) -> Floats:
    """Each deviation followed by the `order` before it, where none of them is missing."""
    rows = sliding_window_view(deviations, order + 1)[:, ::-1]
    complete: Floats = rows[np.isfinite(rows).all(axis=1)]
    return complete
