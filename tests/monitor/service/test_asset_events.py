import json
import time
import tomllib

import numpy as np
import pytest
from pydantic import ValidationError

from monitor.engine import settings_text
from monitor.engine.inputs import Action, Declare, Readings
from monitor.errors import InputError
from monitor.ingest.payloads import Rejected
from monitor.service import Core
from monitor.service._controls import asset_controls
from monitor.service.assets import asset_event, enter
from monitor.service.assets._alarms import FailureAlarms
from monitor.service.assets._periods import PeriodKeeper
from monitor.settings import SensorSettings, Settings
from monitor.storage import DataFolder
from monitor.storage.logbook import EVENT_KINDS, Logbook, MonitoredPeriod

SECOND = 10**9
START = 1_750_000_000
ASSETS = """
[[assets]]
name = "pump"
sensors = ["pump/*"]
events_topic = "events/pump"
state_topic = "state/pump"
alarms = [{ kind = "limit", mode = "dry" }]
[[assets]]
name = "fan"
sensors = ["fan"]
events_topic = "events"
repair_renews = false
[[assets]]
name = "belt"
events_topic = "events"
[[assets]]
name = "crane"
"""


def settings_with(assets):
    return Settings.model_validate(
        {"mqtt": {"url": "mqtt://h"}, "sensors": [{"topic": "#"}]} | tomllib.loads(assets)
    )


def at(seconds):
    return (START + seconds) * SECOND


class Plant:
    def __init__(self, folder):
        self.core, self.logbook, self.settings = Core(folder), Logbook(folder), settings_with(ASSETS)
        self.sensors = ["pump/flow", "pump/head", "fan"]
        self.core.submit([Declare(0, self.sensors, self.sensors, settings_text(SensorSettings(low=1)))])
        self.restart()

    def restart(self):
        self.controls = dict(asset_controls(self.core, self.settings))

    def send(self, topic, payload, seconds=1000, retained=False):
        text = payload if isinstance(payload, str) else json.dumps(payload)
        self.core.submit(inputs := self.controls[topic](text.encode(), at(seconds), retained))
        return [note.renewed for note in inputs]

    def read(self, sensor, value, seconds):
        times = at(seconds) + np.arange(5) * SECOND
        sensors = np.full(5, self.sensors.index(sensor), np.int32)
        self.core.submit([Readings(sensors, times, value + np.arange(5) / 99, np.zeros(5, np.uint8), times)])

    def events(self, asset="pump"):
        found = self.logbook.latest(asset, EVENT_KINDS, 100)[::-1]
        return [(event.time // SECOND - START, event.kind) for event in found]


@pytest.fixture
def plant(tmp_path):
    with DataFolder(tmp_path) as folder:
        yield Plant(folder)


def test_an_event_with_a_time_counts_once_however_it_comes_again(plant):
    for retained in (True, False, True):
        plant.send("events/pump", {"event": "Failure", "ts": START + 5, "mode": "seal"}, retained=retained)
        plant.send("events/pump", {"event": "repair", "time": "2025-06-15T15:06:49Z"})
        plant.restart()
    assert plant.events() == [(5, "failure"), (9, "repair")]
    assert plant.logbook.last("pump", ["failure"]).details == {"mode": "seal"}


def test_an_event_without_a_time_is_not_counted_when_retained_or_redelivered(plant):
    for period in ((0, 12), (5000, 6000)):
        plant.logbook.keep_period(MonitoredPeriod(*map(at, period), {"pump": ""}))
    plant.send("events/pump", "replacement", 1, retained=True)
    for word in ("failure", "repair", "failure"):
        plant.send("events/pump", word, 10)
    plant.send("events/pump", "failure", 5001)
    plant.send("events/pump", "failure", 5900)
    assert plant.events() == [(10, "failure"), (10, "repair"), (10, "failure"), (5900, "failure")]


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        ("failure", "Assets share this topic"),
        ({"event": "failure", "asset": "pump"}, "'pump' is no asset of this topic"),
        ({"event": "broke", "asset": "fan"}, '"broke" is no event'),
        ({"asset": "fan"}, 'has no field "event"'),
        ({"event": "failure", "asset": "fan", "ts": "Monday"}, "'Monday' is not a usable time"),
        ({"event": "failure", "asset": "fan", "class": "bad"}, '"bad" is no class'),
        ({"event": "failure", "asset": "fan", "ts": int(time.time()) + 86_400}, "is in the future"),
        ('{"event": ', "JSON"),
    ],
)
def test_a_bad_message_is_refused_with_its_cause(plant, payload, cause):
    with pytest.raises(Rejected, match=cause):
        plant.send("events", payload, int(time.time()) - START)


