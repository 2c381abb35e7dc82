"""Wear over two clocks at once: calendar time and time in use."""

from dataclasses import dataclass

import numpy as np

from detectors._arrays import Floats
from detectors.fuzzy import WearSurface, fit_wear_surface
from monitor.errors import InputError
from monitor.forecast._report import format_figure
from monitor.forecast._runs import Runs

_MOST_POINTS = 5000


@dataclass(frozen=True)
class Surface:
    fitted: WearSurface
    points: Floats  # rows of calendar time, operating time and wear
    limit: float | None
    contour: Floats
    calendar_name: str
    operating_name: str
    value_name: str

    def as_json(self) -> dict[str, object]:
        return {
            "calendar": self.calendar_name,
            "operating": self.operating_name,
            "rules": len(self.fitted.model.rules),
            "rms_error": self.fitted.rms_error,
            "contour": self.contour.tolist(),
            "warnings": list(self.fitted.warnings),
        }

    def lines(self) -> list[str]:
        rules, error = len(self.fitted.model.rules), format_figure(self.fitted.rms_error)
        lines = [f"Surface over both clocks: {rules} rule{'s' * (rules > 1)}, RMS error {error}."]
        if self.limit is None:
            lines.append("Its contour needs a limit.")
        elif not len(self.contour):
            lines.append("It does not meet the limit within one and a half times the spans of the clocks.")
        else:
            lines.append("At a steady rate of use, it meets the limit at:")
            picks = np.unique(np.linspace(0, len(self.contour) - 1, 5).round().astype(int))
            lines += [
                f"  {self.calendar_name} {format_figure(x)}, {self.operating_name} {format_figure(y)}"
                for x, y in self.contour[picks].tolist()
            ]
        return [*lines, *self.fitted.warnings]


def fit_surface(file: Runs, fleet: Runs | None, limit: float | None) -> Surface:
    """One surface through every run of both files, each with its clocks counted from its first reading."""
    parts = []
    for run in [*file.runs, *(fleet.runs if fleet else ())]:
        rows = np.c_[run.clock, run.values[:, 1], run.values[:, 0]]
        rows = rows[np.isfinite(rows).all(axis=1)]
        parts.append(rows - rows[:1] * [1, 1, 0])
    points = np.vstack(parts)
    calendar, operating, wear = points[:: 1 + len(points) // _MOST_POINTS].T
    try:
        fitted = fit_wear_surface(calendar, operating, wear)
    except ValueError as error:
        raise InputError(f"--operating: {error}") from error
    contour = np.empty((0, 2)) if limit is None else fitted.contour(limit).round(10)
    return Surface(fitted, points, limit, contour, file.clock_name, file.columns[1], file.columns[0])
