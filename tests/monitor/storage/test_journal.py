import sqlite3
import threading
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from monitor.engine.inputs import Action
from monitor.engine.outputs import Stored
from monitor.errors import InputError
from monitor.service import Core
from monitor.service._core import Halted
from monitor.storage import Archive, DataFolder, FolderInUse, back_up
from monitor.storage._snapshot import Copy
from monitor.storage.codec import encode
from tests.rig import EPOCH, Rig, at, declare, readings


def fill(folder, snapshots):
    """Gives the engine's state."""
    rig, values = Rig(Core(folder)), np.random.default_rng(0).normal(size=900) + 5 * (np.arange(900) > 600)
    rig.feed(declare("a", baseline=200, false_alarm_every=370))
    for start in range(0, 900, 100):
        rig.feed(readings(values[start : start + 100], start))
        if start in snapshots:
            rig.core.snapshot()
    assert rig.alarms()
    return encode(rig.engine.state)


def tamper(path, statement):
    with closing(sqlite3.connect(path / "journal.db")) as sql, sql:
        sql.execute(statement)


@pytest.mark.parametrize("snapshots", [(), (100,), (100, 400, 700), (800,)])
def test_recovery_gives_the_same_state(tmp_path, snapshots):
    with DataFolder(tmp_path) as folder:
        state = fill(folder, snapshots)
    with DataFolder(tmp_path) as folder:
        assert encode(folder.journal.recover().state) == state


@pytest.mark.parametrize("snapshots", [(400,), (100, 400, 700)])
def test_a_damaged_snapshot_falls_back_to_what_came_before(tmp_path, snapshots, caplog):
    with DataFolder(tmp_path) as folder:
        state = fill(folder, snapshots)
    last = "(SELECT max(position) FROM snapshots)"
    tamper(tmp_path, f"UPDATE snapshots SET record = substr(record, 1, 500) WHERE position = {last}")
    with DataFolder(tmp_path) as folder:
        assert encode(folder.journal.recover().state) == state
    assert "damaged" in caplog.text


def test_with_every_snapshot_damaged_it_does_not_start_afresh(tmp_path):
    with DataFolder(tmp_path) as folder:
        fill(folder, (100, 400, 700))
    tamper(tmp_path, "UPDATE snapshots SET checksum = 0")
    with DataFolder(tmp_path) as folder, pytest.raises(InputError, match="Restore a backup"):
        folder.journal.recover()


def test_inputs_before_the_older_snapshot_are_dropped(tmp_path):
    with DataFolder(tmp_path) as folder:
        fill(folder, range(0, 900, 100))
        assert folder.database.read(
            "SELECT count(*) FROM inputs UNION ALL SELECT count(DISTINCT position) FROM snapshots"
        ) == [(1,), (2,)]


def test_a_newer_format_and_a_foreign_file_are_refused(tmp_path):
    DataFolder(tmp_path).close()
    tamper(tmp_path, "PRAGMA user_version = 99")
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        DataFolder(tmp_path)
    (tmp_path / "journal.db").write_text("not a database, though long enough to be taken for one " * 9)
    with pytest.raises(InputError, match="cannot be opened"):
        DataFolder(tmp_path)


def test_a_folder_has_one_owner(tmp_path):
    with DataFolder(tmp_path) as first, DataFolder(tmp_path) as second:
        first.own()
        with pytest.raises(FolderInUse):
            second.own()


def test_a_backup_of_a_folder_in_use_recovers_the_same(tmp_path):
    with DataFolder(tmp_path / "data") as folder:
        state = fill(folder, (400,))
        back_up(folder, tmp_path / "copy")
        with pytest.raises(InputError, match="exists already"):
            back_up(folder, tmp_path / "copy")
    with DataFolder(tmp_path / "copy") as folder:
        assert encode(folder.journal.recover().state) == state
        assert len(Archive(folder, 1e9).read("a").time) == 900


def test_the_archive_gives_the_newest_readings_of_a_range_once(tmp_path):
    random, model = np.random.default_rng(0), {}
    with DataFolder(tmp_path) as folder:
        archive = Archive(folder, 1e9)
        for _ in range(60):
            seconds = random.integers(0, 900) + np.arange(random.integers(1, 60))
            batch = readings(random.normal(size=len(seconds)), seconds)
            archive.write(["a"], Stored(batch.sensor, batch.time, batch.value))
            model |= zip(batch.time.tolist(), batch.value.tolist(), strict=True)
        for _ in range(200):
            (start, end), most = (
                np.sort(at(random.integers(0, 1000, 2))).tolist(),
                int(random.integers(1, 300)),
            )
            found = archive.read("a", start, end, most)
            wanted = sorted(pair for pair in model.items() if start <= pair[0] <= end)[-most:]
            assert list(zip(found.time.tolist(), found.value.tolist(), strict=True)) == wanted
        assert len(archive.read("b").time) == 0


