import datetime as dt

import pytest

from karez.control.requests import ClearLockout
from karez.errors import Refused
from karez.farm.load import parse_farm
from karez.sim.output.archive import archived
from karez.sim.output.summary import summarise
from tests.reports.season import FARM, FAULTS
from tests.support.cli import karez_json
from tests.support.scenario import Scenario

DAYS = 92


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    """The field, and the totals that `karez report` gives. Lockouts are cleared each noon."""
    folder = tmp_path_factory.mktemp("season")
    (folder / "farm.toml").write_text(FARM, encoding="utf-8")
    run = Scenario(parse_farm(FARM), "00:00", *FAULTS, day=dt.date(2027, 5, 1))
    with archived(run, folder / "data"):
        for day in range(DAYS):
            run.until(f"+{day} 12:00")
            for subject in ("supply", *run.farm.zone):
                try:
                    run.request(ClearLockout(subject))
                except Refused:
                    continue  # it was not locked out
        run.until(f"+{DAYS} 00:00")
    dates = "--from", "2027-05-01", "--to", "2027-07-31"
    report = karez_json("report", "season", folder / "farm.toml", "--data", folder / "data", *dates)
    return run, report["totals"]


def test_the_faults_occurred_and_are_reported(season):
    run, totals = season
    kinds = {alarm["kind"] for alarm in totals["alarms"]}
    assert {"node-offline", "filter-clogged", "valve-stuck-shut", "burst-main"} <= kinds
    assert sum(alarm["times"] for alarm in totals["alarms"]) == len(run.alarms)
    assert run.field.leak_m3 > 0


def test_water_and_fertiliser_agree_with_the_field(season):
    run, totals = season
    water_m3 = {zone: run.field.volume_m3(zone) for zone in run.farm.zone}
    fed_l = {zone: run.field.fertiliser_l(zone) for zone in run.farm.zone}
    assert min(water_m3.values()) > 400 and min(fed_l.values()) > 400
    assert {z["id"]: z["water_m3"] for z in totals["zones"]} == pytest.approx(water_m3, rel=0.01)
    reported_l = {z["id"]: z["fertiliser_l"]["urea"] for z in totals["zones"]}
    assert reported_l == pytest.approx(fed_l, rel=0.01)
    assert totals["water_m3"] == pytest.approx(sum(water_m3.values()), rel=0.01)
    assert totals["fertiliser_l"]["urea"] == pytest.approx(sum(fed_l.values()), rel=0.01)
    assert sum(day["water_m3"] for day in totals["days"]) == pytest.approx(totals["water_m3"])


def test_pump_hours_and_flushes_agree_with_the_field(season):
    run, totals = season
    hours = sum((off - on).total_seconds() for on, off in run.spans("pump", "well")) / 3600
    assert totals["pump_hours"] == pytest.approx(hours, rel=0.01)
    assert totals["energy_kwh"] == pytest.approx(hours * 9.81 * 13 / 3600 * 30 / 0.6, rel=0.01)
    assert totals["flushes"] == summarise(run)["filters"][0]["flushes"] > 30


def test_need_is_known_for_every_day_and_the_quota_is_shared_by_area(season):
    _, totals = season
    assert totals["need_days"] == DAYS
    # Vines in a dry summer use 2 to 5 mm a day.
    assert 2 < totals["need_m3"] * 0.9 / 12 / DAYS < 5
    assert totals["holders"][0]["quota_m3"] == 3 * 750
    assert [z["quota_m3"] for z in totals["zones"]] == pytest.approx([1200, 1050, None])
