"""Finding what explains a sensor, from its samples and its neighbours'."""

import math
from typing import Any

import numpy as np

from detectors._arrays import Floats, Record
from detectors.learning._samples import Table
from detectors.learning._state import CLOCK, KNOTS, MODEL, OWN_STATE, TERMS

_MOST_NEIGHBOURS = 4  # in one model
_GAIN = 0.85  # the most of the variance that a term may leave
_GAIN_IN_CHANGES = 0.97  # likewise, of the changes from sample to sample
_OWN_NOISE = 1.6  # usual steps between readings: a σ below this needs no explaining
_TRIM = 4.0  # σ
_LEAST_ZONE = 0.5  # of the widest knot's σ
_STEADY = 0.3  # the most that one sample of a steady sensor correlates with the next


def plain_model(centre: float, sigma: float, support: float) -> Record:
    model: Record = np.zeros(1, MODEL)[0]
    sigma = max(sigma, 1e-7 * abs(centre), 1e-15)
    model["intercept"], model["low"], model["high"] = centre, centre - 2.3 * sigma, centre + 2.3 * sigma
    model["sigma"], model["sigma_at"], model["least_sigma"] = sigma, sigma, sigma / 100
    model["knots"], model["steady"], model["support"] = 1, True, max(support, 20.0)
    return model


def sources_of(model: Record) -> list[int]:
    """The neighbours that it leans on, the most telling first."""
    return [source for source in dict.fromkeys(model["source"][: model["terms"]].tolist()) if source >= 0]