def test_the_archive_forgets_by_running_time(tmp_path, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("monitor.storage._archive.time.monotonic", lambda: clock[0])
    with DataFolder(tmp_path) as folder:
        archive = Archive(folder, retention=100)
        for clock[0] in (0.0, 60.0, 120.0):
            archive.write(["a"], Stored(np.zeros(1, np.int32), at([clock[0]]), np.array(clock)))
        assert archive.read("a").value.tolist() == [60, 120]


def test_recovery_takes_a_forecast_that_came_back_after_more_readings(tmp_path):
    with DataFolder(tmp_path) as folder:
        core = Core(folder)
        core.submit([declare("a", wear={"limit": 9, "clock": "cycles", "lead_time": 10})])
        [job] = core.submit([readings([1], 0)]).jobs
        core.submit([readings([2, 3], 1)])
        core.submit([job.run(0)])
        assert encode(folder.journal.recover().state) == encode(core.engine.state)


def test_a_commit_is_flushed_to_the_disk_whatever_sqlite_was_built_to_do(tmp_path, monkeypatch):
    def careless(*arguments, connect=sqlite3.connect, **options):
        (connection := connect(*arguments, **options)).execute("PRAGMA synchronous = OFF")
        return connection

    monkeypatch.setattr(sqlite3, "connect", careless)
    with DataFolder(tmp_path) as folder, folder.database.write() as sql:
        assert sql.execute("PRAGMA synchronous").fetchone() == (2,)  # FULL


def test_an_engine_that_is_ahead_of_its_journal_takes_and_stores_nothing_more(tmp_path, monkeypatch):
    with DataFolder(tmp_path) as folder:
        rig = Rig(Core(folder)).feed(declare("a", watch=False, high=10))
        with monkeypatch.context() as patch:
            patch.setattr(folder.records, "add", lambda *_: bytearray(1 << 60))
            with pytest.raises(MemoryError):
                rig.feed(readings([11], 0))
        with pytest.raises(Halted):
            rig.feed(readings([11], 0))  # which it would take for a copy, and have acknowledged
        rig.core.snapshot()
        assert len(Rig(Core(folder)).feed(readings([11], 0)).alarms("limit")) == 1


def test_a_refused_request_in_the_inbox_takes_no_other_with_it(tmp_path):
    with DataFolder(tmp_path) as folder:
        rig = Rig(Core(folder)).feed(declare("a", "b"))
        folder.journal.post([Action(EPOCH, "out-of-service", name, "ana", "repair") for name in "aaba"])
        rig.core.drain_inbox()
        assert rig.engine.book.out_of_service.keys() == {"a", "b"}
        assert not folder.journal.inbox()


@pytest.mark.parametrize(
    "failing", ["monitor.storage._snapshot._records", "monitor.storage._snapshot.Copy.pieces"]
)
def test_a_snapshot_that_fails_stops_nothing_and_loses_nothing(tmp_path, monkeypatch, failing):
    monkeypatch.setattr("monitor.storage._journal._LEAST_TAIL", 0)
    monkeypatch.setattr(failing, lambda *_: 1 / 0)
    with DataFolder(tmp_path) as folder:
        rig = Rig(Core(folder)).feed(declare("a", watch=False, high=10), readings([11], 0))
        assert "ZeroDivisionError" in rig.core.unsaved
        assert list(folder.journal.recover().book) == rig.alarms("limit") != []


def test_a_snapshot_does_not_take_the_room_that_readings_need(tmp_path, monkeypatch):
    disk = SimpleNamespace(free=(32 << 20) + 100_000)
    monkeypatch.setattr("shutil.disk_usage", lambda _: disk)
    with DataFolder(tmp_path) as folder:
        core = Rig(Core(folder)).feed(declare(*map(str, range(100)))).core
        core.snapshot()
        assert "fill the disk" in core.unsaved
        assert not folder.database.read("SELECT 1 FROM snapshots")
        disk.free *= 2
        core.snapshot()
        assert not core.unsaved
        assert folder.database.read("SELECT 1 FROM snapshots")


def test_trimming_a_long_journal_visits_each_entry_about_once(tmp_path):
    entries, steps = 20_000, []
    with DataFolder(tmp_path) as folder:
        with folder.database.write() as sql:
            sql.executemany("INSERT INTO inputs (record) VALUES (?)", [(b"",)] * (entries + 1))
            sql.set_progress_handler(lambda: steps.append(1), entries)
        folder.journal._drop("inputs", "position <= ?", entries)
        assert folder.database.read("SELECT position FROM inputs") == [(entries + 1,)]
    assert len(steps) < 40  # of SQLite's instructions for each


@pytest.mark.parametrize("earlier", [(), (100, 400)])
def test_readings_are_taken_while_a_snapshot_is_stored_and_a_crash_then_loses_nothing(
    tmp_path, monkeypatch, caplog, earlier
):
    pieces, halfway, go_on = Copy.pieces, threading.Event(), threading.Event()

    def slowly(copy):
        *first, last = pieces(copy)
        yield from first
        halfway.set()
        assert go_on.wait(60)
        yield last

    with DataFolder(tmp_path / "data") as folder:
        fill(folder, earlier)
        rig = Rig(Core(folder))
        monkeypatch.setattr(Copy, "pieces", slowly)
        rig.core.snapshot(wait=False)
        assert halfway.wait(60)
        state = encode(rig.feed(readings(np.zeros(50), 900)).engine.state)
        back_up(folder, tmp_path / "crashed")
        go_on.set()
        rig.core._storing.result()
        assert not rig.core.unsaved
    for name in ("data", "crashed"):
        with DataFolder(tmp_path / name) as folder:
            core = Core(folder)
            assert encode(core.engine.state) == state
            core.snapshot()
            query = "SELECT count(DISTINCT position) - sum(kind = 'engine') FROM snapshots"
            assert folder.database.read(query) == [(0,)], "what was cut short is cleared away"
    assert not caplog.records
