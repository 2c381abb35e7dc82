"""A replay's result in words and tables: the findings first, then the sensors, then what was assumed."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from monitor.cli.terminal import print_table, say
from monitor.durations import SECOND, format_duration, format_time
from monitor.engine.summary import YOUNG_FOOTNOTE, SensorSummary, with_asterisk, without_age
from monitor.listing import first_few
from monitor.replay import Replay, ReplayedAlarm

_MOST_SHOWN, _MOST_NAMED = 30, 8
_SKIPPED = {
    "missing": "empty cells, not numbers, or marked bad",
    "late": "out of order, and not charted. Check --timezone and --sensor-column",
    "duplicate": "duplicates",
    "counter-reset": "the first of a counter's run",
}


def print_replay(run: Replay) -> None:
    sensors = run.ranked()
    _print_headline(run, sum(map(_is_uncharted, sensors)))
    _print_alarms(run)
    _print_sensors(run, sensors)
    remarks = defaultdict[str, list[str]](list)
    for sensor in sensors:
        for remark in filter(None, _remarks(sensor)):
            remarks[remark].append(sensor.name)
    for remark, names in remarks.items():
        say(f"{first_few(names, _MOST_NAMED)}: {remark}")
    for note in run.notes:
        say(note)
    for verdict, words in _SKIPPED.items():
        if run.verdicts[verdict]:
            say(f"{run.verdicts[verdict]:,} readings were {words}.")


def _print_headline(run: Replay, uncharted: int) -> None:
    alarms = run.alarms
    line = f"{len(alarms):,} {'alarm' if len(alarms) == 1 else 'alarms'} in {run.rows:,} rows."
    if uncharted:
        line += f" {uncharted:,} {'sensor was' if uncharted == 1 else 'sensors were'} not charted."
    say(line)
    if standing := [*dict.fromkeys(one.alarm.sensor for one in alarms if one.cleared_row is None)]:
        say(f"Still in alarm at the end: {first_few(standing, _MOST_NAMED)}.")
    say()


def _print_alarms(run: Replay) -> None:
    """Of too many, those that stand and those that lasted longest."""
    alarms = run.alarms
    if not alarms:
        return
    worst = sorted(alarms, key=lambda one: (one.cleared_row is not None, one.row - (one.cleared_row or 0)))
    shown = sorted(worst[:_MOST_SHOWN], key=lambda one: one.row)
    findings = [with_asterisk(one.alarm.finding.message) for one in shown]
    print_table(
        (*["Raised (UTC)"] * run.timed, ">Row", ">Lasted", "Sensor", "Kind", "Finding"),
        (
            (
                *[format_time(one.alarm.raised)[:19].replace("T", " ")] * run.timed,
                one.row,
                _length(one, timed=run.timed),
                one.alarm.sensor,
                one.alarm.kind,
                finding,
            )
            for one, finding in zip(shown, findings, strict=True)
        ),
    )
    if any(finding.endswith("*") for finding in findings):
        say(YOUNG_FOOTNOTE)
    if len(alarms) > len(shown):
        say(f"These are the {len(shown)} longest. --json gives all.")
    say()


def _length(one: ReplayedAlarm, *, timed: bool) -> str:
    if one.cleared_row is None or one.alarm.cleared is None:
        return "to the end"
    seconds = (one.alarm.cleared - one.alarm.raised) / SECOND
    return format_duration(seconds) if timed else f"{one.cleared_row - one.row:,} rows"


def _print_sensors(run: Replay, sensors: list[SensorSummary]) -> None:
    counts, rows = Counter(one.alarm.sensor for one in run.alarms), []
    for sensor in (one for one in sensors if one.limits or one.monitored):
        limits, share = sensor.limits, f"{sensor.in_alarm / max(1, sensor.monitored):.1%}"
        every = limits and limits.false_alarm_every
        budget = f"{float(f'{sensor.monitored / every:.2g}'):g}" if every else ""
        normal = f"Centre {limits.centre:.6g}, σ {limits.sigma:.3g}." if limits else ""
        normal = without_age(sensor.learned.words) if sensor.learned else normal
        rows.append((sensor.name, f"{sensor.monitored:,}", counts[sensor.name], budget, share, normal))
    print_table(("Sensor", ">Charted", ">Alarms", ">Budgeted", ">In alarm", "What is normal"), rows)
    say("Budgeted: the false alarms to expect in so many readings, by --false-alarm-every.", "")


def _is_uncharted(sensor: SensorSummary) -> bool:
    is_meant = sensor.status == "learning" or bool(sensor.limits)
    return is_meant and not sensor.monitored and not sensor.channel_of


def _remarks(sensor: SensorSummary) -> Iterator[str | None]:
    yield sensor.problem
    if sensor.status == "learning" and not sensor.problem:
        yield "Not charted: too few readings in the baseline."
    elif _is_uncharted(sensor) and not sensor.problem:
        yield "Not charted: no reading came after the baseline."
    if limits := sensor.limits:
        yield from limits.warnings
        if not (limits.sigma or sensor.learned):
            yield "If it is a label or a set point, leave it out with --columns."
        yield ", ".join(f"{name.capitalize()} {value:.3f}" for name, value in limits.capability.items())
    if sensor.channel_of:
        yield f"Charted as {sensor.channel_of}."
    yield from sensor.group.warnings if sensor.group else ()
    yield sensor.wear.words if sensor.wear else None
