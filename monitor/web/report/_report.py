"""The page: the console's own style and charts, with the data beside them."""

import base64
import hashlib
import html
import math
import re
from collections import defaultdict
from importlib.resources import files
from pathlib import Path
from typing import Any

import msgspec

from monitor.alarms import Alarm, as_json
from monitor.engine.summary import YOUNG_FOOTNOTE, SensorSummary, tracks, wear_path, with_asterisk
from monitor.errors import InputError
from monitor.replay import Replay
from monitor.web._traces import as_traces, thin
from monitor.web.report._recorder import Recorder

_MOST_CHARTED, _MOST_LISTED, _MOST_ALARMS = 100, 1000, 1000
_POINTS, _MARKS = 60_000, 20_000  # on the whole page
_STYLES = ("base", "controls", "tables", "charts", "phone")
_STATIC, _HERE = files("monitor.web") / "static", files("monitor.web.report")


class Report:
    """Make it before the run, which it listens to, and `write` it after."""

    def __init__(self, run: Replay, path: Path) -> None:
        self._run, self._path = run, path
        if path.suffix.lower() not in (".html", ".htm"):  # lest a slip overwrite the readings
            raise InputError(f"{path}: a report is a web page. End its name with .html.")
        try:
            existed = path.exists()
            path.open("ab").close()
            if not existed:
                path.unlink()
        except OSError as error:
            raise InputError(
                f"{path}: cannot be written: {error.strerror}. Choose another --report."
            ) from None
        self._recorder = Recorder(run.engine)
        run.listeners.append(self._recorder.hear)

    def write(self, title: str) -> None:
        self._recorder.flush(final=True)
        title = title.encode(errors="replace").decode()  # a file's name need not be Unicode
        self._path.write_text(_page(title, self._data(title)), "utf-8")

    def _data(self, title: str) -> dict[str, Any]:
        run, alarms, raised = self._run, self._run.alarms, defaultdict[str, list[Alarm]](list)
        for one in alarms:
            raised[one.alarm.sensor].append(one.alarm)
        sensors = run.ranked()
        charted = sensors[:_MOST_CHARTED]
        return {
            "title": title,
            "rows": run.rows,
            "timed": run.timed,
            "notes": run.notes,
            "readings": +run.verdicts,
            "sensor_count": len(sensors),
            "alarmed_count": sum(1 for one in sensors if raised[one.name]),
            "alarm_count": len(alarms),
            "standing": [*dict.fromkeys(one.alarm.sensor for one in alarms if one.cleared_row is None)],
            "sensors": [
                msgspec.structs.asdict(one) | {"alarms": len(raised[one.name])}
                for one in sensors[:_MOST_LISTED]
            ],
            "charts": [self._chart(one, raised[one.name], len(charted)) for one in charted],
            "alarms": [
                as_json(one.alarm)
                | {
                    "row": one.row,
                    "cleared_row": one.cleared_row,
                    "message": with_asterisk(one.alarm.finding.message),
                }
                for one in alarms[:_MOST_ALARMS]
            ],
            "footnote": YOUNG_FOOTNOTE,
        }

    def _chart(self, summary: SensorSummary, alarms: list[Alarm], among: int) -> dict[str, Any] | None:
        engine = self._run.engine
        sensor = engine.sensors.find(summary.name)
        if (points := self._recorder.points.get(sensor)) is None:
            return None
        settings = engine.sensors.settings(sensor)
        limits = tracks(engine, sensor)[summary.mode].limits if summary.limits else None
        # Where alarms outnumber the marks, one mark spans several, and none is left unmarked.
        each = math.ceil(len(alarms) / (_MARKS // among)) or 1
        groups = (alarms[start : start + each] for start in range(0, len(alarms), each))
        return {
            "traces": as_traces(thin(points, _POINTS // among), limits.gap if limits else math.inf),
            "alarms": [*map(_mark, groups)],
            "low": settings.low,
            "high": settings.high,
            "subgroup": settings.subgroup,
            "wear_path": wear_path(engine, sensor),
        }


def _mark(alarms: list[Alarm]) -> dict[str, float | None]:
    ends = [alarm.cleared / 1e6 for alarm in alarms if alarm.cleared is not None]
    return {"from": alarms[0].raised / 1e6, "to": max(ends) if len(ends) == len(alarms) else None}


def _page(title: str, data: dict[str, Any]) -> str:
    def read(*names: str) -> str:
        return "\n".join((_STATIC / name).read_text("utf-8") for name in names)

    def allowed(text: str) -> str:
        return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"

    style = read("vendor/uPlot.min.css", *(f"style/{name}.css" for name in _STYLES))
    library = f"/*\n{read('vendor/uPlot.LICENSE')}\n*/\n{read('vendor/uPlot.iife.min.js')}"
    modules = read("dom.js", "format.js", "charts.js", "ageing.js", "trust.js")
    modules += (_HERE / "report.js").read_text("utf-8")
    script = re.sub(r"(?m)^import [^;]*;$", "", modules)  # as one module, they need no imports
    policy = (
        f"default-src 'none'; style-src {allowed(style)}; script-src {allowed(library)} {allowed(script)}"
    )
    text = msgspec.json.encode(data).decode().replace("<", "\\u003c")
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{html.escape(title)} · Linewatch</title>
<style>{style}</style>
<main><noscript>This report needs JavaScript.</noscript></main>
<script type="application/json" id="data">{text}</script>
<script>{library}</script>
<script type="module">{script}</script>
</html>
"""
