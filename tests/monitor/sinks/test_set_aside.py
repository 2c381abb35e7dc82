import threading

import numpy as np

from monitor.sinks import Sink, _follower, _sink
from tests.rig import declare, table
from tests.servers import wait_for


class Picky(Sink):
    """Breaks on the readings of some sensors."""

    name = part = "picky"
    stream, wants_the_past = "readings", True

    def __init__(self, folder, breaking=()):
        super().__init__(folder)
        self.breaking, self.values = breaking, []

    def send(self, entries):
        if any(np.isin(entry.sensor, self.breaking).any() for entry in entries):
            raise KeyError("odd")
        self.values += (value for entry in entries for value in entry.value.tolist())


def feed(rig, rounds):
    """Sensor n gives n, n + 10, and so on."""
    rig.feed(declare(*"abcde", watch=False))
    for turn in rounds:
        rig.feed(table([[10 * turn + sensor] for sensor in range(5)], turn))


def test_only_the_readings_that_break_a_sink_wait_and_they_outlast_a_restart(rig):
    feed(rig, range(3))
    follower = rig.follow(lambda folder: Picky(folder, [1, 4]))
    wait_for(lambda: not follower.backlog)
    assert sorted(follower.sink.values) == [0, 2, 3, 10, 12, 13, 20, 22, 23]
    assert "KeyError" in follower.holding
    assert not follower.trouble

    follower = rig.follow(lambda folder: Picky(folder, [4]))
    wait_for(lambda: len(follower.sink.aside) == 1)
    assert follower.sink.values == [1, 11, 21]
    follower.sink.breaking = ()
    wait_for(lambda: follower.retry() or not follower.holding)
    assert follower.sink.values == [1, 11, 21, 4, 14, 24]
    assert rig.follow(Picky).sink.aside.size == 0


def test_with_no_room_to_set_aside_the_entries_wait_in_the_backlog(rig, monkeypatch):
    monkeypatch.setattr(_sink, "_MOST_ASIDE", 1)
    monkeypatch.setattr(Picky, "batch", 1)
    feed(rig, range(3))
    follower = rig.follow(lambda folder: Picky(folder, range(5)))
    assert "no room" in wait_for(lambda: follower.problem)
    assert follower.backlog == 2
    follower.sink.breaking = ()
    wait_for(lambda: follower.retry() or not (follower.holding or follower.backlog))
    assert len(set(follower.sink.values)) == 15


def test_a_damaged_entry_holds_up_no_other(rig):
    feed(rig, range(2))
    with rig.core.folder.database.write() as sql:
        sql.execute("UPDATE readings SET record = substr(record, 1, 20) WHERE position = 1")
    follower = rig.follow(Picky)
    wait_for(lambda: not follower.backlog)
    assert follower.sink.values == [10, 11, 12, 13, 14]
    assert follower.holding


def test_a_sink_that_fails_by_itself_or_hangs_is_a_problem_until_it_works(rig, monkeypatch):
    follower, free = rig.follow(Picky), threading.Event()
    follower.sink.idle = lambda: 1 / 0
    assert "ZeroDivisionError" in wait_for(lambda: follower.problem)
    follower.sink.idle = free.wait
    with monkeypatch.context() as patch:
        patch.setattr(_follower, "_STUCK", 0.3)
        wait_for(lambda: "on one batch" in follower.problem)
    free.set()
    wait_for(lambda: not follower.problem)
