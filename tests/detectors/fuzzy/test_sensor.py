import msgspec
import numpy as np
import pytest

from benchmarks.validation import SECOND, SIGNALS, alone, public_sensors, single, stepping
from detectors.charts._bank import BEGAN, ENDED
from detectors.fuzzy._profile import Checks, Profile, fit_to_learn, learn_profile, validate
from detectors.fuzzy._sensor import FAULT, REASONS, SENSOR, VERDICT, step_sensors

TIMES = np.arange(500) * SECOND


def noise(seed=2):
    return 60 + np.random.default_rng(seed).normal(size=500)


def judge(values, baseline=None, **checks):
    profile = learn_profile(TIMES, noise(1) if baseline is None else baseline, Checks(**checks))
    verdicts, faults = validate(profile, TIMES, values)
    return verdicts, [(int(fault["change"]), REASONS[fault["reason"]]) for fault in faults]


def withheld(verdicts):
    return np.flatnonzero(~verdicts["usable"] & ~np.roll(verdicts["releases"], -1)).tolist()


@pytest.mark.parametrize("signal", SIGNALS)
def test_healthy_signals_with_real_steps_raise_no_fault(signal):
    count, lost, reasons = single(stepping(signal, runs=10))
    assert not reasons
    assert lost <= (count / 2000 if signal.startswith("Student") else 0)


def test_public_sensors_raise_no_fault_but_for_the_valve_that_sticks(datasets):
    for name, tables in public_sensors(datasets).items():
        if "process faults" in name:
            *tables, sticking = tables
            assert single([sticking])[2] == ["frozen"]
        count, lost, reasons = single(tables)
        assert not reasons, name
        assert lost < count / 5000, name


@pytest.mark.parametrize("fault", ["frozen", "spikes", "noise"])
def test_a_broken_sensor_is_found(fault):
    assert alone(fault, runs=60)[0] >= 0.95


def test_a_spike_is_withheld_and_a_step_is_released_by_the_next_reading():
    values = noise()
    values[100] += 30
    values[200:] += 30
    verdicts, faults = judge(values)
    assert withheld(verdicts) == [100]
    assert REASONS[verdicts["reason"][100]] == "spike"
    assert np.flatnonzero(verdicts["releases"]).tolist() == [201]
    assert not faults


def test_a_frozen_sensor_is_a_fault_until_it_moves_and_stays_out_of_baselines():
    values = noise()
    values[100:200] = 60.5
    verdicts, faults = judge(values)
    assert faults == [(BEGAN, "frozen"), (ENDED, "frozen")]
    assert verdicts["confidence"][150] == 0
    fit = fit_to_learn(learn_profile(TIMES, values), TIMES, values)
    assert np.flatnonzero(~fit).tolist() == list(range(100, 200))


@pytest.mark.parametrize("period", [2, 2.5, 3, 4, 10])
@pytest.mark.parametrize("amplitude", [4, 8, 30])
def test_an_oscillating_process_reaches_the_charts(period, amplitude):
    values = noise() + amplitude * np.cos(2 * np.pi * np.arange(500) / period) * (np.arange(500) >= 100)
    assert len(withheld(judge(values)[0])) <= 3


def test_a_stopped_flow_and_a_saturated_valve_are_not_frozen():
    stopped = np.where(np.arange(500) < 100, noise(), 0.0)
    saturated = np.minimum(noise() + np.arange(500) / 2, 100)
    for values in (stopped, saturated):
        verdicts, faults = judge(values)
        assert not faults
        assert not withheld(verdicts)


def test_a_coarse_sensor_learned_on_a_ramp_may_stand_still():
    ramp = np.round(1.2 * np.arange(500.0) + 0.2 * noise())
    assert not judge(np.full(500, 300.0), baseline=ramp)[1]


def test_a_sensor_that_reports_on_change_is_never_kept_waiting_and_may_send_heartbeats():
    times = np.cumsum(np.random.default_rng(1).exponential(SECOND, 500)).astype(np.int64)
    profile = learn_profile(times, noise())
    values = np.r_[noise()[:100], np.full(400, 95.0)]
    verdicts, faults = validate(profile, np.r_[times[:101], times[100] + 60 * TIMES[1:400]], values)
    assert verdicts["usable"].all()
    assert not len(faults)


def test_the_quality_flag_needs_no_baseline():
    bank, verdicts, faults = np.zeros(1, SENSOR), np.zeros(500, VERDICT), np.zeros(500, FAULT)
    Profile().install(bank[0])
    bad = np.arange(500) // 10 == 5
    assert step_sensors(bank, np.zeros(500, np.int64), TIMES, noise(), bad, verdicts, faults) == 2
    assert (verdicts["usable"] == ~bad).all()
    assert REASONS[faults["reason"][0]] == "quality"


@pytest.mark.parametrize("glitch", [np.nan, np.inf, 3.4e38, -1.7e308])
def test_absurd_values_do_not_blind_it(glitch):
    values = noise()
    values[100:103] = glitch, glitch, -glitch
    values[150] += 30
    assert withheld(judge(values)[0])[-1] == 150


def test_the_users_rules_and_limits_apply():
    values = noise() + 40 * (np.arange(500) >= 100)
    assert not judge(values)[1]
    assert judge(values, valid_range=(0, 80))[1] == [(BEGAN, "range")]
    assert judge(values, rules=("If range is high and frozen is not high then confidence is low",))[1]
    frozen = np.full(500, 60.5)
    assert judge(frozen)[1]
    assert not judge(frozen, default_rules=False)[1]
    assert not judge(frozen, rules=("if quality is good then confidence is high",))[1]
    assert not judge(frozen, frozen_after=1000)[1]
    assert judge(noise(), max_rate=0.1)[0]["confidence"].mean() < 0.7


@pytest.mark.parametrize(
    ("checks", "message"),
    [
        ({"rules": ("rate high",)}, "is not a rule. Write e.g."),
        ({"rules": ("if speed is high then confidence is low",)}, '"speed" is not a symptom'),
        ({"rules": ("if rate is high and rate is low then confidence is low",)}, "both high and low"),
        ({"rules": ("if rate is high then confidence is low",) * 30}, "24 fit"),
        ({"valid_range": (5, 1)}, "low to high"),
    ],
)
def test_bad_checks_are_named(checks, message):
    with pytest.raises(ValueError, match=message):
        Checks(**checks)


def test_a_short_baseline_is_refused():
    with pytest.raises(ValueError, match="needs 20 valid readings, and there are 5"):
        learn_profile(TIMES[:5], noise()[:5])


def test_batches_storage_and_other_sensors_change_nothing():
    rng = np.random.default_rng(1)
    profile = learn_profile(TIMES, noise(1))
    table = np.c_[noise(2), noise(3)] + 30 * (rng.random((500, 2)) < 0.05)
    table[300:350, 1] = 61
    bank, verdicts = np.zeros(2, SENSOR), np.zeros(1000, VERDICT)
    for row in bank:
        msgspec.msgpack.decode(msgspec.msgpack.encode(profile), type=Profile).install(row)
    columns = np.tile([0, 1], 500), np.repeat(TIMES, 2), table.ravel(), np.zeros(1000, bool), verdicts
    cuts = np.sort(rng.integers(0, 1000, 300))
    for batch in zip(*(np.split(column, cuts) for column in columns), strict=True):
        bank = np.frombuffer(bank.tobytes(), SENSOR).copy()
        step_sensors(bank, *batch, np.zeros(1000, FAULT))
    for sensor in (0, 1):
        assert verdicts[sensor::2].tolist() == validate(profile, TIMES, table[:, sensor])[0].tolist()