def test_only_the_newest_renewal_restarts_wear(plant):
    pump = ("pump/flow", "pump/head")
    assert plant.send("events/pump", {"event": "replacement", "ts": START + 50}) == [pump]
    assert plant.send("events/pump", {"event": "repair", "ts": START + 40}) == [()]
    assert plant.send("events/pump", {"event": "failure", "ts": START + 60}) == [()]
    assert plant.send("events/pump", {"event": "repair", "ts": START + 70}) == [pump]
    assert plant.send("events", {"event": "repair", "asset": "fan"}) == [()]
    assert plant.send("events", {"event": "replacement", "asset": "fan"}) == [("fan",)]


def test_only_changes_of_the_run_state_are_events(plant):
    for seconds, state in enumerate(["RUN", "1", "idle", "true", "fault", "fault", "off", "on"]):
        plant.send("state/pump", state, seconds)
        plant.restart()
        plant.send("state/pump", state, seconds, retained=True)
    plant.send("state/pump", {"value": "fault", "ts": START + 4})
    assert plant.events() == [
        *((0, "start"), (2, "stop"), (3, "start"), (4, "failure"), (6, "repair"), (6, "stop"), (7, "start"))
    ]
    with pytest.raises(Rejected, match="'purge' is no state of pump"):
        plant.send("state/pump", "purge")


def test_two_sources_of_one_failure_count_it_once(plant):
    plant.send("state/pump", "running", 0)
    plant.send("events/pump", "failure", 10)
    plant.send("state/pump", "running", 11)
    plant.send("state/pump", "fault", 12)
    plant.send("state/pump", "stopped", 20)
    assert plant.events() == [(0, "start"), (10, "failure"), (20, "repair"), (20, "stop")]


def test_chosen_alarms_are_one_outage_until_the_last_clears_even_after_a_crash(plant):
    alarms = FailureAlarms(plant.core)
    for sensor, value, seconds in [
        *(("fan", 0, 0), ("pump/flow", 0, 100), ("pump/head", 0, 200)),
        *(("pump/flow", 9, 300), ("pump/head", 9, 400)),
    ]:
        plant.read(sensor, value, seconds)
    plant.core.submit([Action(at(500), "out-of-service", "pump/flow", "me", "Cleaning.")])
    plant.read("pump/flow", 0, 600)
    for follower in (alarms, FailureAlarms(plant.core)):
        follower.follow(plant.settings.assets)
        assert [(seconds // 100, kind) for seconds, kind in plant.events()] == [(1, "failure"), (4, "repair")]
    assert plant.logbook.last("pump", ["failure"]).details == {"mode": "dry"}


def test_a_persons_event_that_contradicts_the_record_is_refused(plant):
    def record(seconds, kind):
        return enter(plant.core, plant.settings.assets, asset_event(at(seconds), kind, "crane", "ada\ud800"))

    assert [record(100, "failure"), record(100, "failure"), record(200, "repair")] == [True, False, True]
    for arguments, cause in [
        ((50, "repair"), "has no failure before"),
        ((300, "repair"), "has no failure before"),
        ((190, "failure"), "has been down since"),
    ]:
        with pytest.raises(InputError, match=cause):
            record(*arguments)
    assert plant.events("crane") == [(100, "failure"), (200, "repair")]


def test_an_outage_a_suspension_and_a_crash_are_gaps(plant):
    keeper = PeriodKeeper(plant.logbook, at(0))
    for seconds, linked in [(1, True), (9, True), (10, False), (20, False), (21, True), (500, True)]:
        keeper.look(plant.settings.assets, linked, at(seconds))
    keeper.look(plant.settings.assets, True, at(510))
    keeper.store()
    keeper.look(plant.settings.assets, True, at(515))
    assert [(one.start, one.end, len(one.assets)) for one in plant.logbook.periods()] == [
        (at(start), at(end), count)
        for start, end, count in [(0, 9, 4), (9, 20, 1), (20, 21, 4), (500, 510, 4)]
    ]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('[[assets]]\nname = "a"', 'two assets are named "a"'),
        ("planned_cost = 1", "go together"),
        ("installed = 2025", "2025 is not a date"),
        ('running = ["go"]', "running needs state_topic"),
        ('state_topic = "s"\nrunning = [1]\nfailed = ["1"]', "more than one"),
        ('alarms = [{ kind = "limit" }]', "an alarm needs its sensor"),
        ('events_topic = "a/#"', "must be one topic"),
    ],
)
def test_a_mistake_in_an_assets_table_is_named(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        settings_with(f'[[assets]]\nname = "a"\n{keys}')


def test_a_stated_meaning_of_a_state_goes_before_a_default_one():
    [asset] = settings_with('[[assets]]\nname = "a"\nstate_topic = "s"\nrunning = [0, false]').assets
    assert [asset.states[state] for state in ("0", "false", "off")] == ["running", "running", "stopped"]
