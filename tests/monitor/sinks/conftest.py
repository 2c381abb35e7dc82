import threading

import pytest

from monitor.service import Core
from monitor.sinks import Follower
from monitor.storage import DataFolder
from tests.rig import Rig


@pytest.fixture
def rig(tmp_path):
    """An engine on a data folder. `follow` feeds a sink from it, in place of the sink before."""
    running = []

    def stop():
        for follower, thread in running:
            follower.stop()
            thread.join()

    def follow(make):
        stop()
        cursors = {follower.sink.name: follower.position for follower, _ in running}
        folder.outbox.advance(cursors, 0)
        follower = Follower(make(folder), folder.outbox)
        running[:] = [(follower, threading.Thread(target=follower.run, daemon=True))]
        running[0][1].start()
        return follower

    with DataFolder(tmp_path / "data") as folder:
        made = Rig(Core(folder))
        made.follow = follow
        made.core.listeners.append(lambda _: [follower.wake() for follower, _ in running])
        yield made
        stop()
