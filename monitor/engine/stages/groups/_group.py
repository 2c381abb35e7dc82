"""One group in one mode: the readings that it learns from, and then its model."""

import math
from dataclasses import dataclass, field
from typing import Self

import msgspec
import numpy as np

from detectors._arrays import Floats, Integers, Records
from detectors._rows import by_name
from detectors.charts._bank import BEGAN
from detectors.fuzzy._agreement import Agreement
from detectors.fuzzy._group import GROUP, GROUP_ALARM, GROUP_CHANGE, VALUE, step_groups
from detectors.fuzzy._sensor import DISAGREE, REASONS
from detectors.multivariate._chart import CHART, SCORE, step_charts
from detectors.multivariate._learn import Relations
from monitor.alarms import Finding, Kind
from monitor.durations import SECOND, parse_duration
from monitor.engine.gate import fault_finding
from monitor.engine.inputs import GroupLearned
from monitor.engine.stages.groups._wording import UNRELATED, multivariate_finding, redundancy_finding
from monitor.settings import LONGEST_BASELINE, GroupSettings

GROUP_HELD = np.dtype([("channel", "<i8"), ("time", "<i8"), ("value", "<f8"), ("row", "<i8")])
_LEAST_ROWS = 50


@dataclass
class Rows:
    """The values that came of `size` readings, each with the place of the reading that completed it."""

    size: int
    place: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    time: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    value: Floats = field(default_factory=lambda: np.zeros(0))
    row: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    # The place, the channel's name or None for the group, the kind, the time, the row, and the finding.
    changes: list[tuple[int, str | None, Kind, int, int | None, Finding | None]] = field(default_factory=list)


