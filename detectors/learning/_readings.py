"""Taking a reading in: its pace, what kind of sensor gives such readings, and the samples that are kept."""

import math

from detectors._arrays import Record
from detectors._compiled import inner, routine
from detectors.learning._state import HOUR, LONGEST_PERIOD, MEASUREMENT, RESTART, SAMPLES, SECOND, SWITCH

GAP = 10.0  # usual intervals
_LAGS = (480.0, 2160.0)  # seconds: how slowly heat and the like follow their cause
_FIRST_PERIOD = 20  # a millisecond
_RISES = 60  # without a fall, which make a counter
_CLIMB = 10  # rises since the last fall, after which a fall to near zero is a reset
_DWELL = 16  # readings in one state, after which leaving it is an event that others may follow


@inner
def take(row: Record, time: int, total: float, place: int) -> bool:
    """Make this reading the present one. False if it gives no value, as a counter's first does not."""
    now, before = row["now"], row["before"]
    elapsed = max(time - now["time"], 0) / SECOND if row["readings"] else 0.0
    _keep_pace(row, elapsed)
    x = _as_rate(row, total, elapsed)
    if math.isnan(x):
        now["time"], now["row"] = time, place
        return False
    if not row["count"]:
        row["origin"], row["period"], row["cell"], now["time"] = x, _FIRST_PERIOD, time >> _FIRST_PERIOD, time
        for i in range(3):
            now["values"][i] = x
    if time >> row["period"] != row["cell"]:
        _sample(row, time)
    _classify(row, time, x)
    slow, slower = value_at(row, 1, time), value_at(row, 2, time)
    before["time"], before["row"], now["row"] = now["time"], now["row"], place
    for i in range(3):
        before["values"][i] = now["values"][i]
    now["time"], now["values"][0], now["values"][1], now["values"][2] = time, x, slow, slower
    row["count"] += 1
    if row["count"] <= row["watch_from"]:
        row["watched_since"] = time + 1
    if not row["fitted"]:
        deviation = x - row["mean"]
        row["mean"] += deviation / row["count"]
        row["variance"] += (deviation * (x - row["mean"]) - row["variance"]) / row["count"]
    return True


@inner
def value_at(row: Record, column: int, time: int) -> float:
    """A sensor's value, or its slow follower, if its last reading has held until `time`."""
    values = row["now"]["values"]
    if column == 0 or time <= row["now"]["time"]:
        return float(values[column])
    lag = max(_LAGS[column - 1], min(row["interval"], HOUR) * (2.0 if column == 1 else 9.0))
    passed = (time - row["now"]["time"]) / SECOND / lag
    return float(values[0] + (values[column] - values[0]) / (1.0 + passed * (1.0 + 0.5 * passed)))


@inner
def is_silent(row: Record, time: int) -> bool:
    """A switch may report only when it changes. Anything else must keep its pace."""
    late = (time - row["now"]["time"]) / SECOND > _longest_pause(row) + 1.0
    return bool(row["asked"]["paused"] or not row["count"] or (late and row["kind"] != SWITCH))


@inner
def is_sound(row: Record) -> bool:
    return not (row["episode"]["on"] or row["fault"] or row["refusal"])


@inner
def _longest_pause(row: Record) -> float:
    return float(max(GAP * row["interval"], 2.0 * row["pause"]))


@inner
def _keep_pace(row: Record, elapsed: float) -> None:
    """A gap counts as no more than a long pause. Readings that come in bursts teach what a long pause is."""
    if row["readings"]:
        longest = _longest_pause(row) if row["readings"] > 16 and row["interval"] > 1e-3 else math.inf
        row["gap"], elapsed = elapsed > longest, min(elapsed, longest)
        row["interval"] += (elapsed - row["interval"]) / min(row["readings"], 256)
        row["pause"] = max(min(elapsed, 1000.0 * row["interval"]), 0.998 * row["pause"])
        row["age"] += elapsed
    row["readings"] += 1


