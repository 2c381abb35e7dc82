from contextlib import closing

import pytest

from monitor.cluster import visiting
from monitor.cluster._volume import Ownership, mark, unfitness
from monitor.errors import InputError


def test_a_node_must_see_the_same_volume_and_its_locks(tmp_path):
    identity = mark(tmp_path)
    assert mark(tmp_path) == identity
    with closing(Ownership(tmp_path)) as ownership:
        assert "does not see other hosts' locks" in unfitness(tmp_path, identity)
        assert ownership.take()
        assert unfitness(tmp_path, identity) is None
        assert "is not the shared volume" in unfitness(tmp_path / "unmounted", identity)


def test_a_command_opens_a_folder_only_on_its_owners_host(tmp_path, monkeypatch):
    with closing(Ownership(tmp_path)) as owner:
        assert owner.take()
        with visiting(tmp_path):
            assert owner.is_mine()
        monkeypatch.setattr("socket.gethostname", lambda: "another")
        with pytest.raises(InputError, match="SQLite cannot share it between hosts"), visiting(tmp_path):
            pass
    with visiting(tmp_path), closing(Ownership(tmp_path)) as partition:
        assert not partition.take()
