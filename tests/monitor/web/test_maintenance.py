"""Wear, inspections and groups in the API, the console and the report."""

import re
from urllib.parse import urlencode

import numpy as np
import pytest
from playwright.sync_api import expect

from detectors.inspection import Belief, update
from monitor.engine.stages.inspection import Inspections
from monitor.ingest.tables import FileOptions
from monitor.reliability.assets import Asset, Period, analyse_assets
from monitor.reliability.report import render_report
from monitor.replay import Replay
from monitor.settings import Settings
from monitor.web.report import Report
from tests.console import HOSTILE, LAB, SECOND, noise
from tests.monitor.web.test_report import table

WEAR = {"limit": 26, "lead_time": "10m"}


def wearing(count=400):
    """It would reach the limit at the 600th reading."""
    return 20 + 0.01 * np.arange(count) + (noise(count) - 20) / 10


def related(broken=None):
    """Three readings of one level. From row 300, one strays."""
    rng = np.random.default_rng(3)
    rows = rng.normal(20, 0.3, (340, 1)) + rng.normal(0, 0.1, (340, 3))
    rows[300:, broken] += 0.02 * np.arange(30, 70)
    return rows


def test_the_fan_starts_at_the_last_point_and_maintenance_starts_a_new_part(site):
    site.declare("bearing", watch=False, wear=WEAR)
    site.feed("bearing", wearing())
    found = site.get("/sensor", name="bearing")
    path, wear = found["wear_path"], found["summary"]["wear"]
    assert wear["remaining"] * 3600 == pytest.approx(200, rel=0.15)
    assert path["ahead"][0] == pytest.approx(path["ages"][-1])
    assert np.interp(600 / 3600, path["ahead"], path["median"]) == pytest.approx(26, abs=0.2)
    assert [alarm["kind"] for alarm in found["alarms"]] == ["wear"]

    site.post("/sensor/maintenance", sensor="bearing", comment="New bearing.")
    site.feed("bearing", wearing(200))
    path = site.get("/sensor", name="bearing")["wear_path"]
    assert path["ages"][0] < 20 / 3600 < 150 / 3600 < path["ahead"][0] < 210 / 3600
    [entry] = site.get("/events", people=True)["items"]
    assert (entry["event"], entry["text"], entry["by"]) == ("maintenance", "New bearing.", "local")


def test_typed_measurements_are_stored_judged_and_audited(site):
    site.declare("lab", **LAB)
    site.post("/sensor/measurements", sensor="lab", values=[31.5, 31.5], comment="Tank 2.")
    inspections = site.core.engine.stage(Inspections)
    belief = inspections.schedules[0].belief
    expected = update(inspections.process(0), Belief(), belief.age, [31.5, 31.5])
    assert belief.probability == pytest.approx(expected.probability, rel=1e-6, abs=0)
    assert site.core.verdicts["accepted"] == 2
    [entry] = site.get("/events", people=True)["items"]
    assert (entry["text"], entry["by"]) == ("Measured 31.5, 31.5 g/l. Tank 2.", "local")
    # MQTT retains each of these, so none may lack the advice.
    advice = site.service.folder.records.notices("lab", "inspection", 0, 1 << 62)
    assert advice
    assert all(one.details["due"] for one in advice)


def test_what_cannot_be_recorded_is_refused_and_changes_nothing(site):
    site.declare("lab", "off", **LAB)
    site.declare("plain")
    site.post("/sensor/out-of-service", sensor="off", reason="r")
    before = site.service.folder.outbox.end("events")
    for values in ([], ["32"], [True], [None], [1e200], [32] * 101):
        assert "values" in site.post("/sensor/measurements", 400, sensor="lab", values=values)["error"]
    assert "out of service" in site.post("/sensor/measurements", 409, sensor="off", values=[1])["error"]
    for path, body in (("measurements", {"values": [1]}), ("in-control", {}), ("maintenance", {})):
        assert "inspection table" in site.post(f"/sensor/{path}", 409, sensor="plain", **body)["error"]
        site.post(f"/sensor/{path}", 404, sensor="unknown", **body)
    assert (site.service.folder.outbox.end("events"), site.core.verdicts["accepted"]) == (before, 0)


def test_sensors_without_charts_are_counted_by_their_status(site):
    def listed(**query):
        return sorted(row["name"] for row in site.get("/sensors", **query)["items"])

    site.declare("bearing", "spare", watch=False, wear=WEAR)
    site.declare("lab", **LAB)
    site.declare("ignored", watch=False)
    site.group("t", "redundant", ["t1", "t2", "t3"])
    site.group("m", "multivariate", ["m1", "m2", "m3"])
    site.post("/sensor/out-of-service", sensor="spare", reason="r")
    groups = ["m", "m1", "m2", "m3", "t", "t1", "t2", "t3"]
    assert (listed(group="learning"), listed(group="watching")) == (groups, ["bearing", "lab"])
    for names in (groups[1:4], groups[5:]):
        site.feed_rows(names, related(0)[:250])
    assert listed(group="watching") == ["bearing", "lab", *groups]
    assert {row["status"] for row in site.get("/sensors", group="watching")["items"]} == {"watching"}
    assert listed(group="idle") == ["ignored", "spare"]
    assert (listed(having="wear"), listed(having="inspection")) == (["bearing", "spare"], ["lab"])


