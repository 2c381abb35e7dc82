"""Following a part as its points come: refit now and then, and filter in between."""

from dataclasses import replace

import numpy as np

from detectors._arrays import Records
from detectors.degradation._fit import fit
from detectors.degradation._fleet import Prior, learn_prior
from detectors.degradation._forecast import Fan, Forecast, fan, forecast
from detectors.degradation._model import WearModel, step_wear
from detectors.degradation._passage import Limit

WINDOW = 1000  # points that a fit looks back on
_REFIT = 0.1  # when the points since the last fit are this share of them


def follow(
    points: Records,
    done: int,
    model: WearModel | None,
    since_fit: int,
    *,
    prior: Prior | None,
    origin: float,
    period: float | None,
    limit: Limit | None,
    lead: float,
) -> tuple[list[Forecast], WearModel, int, Fan | None]:
    """A forecast as of each point after the first `done`; then the model, its age in points, and its fan."""
    forecasts = []
    for end in range(done + 1, len(points) + 1):
        seen, since_fit = points[max(0, end - WINDOW) : end], since_fit + 1
        if not model or not model.paths or since_fit >= _REFIT * len(seen):
            clocks, values, since_fit = seen["clock"].copy(), seen["value"].copy(), 0
            start = model.start if model and model.paths and len(seen) == WINDOW else None
            model = fit(clocks, values, prior, origin=origin) if prior else None
            if not model or model.refusal:
                model = fit(clocks, values, origin=origin, period=period)
            if start is not None:  # the window has lost sight of it
                model = replace(model, start=start)
        row, later = model.row() if model.paths else None, seen[len(seen) - since_fit :]
        if row is not None:
            bank = np.array([row])
            step_wear(bank, np.zeros(len(later), np.int64), later["clock"].copy(), later["value"].copy())
            row = bank[0]
        forecasts.append(forecast(model, limit, row=row, horizon=lead))
    assert model is not None
    remaining = forecasts[-1].remaining
    reach = max(lead, min(1.5 * remaining.median, 20 * lead) if remaining else 0.0)
    return forecasts, model, since_fit, fan(model, np.linspace(0, reach, 40), row=row)


def prior_from(runs: list[Records]) -> Prior | None:
    try:
        return learn_prior([(run["clock"].copy(), run["value"].copy()) for run in runs]) if runs else None
    except ValueError:
        return None  # too few of them yet
