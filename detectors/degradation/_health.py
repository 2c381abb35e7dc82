"""Many sensors condensed to one index of wear."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from detectors._arrays import Floats
from detectors.degradation._smooth import FitError

_ENDS = 0.05  # the share of a run that counts as new, and as worn


@dataclass(frozen=True)
class HealthIndex:
    """A weighted sum of sensors: 0 for a typical new part, and 1 where the runs it was learned from ended."""

    weights: tuple[float, ...]
    offset: float

    def __call__(self, readings: Floats) -> Floats:
        """The index of each row; NaN where a sensor that counts is missing."""
        weights = np.array(self.weights)
        return np.asarray(readings[..., weights != 0] @ weights[weights != 0] + self.offset)


def learn_index(runs: Sequence[Floats]) -> HealthIndex:
    """Fisher's discriminant between the beginnings and ends of runs, each with a column for every sensor.

    Of all sums that travel from 0 to 1, it is the one that scatters least at the end. So it avoids noisy
    sensors, and those that end differently from part to part.
    """
    present = np.isfinite(np.vstack(runs)).mean(axis=0) > 0.5
    whole = [run[np.isfinite(run[:, present]).all(axis=1)][:, present] for run in runs]
    whole = [run for run in whole if len(run) >= 4]
    if not whole:
        raise FitError("Too few readings for a health index: it takes 4 rows that have every sensor.")
    lengths = [max(2, round(_ENDS * len(run))) for run in whole]
    new = np.array([run[:length].mean(axis=0) for run, length in zip(whole, lengths, strict=True)])
    worn = np.array([run[-length:].mean(axis=0) for run, length in zip(whole, lengths, strict=True)])
    steps = np.vstack([np.diff(run, axis=0) for run in whole])
    moves = steps.any(axis=0)
    travel = (worn - new).mean(axis=0)[moves]
    if not travel.any():
        raise FitError("No health index: none of the sensors changes from the start of a run to its end.")

    steps, ends = steps[:, moves], (worn - worn.mean(axis=0))[:, moves]
    noise = steps.T @ steps / (2 * len(steps))
    scatter = noise + ends.T @ ends / len(ends)
    scatter += np.diag(np.diag(noise)) * len(travel) / len(steps)  # few rows cannot support a full matrix
    direction = np.linalg.solve(scatter, travel)
    weights = np.zeros(len(present))
    weights[np.flatnonzero(present)[moves]] = direction / (direction @ travel)
    return HealthIndex(tuple(weights.tolist()), -float(new.mean(axis=0) @ weights[present]))
