import csv
import io
import json
import time

import numpy as np
import pytest
from playwright.sync_api import expect
from typer.testing import CliRunner

from monitor.cli import app
from monitor.durations import SECOND, format_time
from monitor.engine.inputs import Mode, Tick
from monitor.errors import InputError
from tests.console import HOSTILE, noise


def table(site, **query):
    reply = site.http.get("/compare.csv", params=query)
    assert reply.status_code == 200, reply.text
    return list(csv.reader(io.StringIO(reply.content.decode("utf-8-sig"))))


def test_machines_are_as_bad_as_their_worst_sensor(site):
    site.declare("line 10/a", "line 9/a", "oven/a", "fan/a", "loose", centre=20, sigma=1, limits="textbook")
    for name in ("line 10/a", "line 9/a", "oven/a", "fan/a", "loose"):
        site.feed(name, [20, 20])
    site.declare("young/a", "gone/a", baseline=200)
    site.feed("young/a", noise(50))
    site.post("/sensor/retire", sensor="gone/a", reason="Scrapped.")
    site.alarm("fan/z", "low")
    site.alarm("oven/z", "high")

    found = site.get("/machines")
    assert [one["name"] for one in found["items"]] == ["oven", "fan", "young", "", "line 9", "line 10"]
    assert found["groups"] == {"alarm": 2, "learning": 1, "watching": 5, "idle": 0}
    oven, _, young, *_ = found["items"]
    assert [row["name"] for row in oven["sensors"]] == ["oven/z", "oven/a"]
    assert (oven["alarm"]["sensor"], oven["groups"]["watching"]) == ("oven/z", 1)
    assert young["sensors"][0]["progress"] == 0.25
    page = site.get("/machines", offset=1, limit=1, sensors=1)
    assert (page["total"], [row["name"] for row in page["items"][0]["sensors"]]) == (6, ["fan/z"])
    assert [row["name"] for row in site.get("/sensors", machine="")["items"]] == ["loose"]
    assert site.get("/machines", search="gone")["items"][0]["sensors"][0]["status"] == "retired"


def test_a_search_finds_labels(site):
    site.alarm("press/x17")
    site.alarm("press/x18")
    site.post("/sensor/adjust", sensor="press/x17", label="Hlavní ložisko")
    assert site.get("/labels") == {"press/x17": "Hlavní ložisko"}
    for path in ("/sensors", "/alarms?view=standing", "/alarms?view=history", "/incidents?view=history"):
        route, _, view = path.partition("?view=")
        assert site.get(route, search="press ložisko", **({"view": view} if view else {}))["total"] == 1, path
    assert site.get("/incidents", search="ložisko")["total"] == 1
    assert {one["sensor"] for one in site.get("/events", search="ložisko")["items"]} == {"press/x17"}
    assert [row["name"] for row in site.get("/machines", search="LOŽISKO")["items"][0]["sensors"]] == [
        "press/x17"
    ]


def test_a_comparison_has_one_period_and_loses_no_spike(site):
    site.declare("a", "b", high=50, watch=False)
    site.feed("a", np.where(np.arange(5000) == 4321, 99, noise(5000)))
    site.feed("b", np.arange(4000.0) / 100)
    found = site.get("/compare", name=["a", "b"], last="20m", points=50)
    a, b = found["sensors"]
    assert (a["readings"], b["readings"]) == (1201, 201)  # both count back from the newest of all
    assert len(a["time"]) <= 50
    assert (max(a["max"]), [one["kind"] for one in a["alarms"]], b["alarms"]) == (99, ["limit"], [])
    assert site.get("/compare", name="a")["sensors"][0]["readings"] == 3601
    assert site.get("/compare", name="a", start=found["start"], lead=11)["sensors"][0]["readings"] == 1211
    assert site.get("/compare", name="a", end="2001-01-01T00:00Z")["start"] is None

    lines = site.get("/sparklines", name=["b", "nobody"])
    assert (list(lines), min(lines["b"]["min"]), max(lines["b"]["max"])) == (["b"], 37.0, 39.99)
    for query, status, cause in (
        ({"name": ["a", "nobody"]}, 404, 'No sensor is named "nobody"'),
        ({"name": [*"abcdefghijklm"]}, 400, "at most 12"),
        ({"name": "a", "start": found["end"], "end": found["start"]}, 400, "after start"),
        ({}, 400, "name"),
    ):
        reply = site.http.get("/compare", params=query)
        assert (reply.status_code, cause in reply.json()["error"]) == (status, True)


def test_the_csv_has_a_column_a_sensor_and_no_formula(site):
    site.start -= site.start % (2 * 10**9)
    site.declare(HOSTILE[2], "time", watch=False)
    site.post("/sensor/adjust", sensor="time", label='"Cycle", in all', unit="s")
    site.feed(HOSTILE[2], [1, 2, 3, -4])
    site.feed("time", [0.1, 0.2])
    heading, *rows = table(site, name=[HOSTILE[2], "time"])
    assert heading == ["time", f"'{HOSTILE[2]}", 'time ("Cycle", in all, s)']
    assert [row[1:] for row in rows] == [["1.0", "0.1"], ["2.0", "0.2"], ["3.0", ""], ["-4.0", ""]]
    assert table(site, name=HOSTILE[2], every="2s")[1:] == [[rows[0][0], "1.5"], [rows[2][0], "-0.5"]]


def test_the_commands_list_machines_and_write_a_table_and_a_picture(site, tmp_path):
    def run(*arguments):
        return (
            CliRunner().invoke(app, [*map(str, arguments), "--url", site.url], catch_exceptions=False).stdout
        )

    site.alarm("press/$a_{$")
    site.declare("press/b")
    site.feed("press/b", noise(100))
    assert "press/$a_{$: limit, medium, unacknowledged" in run("machines")
    assert "learning, 20%" in run("machines", "press")
    assert json.loads(run("machines", "--json"))["machines"][0]["groups"]["learning"] == 1
    run("compare", "press/$a_{$", "press/b", "--csv", tmp_path / "a.csv", "--plot", tmp_path / "a.svg")
    assert len((tmp_path / "a.csv").read_text("utf-8").splitlines()) == 101
    assert "press/$a_{$" in (tmp_path / "a.svg").read_text("utf-8")
    for arguments, cause in (
        (["machines", "nothing"], "No machine is named"),
        (["compare", "press/b", "--end", "2001-01-01"], "No readings"),
        (["compare", "press/b", "--csv", tmp_path], "--csv: cannot write"),
    ):
        with pytest.raises(InputError, match=cause):
            run(*arguments)


def test_a_sensor_that_waits_out_settle_says_so(site, page):
    def listed():
        return " ".join(CliRunner().invoke(app, ["machines", "press", "--url", site.url]).stdout.split())

    site.declare("press/a", mode_topic="recipe", settle=3600)
    site.core.submit([Mode(now := time.time_ns(), "recipe", None, "x")])
    [row] = site.get("/sensors")["items"]
    assert (row["settling_until"], row["progress"]) == (format_time(now + 3600 * SECOND), None)
    assert "settling until" in listed()
    page.goto(f"{site.url}/#/sensor?name=press/a")
    expect(page.get_by_text("It is left to settle until")).to_be_visible()
    expect(page.get_by_text("Settling in x until")).to_be_visible()
    site.core.submit([Tick(now + 3600 * SECOND)])
    assert "learning, 0%" in listed()