class Group(msgspec.Struct):
    """While its baseline fills, a redundant group gives the median. Later readings wait for the model."""

    epoch: int
    bank: np.ndarray  # of one row
    counts: list[int]  # of each channel's readings in `held`
    held: bytearray = msgspec.field(default_factory=bytearray)
    baseline_end: int = 0
    agreement: Agreement | None = None
    relations: Relations | None = None
    problem: str = ""
    time: int | None = None  # of the newest reading
    confidence: float = math.nan
    trust: tuple[float, ...] = ()
    voted: int = 0  # rows, and of those for each channel:
    distrusted: list[int] = msgspec.field(default_factory=list)

    def __post_init__(self) -> None:
        self.bank = by_name(self.bank, CHART if "loadings" in (self.bank.dtype.names or ()) else GROUP)

    @classmethod
    def new(cls, settings: GroupSettings, epoch: int) -> Self:
        group = cls(
            epoch, np.zeros(1, GROUP if settings.kind == "redundant" else CHART), [0] * len(settings.sensors)
        )
        group.restart(settings)
        return group

    @property
    def model(self) -> Agreement | Relations | None:
        return self.agreement or self.relations

    def readings(self) -> Records:
        return np.frombuffer(bytes(self.held), GROUP_HELD)

    def restart(self, settings: GroupSettings, *, counts: bool = False) -> None:
        """Keep the model, and forget the recent past."""
        before, self.bank, self.time = self.bank, np.zeros_like(self.bank), None
        if settings.kind == "redundant":
            if counts or not self.distrusted:
                self.voted, self.distrusted = 0, [0] * len(self.counts)
            (self.agreement or Agreement(settings.voting())).install(self.bank[0])
        elif self.relations:
            self.relations.install(self.bank[0])
            if not counts:
                self.bank[["monitored", "in_alarm"]] = before[["monitored", "in_alarm"]]

    def step(self, settings: GroupSettings, readings: Records) -> Rows:
        # A missing reading has passed no gate, so one that is late or sent again is dropped here.
        newest = np.maximum.accumulate(
            np.r_[readings["time"][:1] if self.time is None else self.time, readings["time"]]
        )
        kept = np.flatnonzero(np.isfinite(readings["value"]) | (readings["time"] >= newest[1:]))
        self.time = int(newest[-1]) if len(newest) else None
        if not self.model:
            before = len(self.held) // GROUP_HELD.itemsize
            self._hold(settings, readings[kept])
            kept = kept[: max(0, self.baseline_end - before)] if self.baseline_end else kept
        return self._run(settings, readings, kept)

    def conditions(self, settings: GroupSettings) -> dict[Kind, Finding]:
        row, time = self.bank[0], self.time or 0
        if settings.kind == "multivariate":
            return {"multivariate": Finding(f"{UNRELATED}.")} if row["alarmed"] else {}
        reasons = row["reason"][row["distrusted"] != 0].tolist()
        finding = redundancy_finding(settings, len(self.counts) - len(reasons), DISAGREE in reasons, time)
        return {"redundancy": finding} if row["short"] else {}

    def blame(self, channel: int) -> dict[Kind, Finding]:
        row = self.bank[0]
        finding = fault_finding(REASONS[row["reason"][channel]], self.time or 0, math.nan)
        return {"sensor-fault": finding} if row["blamed"][channel] else {}

    def finish(self) -> bool:
        """End the baseline now, if it is open. Says whether it did."""
        if self.model or self.baseline_end or not self.held:
            return False
        self.baseline_end = len(self.held) // GROUP_HELD.itemsize
        return True

    def learned(self, settings: GroupSettings, new: GroupLearned) -> tuple[Rows | None, Rows]:
        """What the model makes of the baseline, and of the readings that waited."""
        held, end = self.readings(), self.baseline_end
        self.agreement, self.relations, self.problem = new.agreement, new.relations, new.problem
        self.held, self.baseline_end, self.counts = bytearray(), 0, [0] * len(self.counts)
        if not self.model:
            self.time = None
            return None, self.step(settings, held[end:])
        time, baseline = self.time, None
        self.restart(settings)
        if self.agreement:
            baseline = self._run(settings, held, np.arange(end))
            self.restart(settings, counts=True)
        self.time = time
        return baseline, self._run(settings, held, np.arange(end, len(held)))

    def _hold(self, settings: GroupSettings, readings: Records) -> None:
        """The baseline ends where its fastest channel has one reading too many."""
        self.held += readings.tobytes()
        self.counts = (np.bincount(readings["channel"], minlength=len(self.counts)) + self.counts).tolist()
        span = parse_duration(settings.baseline) * SECOND if isinstance(settings.baseline, str) else 0
        least = _LEAST_ROWS if isinstance(settings.baseline, str) else int(settings.baseline)
        if self.baseline_end or max(self.counts) <= least:
            return
        held = np.frombuffer(self.held, GROUP_HELD)
        if (
            readings["time"].max(initial=held["time"][0]) - held["time"][0] < span
            and max(self.counts) <= LONGEST_BASELINE
        ):
            return
        rank = np.zeros(len(held), np.int64)
        for channel, count in enumerate(self.counts):
            rank[held["channel"] == channel] = np.arange(count)
        beyond = ((rank >= least) & (held["time"] - held["time"][0] >= span if span else True)) | (
            rank >= LONGEST_BASELINE
        )
        self.baseline_end = int(beyond.argmax())

    def _run(self, settings: GroupSettings, readings: Records, chosen: Integers) -> Rows:
        rows = Rows(len(readings))
        columns = [
            np.zeros(len(chosen), np.int64),
            *(readings[name][chosen] for name in ("channel", "time", "value")),
        ]
        columns.append(np.zeros(len(chosen), bool))

        def change(at: int, name: str | None, kind: Kind, time: int, finding: Finding | None) -> None:
            row = int(readings["row"][chosen[at]])
            rows.changes.append((int(chosen[at]), name, kind, time, None if row < 0 else row, finding))

        if settings.kind == "redundant":
            found, changes = self._vote(columns)
            rows.value = found["value"].copy()
            for at, _, time, began, channel, reason, trusted in changes.tolist():
                if channel == GROUP_ALARM:
                    finding = redundancy_finding(settings, trusted, reason == DISAGREE, time)
                    change(at, None, "redundancy", time, finding if began == BEGAN else None)
                else:
                    finding = fault_finding(REASONS[reason], time, math.nan)
                    change(
                        at,
                        settings.sensors[channel],
                        "sensor-fault",
                        time,
                        finding if began == BEGAN else None,
                    )
        elif self.relations:
            found = np.empty(2 * len(chosen), SCORE)
            found = found[: step_charts(self.bank, *columns, found)]  # type: ignore[call-arg]
            rows.value = np.maximum(found["t2"], found["mewma"])
            for score in found[found["change"] != 0]:
                began = multivariate_finding(settings.sensors, score) if score["change"] == BEGAN else None
                change(score["position"], None, "multivariate", int(score["time"]), began)
        else:
            return rows
        rows.place, rows.time = chosen[found["position"]], found["time"].copy()
        rows.row = readings["row"][rows.place]
        return rows

    def _vote(self, columns: list[Records]) -> tuple[Records, Records]:
        done, size, all_rows, all_changes = (
            0,
            len(columns[0]),
            [np.empty(0, VALUE)],
            [np.empty(0, GROUP_CHANGE)],
        )
        while done < size:
            rows, changes = np.empty(min(size, 65_536) + 2, VALUE), np.empty(256, GROUP_CHANGE)
            rest = (column[done:] for column in columns)
            taken, row_count, change_count = step_groups(self.bank, *rest, rows, changes)  # type: ignore[call-arg]
            for part, count, parts in ((rows, row_count, all_rows), (changes, change_count, all_changes)):
                part["position"][:count] += done
                parts.append(part[:count])
            done += taken
            if row_count:
                doubted = (rows["trust"][:row_count, : len(self.counts)] < 0.5).sum(axis=0)
                self.voted, self.distrusted = self.voted + row_count, (doubted + self.distrusted).tolist()
                self.confidence = float(rows["confidence"][row_count - 1])
                self.trust = tuple(rows["trust"][row_count - 1, : len(self.counts)].tolist())
        return np.concatenate(all_rows), np.concatenate(all_changes)
