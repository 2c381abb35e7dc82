import json

import numpy as np

from monitor.engine import settings_text
from monitor.engine.inputs import Declare
from monitor.settings import SensorSettings
from tests.rig import EPOCH, Rig, at, declare, group, table


def test_a_group_may_state_a_key_at_its_default():
    rig = Rig().feed(declare("a", "b"), group("g", "redundant", ["a", "b"], counts="p", sample_size=1))
    assert rig.engine.sensors.settings(2).counts == "p"


def test_stored_settings_keep_the_defaults_of_their_time_and_what_was_stated():
    stored = json.loads(settings_text(SensorSettings(baseline=500, wear={"limit": 3})))
    assert (stored["defaults"]["priority"], stored["wear"]["lead_time"]) == ("medium", "14d")
    stored["defaults"]["priority"] = "low"
    settings = Rig().feed(Declare(EPOCH, ["a"], ["a"], json.dumps(stored))).engine.sensors.settings(0)
    assert (settings.priority, settings.model_fields_set) == ("low", {"baseline", "wear"})
    assert "baseline" in json.loads(settings_text(SensorSettings(wear={"limit": 3})))["defaults"]


def test_settings_that_were_stored_without_their_defaults_are_read():
    settings = Rig().feed(Declare(EPOCH, ["a"], ["a"], '{"high":4.0}')).engine.sensors.settings(0)
    assert (settings.high, settings.baseline, settings.model_fields_set) == (4, 500, {"high"})


def test_settings_that_no_sensor_has_any_more_are_dropped():
    rig = Rig().feed(declare("a", low=0), *(declare("b", high=high) for high in range(50)))
    sensors = rig.engine.sensors
    assert (sensors.settings(0).low, sensors.settings(1).high, len(sensors.texts)) == (0, 49, 3)


def test_a_group_raises_no_alarm_on_a_channel_that_has_left_the_settings():
    values, names = np.random.default_rng(0).normal(20, 0.1, (3, 200)), ["a", "b", "c"]
    rig = Rig().feed(declare(*names), group("bath", "redundant", names, baseline=80), table(values))
    rig.feed(Declare(int(at(200)), ["c"], ["c"], None), table(values[:2], 200))
    assert not rig.alarms("sensor-fault")
    rig.feed(declare("c"))
    assert [(alarm.sensor, alarm.cleared) for alarm in rig.alarms("sensor-fault")] == [("c", None)]