def test_an_operator_measures_repairs_and_renews(site, page):
    site.declare("later", **LAB | {"inspection": {"mean_life": "90d"}})
    site.declare(HOSTILE[0], **LAB)
    site.declare("bearing", watch=False, wear=WEAR)
    site.feed("bearing", wearing())
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{site.url}/#/upkeep")
    expect(page.locator("td.name")).to_have_text([HOSTILE[0], "later", "bearing"])
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    first = page.locator("tbody tr").first
    for answer in ("Found in control", "Repaired"):
        first.get_by_role("button", name="Enter result…").click()
        page.get_by_label("Measurement 1").fill("1,234")
        assert not page.get_by_label("Measurement 1").evaluate("input => input.validity.valid")
        page.get_by_label("Measurement 1").fill("20,5")
        page.keyboard.press("Enter")
        expect(first).to_contain_text(re.compile(r"Stop and look.*> 99 %.*20\.5"))
        first.get_by_role("button", name=f"{answer}…").click()
        page.keyboard.press("Enter")
        expect(first).to_contain_text(re.compile("Due .*< 1 %"))
    events = [one["event"] for one in site.get("/events", people=True)["items"]]
    assert events == ["maintenance", "inspection", "in-control", "inspection"]

    page.get_by_role("link", name="bearing").click()
    expect(page.get_by_role("img", name="Wear forecast of bearing").locator("canvas")).to_be_visible()
    page.get_by_role("button", name="Record maintenance…").click()
    page.keyboard.press("Enter")
    expect(page.get_by_text("Not known yet")).to_be_visible()
    assert page.locator("#hit, img").count() == 0


def test_groups_name_the_sensor_at_fault_and_link_both_ways(site, page):
    for name, kind, members in (("t", "redundant", HOSTILE[:3]), ("m", "multivariate", ["m1", "m2", "m3"])):
        site.group(name, kind, members)
        site.feed_rows(members, related(broken=1)[:250])
        site.feed_rows(members, related(broken=1)[250:])
    page.goto(f"{site.url}/#/sensor?{urlencode({'name': HOSTILE[0]})}")
    page.get_by_role("link", name="t", exact=True).click()
    expect(page.get_by_role("row").filter(has_text="distrusted").get_by_role("link")).to_have_text(HOSTILE[1])
    assert page.locator("#hit, img").count() == 0
    page.goto(f"{site.url}/#/sensor?name=m1")
    page.get_by_role("link", name="m", exact=True).click()
    expect(page.get_by_role("row").filter(has_text="Largest").get_by_role("link")).to_have_text("m2")


@pytest.mark.parametrize(("hours", "told"), [(23, False), (25, True)])
def test_an_mtbf_without_failures_needs_a_day_of_history(hours, told):
    plant = analyse_assets([Asset("a", installed=0)], [], [Period(0, hours * 3600 * SECOND)])
    assert ("MTBF is at least" if told else "too little operating time") in plant.findings[-1]
    assert ("<td>over " in render_report(plant)) == told


def test_an_asset_is_no_link_in_the_audit_trail(site, page):
    site.post("/reliability/events", asset=HOSTILE[0], event="failure")
    page.goto(f"{site.url}/#/audit")
    expect(page.locator("td.name")).to_contain_text(HOSTILE[0])
    assert page.locator("td.name a").count() == 0


def test_the_report_shows_wear_trust_and_contributors(tmp_path, page):
    tables = [
        {"topic": "bearing", "watch": False, "wear": {"limit": 26, "lead_time": "10h"}},
        {"topic": "lab", **LAB},
    ]
    groups = [{"name": kind, "kind": kind, "sensors": [*"abc"]} for kind in ("redundant", "multivariate")]
    settings = Settings.model_validate({"mqtt": {"url": "mqtt://h"}, "sensors": tables, "groups": groups})
    run = Replay(FileOptions(), settings, {})
    report = Report(run, tmp_path / "out.html")
    columns = dict(zip("abc", related(broken=1).T, strict=True))
    list(
        run.run(table(tmp_path / "in.csv", columns | {"bearing": wearing(340), "lab": noise(340) + 12}), 200)
    )
    report.write("in.csv")
    page.goto((tmp_path / "out.html").as_uri())
    choose = page.get_by_label("Sensor", exact=True).select_option
    for group, word in (("redundant", "distrusted"), ("multivariate", "Largest")):
        choose(label=group)
        expect(page.get_by_role("row").filter(has_text=word).get_by_role("link")).to_have_text("b")
    choose(label="lab")
    expect(page.get_by_text("Chance of a fault")).to_be_visible()
    choose(label="bearing")
    expect(page.get_by_role("img", name="Wear forecast of bearing").locator("canvas")).to_be_visible()
    assert page.get_by_text("It was not charted.").count() == 0
