import subprocess
import sys
from itertools import product

import pytest

from monitor.errors import InputError
from monitor.settings import load_settings, matches, split
from monitor.settings._cluster import Partition
from tests.cluster.nodes import partitions
from tests.plant import ROOT, linewatch
from tests.servers import free_port

LINES = '[[sensors]]\ntopic = "plant/a/#"\n[[sensors]]\ntopic = "plant/b/#"\n'
BOTH = LINES + partitions("a", "b")


@pytest.fixture
def config(tmp_path):
    def write(text):
        (tmp_path / "plant.toml").write_text(f'[mqtt]\nurl = "mqtt://127.0.0.1:1"\nclient_id = "lw"\n{text}')
        return tmp_path / "plant.toml"

    return write


def partition(name, topic):
    return f'[[cluster.partitions]]\nname = "{name}"\ntopics = ["{topic}"]\n'


def group(*sensors):
    return f'[[groups]]\nname = "g"\nkind = "redundant"\nsensors = {list(sensors)}\n'


def asset(name, line, more=""):
    return f'[[assets]]\nname = "{name}"\nsensors = ["plant/{line}/*"]\n{more}\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BOTH + partition("c", "plant/+/oven"), "the partitions a and c overlap"),
        (BOTH + partition("c", "plant"), "the partitions a and c overlap"),  # its field "a" is plant/a
        (BOTH + partition("a", "other/#"), 'two partitions are named "a"'),
        (BOTH + partition("c", "other/#"), "the partition c has no"),
        (BOTH + partition("../c", "other/#"), "small letters"),
        (BOTH + partition("a-out", "other/#"), "cannot end in"),
        (BOTH + partition("c", "$share/x/other/#"), "shared subscription"),
        (BOTH + partition("c", "spBv1.0/works/NDATA/#"), "would part births from data"),
        (BOTH + '[[sensors]]\ntopic = "plant/#"\n', r"sensors\[2\].topic.*would go unwatched"),
        (BOTH + '[[sensors]]\ntopic = "other/#"\nmatch = "*"\n', "is in no partition"),
        (BOTH + group("plant/a/t", "plant/b/t"), 'the group "g" spans the partitions a and b'),
        (BOTH + group("plant/a/t", "oven/t"), 'the sensor "oven/t" is in no partition'),
        (BOTH + asset("p", "*"), 'the asset "p" spans'),
        (BOTH + asset("p", "a", 'state_topic = "plant/b/state"'), 'the asset "p" spans'),
        (BOTH + asset("p", "a", 'type = "pump"') + asset("q", "b", 'type = "pump"'), "share its type"),
        (BOTH + asset("p", "a", 'events_topic = "e"') + asset("q", "b", 'events_topic = "e"'), "or a topic"),
        (BOTH + '[defaults.wear]\nfleet = "f"\n', 'the wear fleet "f" spans'),
        (LINES + partitions("a", "b", address="ray://head:10001"), "is not an address"),
    ],
)
def test_a_split_that_would_change_results_is_refused(config, text, cause):
    with pytest.raises(InputError, match=cause):
        load_settings(config(text))


def test_a_share_is_what_both_filters_match():
    filters = [
        "/".join(one) for size in (1, 2, 3) for one in product("ab+#", repeat=size) if "#" not in one[:-1]
    ]
    topics = ["/".join(one) for size in (1, 2, 3, 4) for one in product("abc", repeat=size)]
    heard = {one: {topic for topic in topics if matches(one, topic)} for one in filters}
    for mine, theirs in product(filters, repeat=2):
        shares = Partition(name="a", topics=(mine,)).share_of(theirs)
        assert {topic for one in shares for topic in heard[one]} == heard[mine] & heard[theirs]


def test_partitions_watch_each_sensor_as_one_machine_does(config):
    whole = load_settings(
        config(
            BOTH
            + '[[sensors]]\ntopic = "plant/#"\nmatch = "*/heat"\nhigh = 90\n'
            + '[[sensors]]\ntopic = "plant/b/oven/#"\nmode_topic = "plant/a/recipe"\nhigh = 200\nlow = 5\n'
            + group("plant/b/x", "plant/b/y")
            + asset("p", "b", 'events_topic = "events/p"')
            + '[[assets]]\nname = "typed in"\n'
        )
    )
    a, b = split(whole).values()
    assert a.subscriptions == ["plant/a/#"]
    assert b.subscriptions == ["events/p", "plant/a/recipe", "plant/b/#"]
    assert a.mode_topics == b.mode_topics == whole.mode_topics  # so that a takes the recipe for no reading
    assert b.payload("plant/a/recipe") is None
    for part, name in ((a, "plant/a/heat"), (b, "plant/b/oven/heat"), (b, "plant/b/oven/fan")):
        assert part.sensor(name, name) == whole.sensor(name, name)
    assert [len(part.groups) for part in (a, b)] == [0, 1]
    assert [[one.name for one in part.assets] for part in (a, b)] == [["typed in"], ["p"]]
    assert (a.mqtt.client_id, b.mqtt.client_id) == ("lw-a", "lw-b")
    assert b.storage.path == whole.storage.path / "partitions" / "b"


def test_names_that_are_no_topics_find_their_partition(config):
    sparkplug = '[[sensors]]\ntopic = "spBv1.0/works/+/edge/#"\n' + partition("c", "spBv1.0/works/+/edge/#")
    cluster = load_settings(config(BOTH + 'names = ["oven/#"]\n' + sparkplug)).cluster
    assert [cluster.holding(name) for name in ("oven/t", "spBv1.0/works/edge/Volts")] == [{"b"}, {"c"}]


def test_check_lists_partitions_and_refuses_overlap(config):
    assert "partition b subscribes to plant/b/#." in linewatch("check", config(BOTH), "--offline").stdout
    assert "overlap" in linewatch("check", config(BOTH + partition("c", "plant/#")), status=2).stderr


def test_commands_name_what_a_cluster_needs(config, tmp_path):
    pytest.importorskip("ray", reason="Ray is NOT INSTALLED")
    path = config(LINES + partitions("a", "b", address=f"127.0.0.1:{free_port()}"))
    (tmp_path / "data").mkdir()
    assert "Cannot reach Ray at 127.0.0.1" in linewatch("cluster", "up", path, status=1).stderr
    assert "linewatch cluster up" in linewatch("run", path, status=2).stderr
    assert "LINEWATCH_PARTITION to one of: a, b" in linewatch("limits", "show", path, status=2).stderr
    assert "no [[cluster.partitions]]" in linewatch("cluster", "up", config(LINES), status=2).stderr


def test_a_single_machine_does_not_import_ray():
    modules = "monitor.cli, monitor.cluster, monitor.service, monitor.web._app, monitor.reliability.stored"
    subprocess.run(
        [sys.executable, "-c", f"import sys, {modules}; sys.exit('ray' in sys.modules)"], cwd=ROOT, check=True
    )
