import json

import pytest
from typer.testing import CliRunner

from monitor.cli import app
from monitor.errors import InputError, SinkError
from tests.console import OPERATOR, READER
from tests.servers import free_port


@pytest.fixture
def run(guarded):
    def invoke(*arguments, token=OPERATOR):
        environment = {"LINEWATCH_URL": guarded.url, "LINEWATCH_TOKEN": token}
        return CliRunner().invoke(app, arguments, env=environment, catch_exceptions=False)

    return invoke


def test_alarms_are_listed_acknowledged_and_shelved(guarded, run):
    def states():
        return {
            one["id"]: one["state"] for one in json.loads(run("alarms", "list", "--json").stdout)["alarms"]
        }

    first, second, third = (guarded.alarm(name) for name in ("[red]\x1b[2J", "pump 1", "pump 2"))
    assert "[red]\\x1b[2J" in run("alarms", "list").stdout
    assert "Acknowledged 2 alarms." in run("alarms", "ack", "--all", "--search", "pump").stdout
    run("alarms", "shelve", second, "--for", "2h", "--why", "Being mended.")
    run("alarms", "out-of-service", "pump 2", "--why", "Removed.")
    assert states() == {first: "unacknowledged", second: "shelved", third: "out-of-service"}
    run("alarms", "unshelve", second)
    run("alarms", "in-service", "pump 2")
    with pytest.raises(InputError, match='No standing alarm has the id "x"'):
        run("alarms", "ack", "x", first)
    assert states() == {first: "acknowledged", second: "unacknowledged", third: "unacknowledged"}
    assert "UTC: 3, and 0 hidden" in run("alarms", "figures").stdout
    assert "These are 1 of 3." in run("alarms", "list", "--history", "--limit", "1").stdout


def test_status_fails_while_nothing_is_watched(run):
    result = run("status", token=READER)
    assert result.exit_code == 1
    assert "NOT WATCHING" in result.stdout


def test_errors_name_their_cause(guarded, run):
    alarm = guarded.alarm("a")
    with pytest.raises(InputError, match="Set LINEWATCH_TOKEN"):
        run("status", token="")
    with pytest.raises(InputError, match="read-only"):
        run("alarms", "ack", alarm, token=READER)
    with pytest.raises(InputError, match="either"):
        run("alarms", "ack")
    with pytest.raises(InputError, match="--url"):
        run("status", "--url", "127.0.0.1:8080")
    with pytest.raises(SinkError, match="Connection refused"):
        run("status", "--url", f"http://127.0.0.1:{free_port()}")