def fit_model(table: Table, quantum: float, step: float) -> tuple[Record, Floats]:
    """The model and the samples' scores. `step` is the usual change between readings."""
    values, terms, sources, columns = table.values, table.terms, table.sources, table.columns
    model, ordered = np.zeros(1, MODEL)[0], np.sort(values)
    low, high = model["low"], model["high"] = ordered[len(values) // 100], ordered[-1 - len(values) // 100]
    least = max(0.4 * quantum, 1e-3 * (high - low), 1e-9 * abs(low), 1e-15)
    chosen = _choose(table, values, least, step)
    weights, sums = _regress(values, terms[chosen])
    if (split := _split(ordered)) is not None:
        model["two_state"], model["split"] = True, split
        state = (values > split)[None].astype(np.float64)
        _, by_state = _regress(values, state)
        if _sigma(values - by_state) < 0.5 * _sigma(values - sums):  # no neighbour tells when it stops
            others = _choose(table, values - by_state, least, step)[: TERMS - 1]
            chosen = [len(terms), *(term for term in others if np.isfinite(terms[term]).all())]
            terms = np.vstack([terms, state])
            sources, columns = np.append(sources, OWN_STATE), np.append(columns, 0)
            weights, sums = _regress(values, terms[chosen])
    model["terms"], model["intercept"] = len(chosen), weights[0]
    for name, column in (("source", sources[chosen]), ("column", columns[chosen]), ("weight", weights[1:])):
        model[name][: len(chosen)] = column
    known = np.isfinite(sums)
    scores = _bend(model, sums[known], values[known], least)
    model["steady"] = is_steady(scores)
    return model, scores


def scores_under(model: Record, table: Table) -> Floats:
    """The scores of the samples under any model. NaN where one of its terms is missing."""
    sums = np.full(len(table.values), model["intercept"])
    for term in range(model["terms"]):
        source, weight = model["source"][term], model["weight"][term]
        found = table.terms[(table.sources == source) & (table.columns == model["column"][term])]
        if source == OWN_STATE:
            sums += weight * (table.values > model["split"])
        else:
            sums += weight * found[0] if len(found) else math.nan
    at = model["sum_at"][: model["knots"]]
    bend, sigma = (np.interp(sums, at, model[name][: len(at)]) for name in ("bend", "sigma_at"))
    scores: Floats = (table.values - sums - bend) / sigma
    return scores


def is_steady(scores: Floats) -> bool:
    """Whether samples are as good as independent. Differences of their means keep a slow drift out of it."""
    scores = np.clip(scores - scores.mean(), -3, 3)
    variance = float(scores @ scores) / len(scores)
    if not variance:
        return True
    steps = np.diff(scores[len(scores) % 16 :].reshape(-1, 16).sum(axis=1))
    memory = scores[1:] @ scores[:-1] / len(scores) / variance
    return bool(memory < _STEADY and steps @ steps <= 3.5 * 32 * variance * len(steps))


def is_own_noise(residuals: Floats, step: float) -> bool:
    """If so, a neighbour could only hide a drift that the two share."""
    just_moved = np.abs(residuals[-3:] - residuals.mean()).min() > 3 * step
    quiet = residuals.std() <= _OWN_NOISE * step and not just_moved
    return bool(quiet and is_steady(residuals / (residuals.std() or 1.0)))


def _choose(table: Table, values: Floats, least: float, step: float) -> list[int]:
    """Forward selection. Signals that merely both wander fit in their levels, but not in their changes."""
    known, chosen = np.isfinite(table.terms), list[int]()
    terms = np.where(known, table.terms, 0.0)
    terms = np.where(known, terms - (terms.sum(axis=1) / known.sum(axis=1))[:, None], 0.0)
    left, present = values - values.mean(), np.ones(len(values), bool)
    sizes, usable = np.einsum("ij,ij->i", terms, terms), np.ones(len(terms), bool)
    enough = min(_GAIN, 1 - 20 / len(values))
    for _ in range(2 * TERMS):
        norms = np.einsum("ij,ij->i", terms, terms)
        usable &= norms > 1e-5 * sizes + 1e-200
        if len(chosen) == TERMS or not usable.any() or left.std() <= least or is_own_noise(left, step):
            break
        reach = _TRIM * max(_sigma(left), least) if chosen else math.inf
        target = np.clip(left, -reach, reach)
        covered = known @ (target * target)
        remaining = 1 - (terms @ target) ** 2 / np.where(usable, norms * covered + 1e-300, np.inf)
        remaining += 0.1 * (1 - covered / (target @ target))
        if not (telling := remaining < enough).any():
            break
        # A switch is a cause, and does not drift, so it goes before a measurement that does as well.
        best = int(np.where(telling, remaining * np.where(table.switches, 0.8, 1.0), 2.0).argmin())
        if (switches := np.flatnonzero(table.switches & telling)).size:
            switch = int(switches[remaining[switches].argmin()])
            rest = left - terms[switch] * (terms[switch] @ left / norms[switch])
            best = switch if _sigma(rest) < _OWN_NOISE * step else best
        term, both, usable[best] = terms[best], known[best] & present, False
        explained = term * (term @ left / norms[best])
        before, after = np.diff(left[both]), np.diff((left - explained)[both])
        if after @ after < _GAIN_IN_CHANGES * (before @ before) and both.mean() >= 0.7:
            chosen.append(best)
            present, left = both, (left - explained) * both
            terms = (terms - np.outer(terms @ term / norms[best], term)) * both
            if len(used := set(table.sources[chosen].tolist()) - {CLOCK}) == _MOST_NEIGHBOURS:
                usable &= np.isin(table.sources, [*used, CLOCK])
    return chosen


def _regress(values: Floats, terms: Floats) -> tuple[Floats, Floats]:
    """Least squares, and again without the samples that it fits worst. Gives the weights and the sums."""
    if not len(terms):
        centre = np.median(values)
        reach = _TRIM * _sigma(values - centre)
        centre += np.clip(values - centre, -reach, reach).mean()
        return np.array([centre]), np.full(len(values), centre)
    known = np.isfinite(terms).all(axis=0)
    means, scales, centre = (
        terms[:, known].mean(axis=1),
        np.ptp(terms[:, known], axis=1) + 1e-300,
        values.mean(),
    )
    design = np.vstack([np.ones(len(values)), (terms - means[:, None]) / scales[:, None]])

    def solve(kept: Any) -> Floats:
        part = design[:, kept]
        return np.linalg.solve(part @ part.T + 1e-9 * np.eye(len(part)), part @ (values[kept] - centre))

    weights = solve(known)
    sizes, worst = np.abs(values - centre - weights @ design), -1 - known.sum() // 30
    kept = sizes <= max(np.partition(sizes[known], worst)[worst], _TRIM * _sigma(sizes))
    if kept.sum() < known.sum() and np.ptp(design[1:, kept], axis=1).all():
        weights = solve(kept)
    slopes = weights[1:] / scales
    return np.append(weights[0] + centre - slopes @ means, slopes), weights @ design + centre


def _bend(model: Record, sums: Floats, values: Floats, least: float) -> Floats:
    """Give each quarter of the expected range its own correction and σ. Gives the samples' scores."""
    residuals, span = values - sums, model["high"] - model["low"]
    quarters = np.clip((sums - model["low"]) / (span or 1.0) * KNOTS, 0, KNOTS - 1).astype(int)
    needed = [2 if model["two_state"] and knot in (0, KNOTS - 1) else 16 for knot in range(KNOTS)]
    parts = [part for knot in range(KNOTS) if (part := quarters == knot).sum() >= needed[knot]]
    parts = parts or [quarters >= 0]
    model["knots"], model["sigma"] = len(parts), max(_sigma(residuals), least)
    at, reach = np.array([sums[part].mean() for part in parts]), _TRIM * model["sigma"]
    bends = np.array([np.clip(residuals[part], -reach, reach).mean() for part in parts])
    residuals = residuals - np.interp(sums, at, bends)
    sigmas = np.array([_sigma(residuals[part]) for part in parts])
    model["least_sigma"] = max(_LEAST_ZONE * sigmas.max() * (len(parts) > 1), least)
    sigmas, support = np.maximum(sigmas, model["least_sigma"]), [part.sum() for part in parts]
    for name, column in (("sum_at", at), ("bend", bends), ("sigma_at", sigmas), ("support", support)):
        model[name][: len(parts)] = column
    scores: Floats = residuals / np.interp(sums, at, sigmas)
    return scores


def _sigma(residuals: Floats) -> float:
    """The root mean square, in which the worst twentieth count only as far as the others vouch for them."""
    squares = residuals[np.isfinite(residuals)] ** 2
    place = len(squares) - 1 - len(squares) // 20
    return math.sqrt(np.minimum(squares, 2 * np.partition(squares, place)[place]).sum() / len(squares))


def _split(ordered: Floats) -> float | None:
    """A value in the nearly empty band between two states, such as running and stopped."""
    size = len(ordered)
    skipped, edge = size // 50 + 1, max(3, size // 100)
    gaps = ordered[edge - 1 + skipped : size - edge + 1] - ordered[edge - 1 : size - edge + 1 - skipped]
    place = int(gaps.argmax()) + edge - 1
    low, high = ordered[: place + 1], ordered[place + skipped :]
    if gaps.max() > 5 * max(low.std(), high.std()) and len(np.unique(ordered)) > 4:
        return float(low[-1] + high[0]) / 2
    return None
