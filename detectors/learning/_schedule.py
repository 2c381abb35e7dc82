"""When a sensor is next reviewed, and whether a plain and steady one can be spared that."""

import math

from detectors._arrays import Record
from detectors._compiled import inner, routine
from detectors.learning._state import DAY, SAMPLES, SWITCH

_EVERY = 3 * DAY  # between reviews, at the most


@inner
def put_off(row: Record) -> None:
    pause = min(0.4 * row["count"], max(_EVERY / max(row["interval"], 1e-6), 144.0))
    row["next_review"] = row["count"] + int(pause * (0.9 + 0.2 * row["asked"]["phase"]))


@routine
def is_as_before(row: Record) -> bool:
    """Whether its samples are still independent noise about its centre, so that a fit is needless."""
    model = row["model"]
    plain = model["steady"] and not (model["terms"] or model["two_state"] or row["standing_in"])
    moving = row["kind"] != SWITCH and row["changes"] > 0.9 * row["lately"]
    paced = 0.9 < row["interval"] / row["designed_interval"] < 1.1
    if not (plain and moving and paced and row["memory"] < 0.1 and row["count"] > row["watch_from"]):
        return False
    centre = model["intercept"] + model["bend"][0] - row["origin"]
    count, squares, products, last = 0, 0.0, 0.0, 0.0
    for cell in range(row["cell"] - SAMPLES + 1, row["cell"] + 1):
        score = (row["samples"][0, cell % SAMPLES] - centre) / model["sigma_at"][0]
        if math.isfinite(score) and not row["doubted"][cell % SAMPLES]:
            count, squares, products, last = count + 1, squares + score**2, products + score * last, score
    return count >= 100 and 0.7 * count < squares < 1.3 * count and products < 0.15 * squares
