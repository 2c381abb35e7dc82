"""The cluster's parts that need no running Ray."""

from contextlib import ExitStack
from types import SimpleNamespace

import pytest

pytest.importorskip("ray", reason="Ray is NOT INSTALLED")

from monitor.cluster import _plant_views, _poller, _upkeep
from monitor.cluster._actor import Health
from monitor.cluster._request import PartitionRequest
from monitor.cluster._routes import router
from monitor.cluster._service import PartitionAlarms
from monitor.cluster._tasks import _shares, plant_analysis
from monitor.durations import SECOND
from monitor.reliability.stored import analyse_stored
from monitor.service import Core
from monitor.service.assets import asset_event, import_events
from monitor.settings import NotifySettings, Settings
from monitor.sinks.notify._ledger import wants
from monitor.storage import DataFolder
from monitor.storage.logbook import Logbook, MonitoredPeriod
from monitor.web.api import _SUBJECTS, _compare

DAY, BEGAN = 86_400 * SECOND, 1_700_000_000 * SECOND


def test_service_alarms_of_partitions_stay_apart(tmp_path):
    alarms = []
    for name in "ab":
        with DataFolder(tmp_path / name) as folder:
            own = PartitionAlarms(Core(folder), name)
            own.of_others = {"c": "It is down."} if name == "a" else {}
            own.update({}, {"disk": "Full.", "notify-mail": "Refused."}, BEGAN)
            alarms += folder.records.standing_alarms()
            own.of_others = {}
            own.update({}, {}, BEGAN + 1)
            assert all(alarm.cleared for alarm in folder.records.standing_alarms())
    assert len({alarm.id for alarm in alarms}) == 5
    route = NotifySettings(name="mail", webhook="http://127.0.0.1:1")
    assert sorted(one.sensor for one in alarms if wants(route, one)) == ["a/cluster-c", "a/disk", "b/disk"]


def test_one_running_partition_is_told_of_those_that_stay_down(monkeypatch):
    health, told, clock = {"a": Health("Broken."), "b": Health(None, True), "c": Health(None, True)}, {}, [0]

    def send(name, method, others):
        told[name] = list(others)
        return health[name]

    monkeypatch.setattr(_poller, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr(_poller, "ray", SimpleNamespace(wait=lambda some, timeout: (some, [])))
    monkeypatch.setattr(_poller, "result", lambda answer: answer)
    poller = _poller.HealthPoller(SimpleNamespace(partitions=health, send=send))

    def after(seconds):
        clock[0] += seconds
        poller.poll()
        poller.poll()
        return told

    assert after(30) == {"a": [], "b": [], "c": []}
    assert after(31) == {"a": [], "b": ["a"], "c": []}
    health["a"] = Health(None, True)
    assert after(1) == {"a": [], "b": [], "c": []}


@pytest.mark.parametrize(("offset", "limit"), [(0, 10), (495, 10), (1000, 500), (1690, 50), (5000, 1)])
def test_a_deep_page_is_that_of_the_whole_list(offset, limit):
    lists = {"a": list(range(0, 2400, 2)), "b": list(range(1, 1000, 2)), "c": []}

    class Listed(PartitionRequest):
        def __init__(self):
            pass

        def records(self, names=(), *, offset, limit):
            assert 1 <= limit <= 500
            return {
                name: {"items": lists[name][offset : offset + limit], "total": len(lists[name])}
                for name in names or lists
            }

    whole = sorted(lists["a"] + lists["b"])
    assert Listed().page(int, offset, limit) == {"items": whole[offset : offset + limit], "total": len(whole)}


def test_the_plants_reliability_equals_that_of_one_machine(tmp_path):
    fleets = {"pump": ["p1", "p2"], "fan": ["f1"]}
    settings = Settings(
        mqtt={"url": "mqtt://127.0.0.1:1"},
        sensors=[{"topic": "#"}],
        assets=[{"name": name, "type": kind} for kind, names in fleets.items() for name in names],
    )
    periods, events = [], []
    with ExitStack() as stack:
        single = stack.enter_context(DataFolder(tmp_path / "single"))
        for kind, names in fleets.items():
            log = [
                asset_event(BEGAN + (day + place + late) * DAY, event, name, "test")
                for place, name in enumerate(names)
                for day in (10, 35, 47, 80, 122)
                for late, event in enumerate(("failure", "repair"))
            ]
            own = stack.enter_context(DataFolder(tmp_path / kind))
            for folder in (single, own):
                import_events(
                    folder,
                    settings.assets,
                    log,
                    MonitoredPeriod(BEGAN, BEGAN + 150 * DAY, dict.fromkeys(names, kind)),
                )
            periods += Logbook(own).periods()
            events += [event for name in names for event in Logbook(own).events(name)]
        expected = analyse_stored(single, settings.assets, settings.reliability).record()
    assert expected["fleets"]["pump"]["failures"] == 10
    assert plant_analysis(settings, periods, events).record() == expected


def test_every_route_that_reads_is_merged_or_concerns_one_sensor():
    """Any other would show one partition's answer as the plant's."""
    reading = {one.path for routes in _SUBJECTS for one in routes.router.routes if "GET" in one.methods}
    merged = (router, _upkeep.router, _plant_views.router, _compare.routes.router)
    forwarded = reading - {one.path for some in merged for one in some.routes}
    assert forwarded
    assert [path for path in forwarded if path.split("/")[3] != "sensor" and "{id}" not in path] == []


def test_tasks_take_many_short_histories_or_few_long_ones():
    sizes = [2000] * 120 + [200_000] * 5 + [0] * 100
    pairs = [(number, SimpleNamespace(time=range(size))) for number, size in enumerate(sizes)]
    shares = list(_shares(pairs))
    assert [pair for share in shares for pair in share] == pairs
    assert [len(share) for share in shares] == [50, 50, 21, 2, 2, 84, 16]
