"""The reliability report, on a schedule and in a worker process."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from monitor.engine.inputs import Prior
from monitor.errors import InputError
from monitor.service._core import Core
from monitor.service._workers import Workers
from monitor.settings import AssetSettings, InfluxSettings, ReliabilitySettings, Settings
from monitor.storage import DataFolder
from monitor.storage.logbook import Logbook

if TYPE_CHECKING:
    from monitor.reliability.stored import StoredAnalysis

_SHORTEST_PAUSE = 3.0
_SETTLE = 1.0  # seconds: an import stores its period just after its events
_log = logging.getLogger("linewatch")

_Priors = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class _Job:
    path: Path
    assets: tuple[AssetSettings, ...]
    settings: ReliabilitySettings
    influxdb: InfluxSettings | None

    @classmethod
    def of(cls, settings: Settings) -> "_Job":
        return cls(settings.storage.path, settings.assets, settings.reliability, settings.influxdb)

    def indicators(self) -> tuple[dict[str, Any], _Priors]:
        from monitor.reliability.stored import inspection_priors

        with DataFolder(self.path) as folder:
            result = self._analyse(folder).published(self.influxdb)
            priors = inspection_priors(result.plant, self.assets, folder.records.names())
        if self.settings.output:
            try:
                result.save_report(self.settings.output)
            except InputError as error:
                result = result.noting(f"reliability.output: {error}")
        return result.record(), priors

    def page(self) -> str:
        from monitor.reliability.report import render_report

        with DataFolder(self.path) as folder:
            return render_report(self._analyse(folder).plant)

    def _analyse(self, folder: DataFolder) -> "StoredAnalysis":
        from monitor.reliability.stored import analyse_stored

        return analyse_stored(folder, self.assets, self.settings, self.influxdb)


class Reports:
    """News brings the next report forward, but reports then take at most a tenth of a worker's time."""

    def __init__(self, core: Core, workers: Workers, settings: Callable[[], Settings]) -> None:
        self._core, self._workers, self._current = core, workers, settings
        self._pause, self._began = _SHORTEST_PAUSE, time.monotonic()
        self._settings: Settings | None = None  # of the last report
        self._priors: _Priors = {}
        self._is_wanted = bool(Logbook(core.folder).periods())
        self._news_since = math.inf

    def note_news(self) -> None:
        self._is_wanted, self._news_since = True, min(self._news_since, time.monotonic())

    def every(self) -> float | None:
        settings = self._current()
        # Baselines go first: until they are fitted, nothing is charted.
        is_busy = self._workers.waiting or time.monotonic() - self._began < _SHORTEST_PAUSE
        if is_busy or not (settings.assets or self._is_wanted):
            return None
        is_stale = time.monotonic() - self._news_since > _SETTLE or settings is not self._settings
        return min(self._pause, settings.reliability.every) if is_stale else settings.reliability.every

    def run(self) -> None:
        core, settings, began = self._core, self._current(), time.monotonic()
        if settings is not self._settings:
            self._priors = {}  # other sensors may ask for them now
        self._settings, self._news_since = settings, math.inf
        try:
            results = self._workers.map(_Job.of(settings).indicators, [()])
        except InputError as error:
            results = [({"problem": str(error)}, {})]
        except Exception as error:  # no report is worth the alarms that would stop with the service
            _log.exception("The reliability report failed.")
            results = [({"problem": f"The report failed: {error!r}"}, {})]
        self._pause = max(_SHORTEST_PAUSE, 9 * (time.monotonic() - began))
        for record, priors in results:
            for note in record.get("notes", ()):
                _log.warning("Reliability report: %s", note)
            core.folder.journal.remember("assets", "report", msgspec.json.encode(record))
            if changed := {name: prior for name, prior in priors.items() if prior != self._priors.get(name)}:
                core.submit([Prior(time.time_ns(), name, *prior) for name, prior in changed.items()])
                self._priors |= changed


def latest_report(folder: DataFolder) -> dict[str, Any] | None:
    """What `linewatch reliability report --json` gave at the last scheduled run, or its `problem`."""
    stored = folder.journal.remembered("assets").get("report")
    return msgspec.json.decode(stored, type=dict[str, Any]) if stored else None


def report_page(workers: Workers, settings: Settings) -> str:
    """The HTML report as of now."""
    for page in workers.map(_Job.of(settings).page, [()]):
        return page
    raise InputError("The service is stopping.")
