import datetime as dt
import json
import sys
from xml.etree import ElementTree

import pytest
from pytest import approx

from karez.cli.main import main
from karez.hydraulics.demand import needed_kpa
from karez.planning.calendar import local_s
from karez.planning.timetable import timetable
from tests.support.farms import EXAMPLES, vineyard

LATERAL = "lateral --emitters 200 --spacing-m 0.3 --inner-mm 14 --flow-lh 2"
DRIP = "schedule --crop grapes --soil loam --et0-mm 6 --flow-lh 4 --spacing-m 1 --row-m 2.5"
SPRINKLER = "schedule --method sprinkler --crop wheat --need-mm 5 --spacing-m 15 --row-m 15"
HAMMER = "hammer --flow-m3h 67 --length-m 500 --outer-mm 125 --wall-mm 4"


@pytest.fixture
def design(monkeypatch, capsys):
    def run(words, *more, code=0):
        monkeypatch.setattr(sys, "argv", ["karez", "design", *words.split(), *map(str, more)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        assert stop.value.code == code, err
        return err if code else json.loads(out) if "--json" in words else out

    return run


def test_one_emitter_is_one_spacing_from_the_inlet(design):
    found = design(
        "lateral --emitters 1 --spacing-m 100 --inner-mm 10 --flow-lh 100 --head-m 10 --exponent 0"
        " --inlet-head-m 12 --slope-percent -1 --local-loss 0.2 --json"
    )
    assert found["end_head_m"] == approx(12 - 1 - 1.2 * 0.505 * 100**1.75 * 100 / 10**4.75)
    assert (found["flow_lh"], found["flow_variation"]) == (100, 0)


def test_a_lateral_shows_its_working_and_its_plots(design, tmp_path):
    text = design(LATERAL, "--svg", tmp_path / "plot.svg")
    assert "GB/T 50485 5.1.1" in text
    assert text.count("*") == 64
    assert "60 m" in ElementTree.parse(tmp_path / "plot.svg").getroot().itertext()
    assert "--svg" in design(LATERAL, "--svg", tmp_path, code=2)


def test_a_dry_tail_is_reported(design):
    found = design(f"{LATERAL} --inlet-head-m 5 --slope-percent -20 --json")
    assert not found["passed"]
    assert "get no water" in found["warnings"][0]


@pytest.mark.parametrize(("more", "starts"), [("--interval-days 2", 2), ("--root-depth-m 0.1", 12)])
def test_a_schedule_is_a_program_that_the_farm_runs(design, more, starts):
    words = f"{DRIP} {more} --program peak --zone r1 --start 00:30 --from 2027-06-01"
    off = 'id = "evening"', 'id = "evening"\nenabled = false'
    farm = vineyard(off, add=design(words))
    days = [local_s(farm, dt.date(2027, 6, day)) for day in (1, 5)]
    sets = timetable(farm, *days).sets
    assert [each.zones for each in sets] == [("r1",)] * starts
    given_mm = sum(each.end_s - each.start_s for each in sets) / 3600 * 4 / 2.5 * 0.9
    assert given_mm == approx(4 * 0.85 * 6, rel=0.01)


def test_sprinklers_are_checked_against_the_soils_intake(design):
    found = design(f"{SPRINKLER} --flow-lh 2250 --soil loam --json")
    assert found["run_hours"] == approx(25 * 225 / (2250 * 0.8 / 0.95))
    assert not found["warnings"]
    assert "8 mm/h" in design(f"{SPRINKLER} --flow-lh 2250 --soil clay --json")["warnings"][0]


def test_a_supply_too_small_is_reported(design):
    assert "groups fit" in design(f"{DRIP} --area-ha 10 --supply-m3h 5 --json")["warnings"][0]


def test_the_area_of_a_pond(design):
    found = design("area --volume-m3 3000 --days 30 --need-mm 5 --usable 0.6 --refills 1.2 --json")
    assert (found["area_ha"], found["area_mu"]) == approx((1.44, 21.6))


def test_a_main_for_a_given_loss(design):
    found = design("main --flow-m3h 67.75 --length-m 1000 --allowed-m 10 --json")
    assert found["outer_mm"] == 160
    assert found["loss_m"] <= 10


def test_pump_head_from_figures(design):
    words = "--inlet-head-m 13 --pipe-loss-m 6 --head-loss-m 7 --lift-m 24"
    assert design(f"pump --flow-m3h 36 {words} --json")["head_m"] == 50


def test_pump_head_for_a_farms_worst_set(design):
    found = design("pump --from 2027-06-01 --days 1 --lift-m 4 --json", EXAMPLES / "vineyard.toml")
    farm = vineyard()
    sets = timetable(farm, *(local_s(farm, dt.date(2027, 6, day)) for day in (1, 2))).sets
    max_kpa = max(needed_kpa(farm, each.zones) for each in sets)
    assert found["head_m"] == approx((max_kpa + 50) / 9.81 + 4)


def test_a_slower_valve_saves_the_pipe(design):
    words = f"{HAMMER} --head-m 50 --rating-kpa 630 --json"
    assert not design(words)["passed"]
    assert design(f"{words} --closing-s 10")["passed"]


@pytest.mark.parametrize("value", ["-1", "0", "nan", "inf", "1e300", "2,5", "ten"])
@pytest.mark.parametrize(
    "words",
    [
        f"{LATERAL} --emitters",
        f"{LATERAL} --inlet-head-m",
        f"{DRIP} --row-m",
        f"{HAMMER} --wall-mm",
        "area --need-mm 5 --flow-m3h",
        "submain --flow-m3h 9 --outlets 9 --spacing-m 1 --allowed-m",
        "main --flow-m3h 9 --length-m",
        "pump --flow-m3h 9 --inlet-head-m",
        "pond --flow-m3h",
    ],
)
def test_a_bad_figure_is_refused_with_its_option_and_range(design, words, value):
    message = design(words, value, code=2)
    assert words.split()[-1] in message
    assert "give" in message


@pytest.mark.parametrize(
    ("words", "fix"),
    [
        (f"{DRIP} --crop tomatto", "try tomato"),
        (f"{DRIP} --need-mm 5", "either --need-mm"),
        (f"{DRIP} --lower-percent 96", "--upper-percent"),
        (f"{DRIP} --program a/b", "ids"),
        (f"{DRIP} --program peak --interval-days 300", "shorten --interval-days"),
        (f"{HAMMER} --wall-mm 70", "less than half"),
        ("area --need-mm 5 --volume-m3 100", "--days"),
        ("pump", "farm file"),
        ("main --flow-m3h 90000 --length-m 1", "two mains"),
    ],
)
def test_figures_that_do_not_go_together_are_refused(design, words, fix):
    assert fix in design(words, code=2)
