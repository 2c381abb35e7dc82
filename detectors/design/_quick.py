"""The charts of `design_scheme` in closed form, for limits that are renewed as a sensor goes on learning."""

import math
from functools import lru_cache

from scipy.special import lambertw, ndtri

from detectors.design._charts import KINDS, Scheme
from detectors.design._tuning import best_window

_SHEWHART_SHARE = 0.2
_OVERLAP = 1.45  # the rate of the EWMA and the CUSUM together, over that of each
_OVERSHOOT = 0.583  # Siegmund's, in σ


@lru_cache(maxsize=4096)
def quick_scheme(false_alarm_every: float, drift: float, charts: tuple[str, ...] = KINDS) -> Scheme:
    """Within a few per cent of `design_scheme`'s limits, and a thousand times sooner.

    >>> scheme = quick_scheme(43_200, 0.05)
    >>> round(scheme.shewhart_limit, 1), round(scheme.ewma_limit, 1), round(scheme.cusum_limit)
    (4.6, 4.3, 12)
    """
    window, averages = best_window(false_alarm_every, drift, 1e12), len({"ewma", "cusum"} & set(charts))
    share = 0.0 if "shewhart" not in charts else _SHEWHART_SHARE if averages else 1.0
    each = (1 - share) / false_alarm_every / (_OVERLAP if averages == 2 else 1.0)
    return Scheme(
        -float(ndtri(share / false_alarm_every / 2)),
        window.weight,
        _ewma_limit(window.weight, each) if "ewma" in charts else math.inf,
        window.reference,
        _cusum_limit(window.reference, each) if "cusum" in charts else math.inf,
    )


def _ewma_limit(weight: float, rate: float) -> float:
    """Where an Ornstein-Uhlenbeck process that is seen at whole readings crosses either limit at `rate`."""
    limit, pull = 3.0, -math.log1p(-min(weight, 0.9))
    for _ in range(8):
        crossings = min(pull * limit * math.exp(-_OVERSHOOT * limit * math.sqrt(2 * pull)), 1 / limit)
        limit = math.sqrt(max(2 * math.log(crossings * math.sqrt(2 / math.pi) / rate), 2.0))
    return limit


def _cusum_limit(reference: float, rate: float) -> float:
    """Siegmund's run length of one side, (exp(2kb) − 2kb − 1) / 2k², solved for b."""
    excess = min(4 * reference**2 / rate + 1, 1e300)
    height = math.log(excess) if excess > 500 else -excess - lambertw(-math.exp(-excess), -1).real
    return max(float(height) / (2 * reference) - 2 * _OVERSHOOT, 0.5)
