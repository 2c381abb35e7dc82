"""The past year of the line's pumps and rectifiers."""

import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import dropwhile

import numpy as np

from monitor.alarms import Notice
from monitor.durations import SECOND
from monitor.service.assets import asset_event, import_events
from monitor.settings import Settings
from monitor.storage import DataFolder
from monitor.storage.logbook import MonitoredPeriod

_HOUR = 3600 * SECOND
_YEAR = 8760 * _HOUR
_BUILT = 1_577_836_800 * SECOND  # lives run from 2020, so that every demo tells InfluxDB the same story


@dataclass(frozen=True)
class _Kind:
    """Times are in hours."""

    shape: float
    scale: float
    replaced_at: float
    repair: float
    modes: tuple[str, ...]


_KINDS = {
    "pump": _Kind(shape=2.5, scale=1500, replaced_at=1800, repair=9, modes=("seal", "seal", "bearing")),
    "rectifier": _Kind(shape=1, scale=2200, replaced_at=np.inf, repair=4, modes=("thyristor", "fan")),
}


def record_past_year(settings: Settings) -> None:
    """For the assets of the types `pump` and `rectifier`. Call it before the service is made."""
    now = time.time_ns()
    with DataFolder(settings.storage.path) as folder:
        for asset in settings.assets:
            if asset.type in _KINDS:
                history = _history(asset.name, _KINDS[asset.type], now)
                first, *rest = dropwhile(lambda one: one.time < now - _YEAR or one.kind == "failure", history)
                events = [asset_event(first.time, "replacement", asset.name, first.by or ""), *rest]
                import_events(folder, [], events, MonitoredPeriod(first.time, now, {asset.name: asset.type}))


def _history(name: str, kind: _Kind, end: int) -> Iterator[Notice]:
    """It leaves the asset running."""
    random, now = np.random.default_rng(zlib.crc32(name.encode())), _BUILT
    while True:
        life = kind.scale * random.weibull(kind.shape)
        stopped = now + round(min(life, kind.replaced_at) * _HOUR)
        now = stopped + round(random.gamma(2, kind.repair / 2) * _HOUR) * (life < kind.replaced_at)
        if now > end:
            return
        if life < kind.replaced_at:
            yield asset_event(stopped, "failure", name, "simulation", mode=str(random.choice(kind.modes)))
        yield asset_event(now, "repair" if life < kind.replaced_at else "replacement", name, "simulation")