@inner
def _as_rate(row: Record, total: float, elapsed: float) -> float:
    """A value that only ever rises, or starts again from near zero, is a counter: watch what it adds."""
    step, first = total - row["total"], row["readings"] == 1
    reset = step < 0 and total < 0.2 * row["total"] and row["climb"] >= _CLIMB
    after_fall = row["climb"] < 0  # which may have been one bad reading
    row["total"], row["climb"] = total, -1 if step < 0 else max(row["climb"], 0) + (step > 0)
    if not first and not reset:
        row["rises"] += step > 0
        row["falls"] += step < 0
    needed = row["falls"] * (200 if row["counter"] else 1000)  # to put the falls down to glitches
    counter = row["rises"] >= max(_RISES, needed)
    if counter != (row["counter"] != 0) and not row["asked"]["retracing"]:
        row["counter"] = counter
        row["wants"] |= RESTART
        return math.nan
    if not row["counter"]:
        return total
    intervals = elapsed / row["interval"] if row["interval"] > 0 else 1.0
    return (
        math.nan
        if first or step < 0 or after_fall or intervals > GAP
        else step / max(1.0, math.floor(intervals + 0.3))
    )


@inner
def _classify(row: Record, time: int, x: float) -> None:
    """A measurement flickers between neighbouring values, however coarse it is. A switch does not."""
    step, model = abs(x - row["now"]["values"][0]), row["model"]
    row["lately"] += 1
    row["not_binary"] |= x != 0.0 and x != 1.0
    if step:
        row["changes"] += 1
        row["flickers"] += row["run"] < 2 and row["changes"] > 1
        if row["kind"] == SWITCH and row["run"] >= _DWELL:
            row["changed"] = time
        row["run"] = 0
        row["quantum"] = min(row["quantum"], step) if row["quantum"] else step
    else:
        row["run"] += 1
    if row["lately"] > 1e6:
        row["lately"], row["changes"], row["flickers"] = 5e5, row["changes"] / 2, row["flickers"] / 2
    steps = row["changes"] * 50 < row["lately"] + 100 and row["flickers"] * 6 <= row["changes"] + 6
    row["kind"] = SWITCH if steps or not row["not_binary"] else MEASUREMENT
    if row["kind"] == MEASUREMENT and row["fitted_kind"] == SWITCH and model["low"] == model["high"]:
        row["wants"] |= RESTART  # it has come to life, and all that it knows is one value
    # Near zero, where its model has never seen it: perhaps a stop.
    idle = model["low"] > 0.3 * model["high"] > 0 and abs(x) < 0.1 * model["high"]
    if idle != (row["idle"] != 0):
        row["idle"], row["changed"], row["stops"] = idle, time, row["stops"] + idle


@routine
def _sample(row: Record, time: int) -> None:
    """Keep the value at each multiple of the period, so that any two sensors' samples line up.

    The period doubles whenever the ring is full, until the ring spans about three weeks.
    """
    samples, doubted = row["samples"], row["doubted"]
    if (time >> row["period"]) - row["cell"] <= -SAMPLES:  # the clock was set far back
        for place in range(SAMPLES):
            samples[0, place] = samples[1, place] = samples[2, place] = math.nan
        row["cell"] = time >> row["period"]
    while _too_dense(row):
        _thin(row)
    last = time >> row["period"]
    for cell in range(max(row["cell"], last - SAMPLES) + 1, last + 1):
        instant, place = cell << row["period"], cell % SAMPLES
        lost, doubted[place] = is_silent(row, instant), not is_sound(row)
        for column in range(3):
            samples[column, place] = math.nan if lost else value_at(row, column, instant) - row["origin"]
    row["cell"] = max(row["cell"], last)


@inner
def _too_dense(row: Record) -> bool:
    period = float(1 << row["period"]) / SECOND
    if row["period"] >= LONGEST_PERIOD:
        slow = row["readings"] > 16 and row["kind"] != SWITCH and row["period"] < 56
        return bool(slow and period < 0.7 * row["interval"])
    bursts = row["pause"] > 30 * row["interval"]
    return bool(period < 0.7 * (row["pause"] if bursts else row["interval"]) or period * SAMPLES < row["age"])


@routine
def _thin(row: Record) -> None:
    samples, doubted = row["samples"].copy(), row["doubted"].copy()
    newest = row["cell"] >> 1
    for cell in range(newest - SAMPLES + 1, newest + 1):
        kept = 2 * cell > row["cell"] - SAMPLES
        row["doubted"][cell % SAMPLES] = kept and doubted[2 * cell % SAMPLES] != 0
        for column in range(3):
            row["samples"][column, cell % SAMPLES] = samples[column, 2 * cell % SAMPLES] if kept else math.nan
    row["period"], row["cell"] = row["period"] + 1, newest
