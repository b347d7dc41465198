"""`karez simulate`, as a user runs it."""

import json
import os
import re
import subprocess
import sys
from datetime import datetime

import pytest

from tests.sim.plot import PLOT


def test_people_get_each_zones_water_and_the_pump_starts(simulate):
    code, out, _ = simulate("--report-seconds 120")
    assert code == 0
    assert re.search(r"^beans +1 +(9\.9|10\.[01]) +(1\.9\d|2\.0\d)$", out, re.M)
    assert "Starts of pump: 1\nFlushes of disc: 0\n\nNo alarms." in out


def test_alarms_are_listed_at_their_true_time(simulate):
    code, out, _ = simulate(
        "--json --fault clock-jump@2027-06-01T01:00+5h --fault node-offline:far@2027-06-01T03:00+1h"
    )
    times = [alarm["at"] for alarm in json.loads(out)["alarms"] if alarm["subject"] == "far"]
    assert code == 0
    assert re.fullmatch(r"2027-06-01T03:0\d:\d\d\.\d{3}\+02:00", times[0])


def test_the_trace_stays_in_order_when_the_clocks_go_back(simulate, farm):
    farm.write_text(PLOT.replace('"00:00", minutes = 10', '"01:50", minutes = 45'))
    simulate("--trace trace.jsonl --report-seconds 60", first_day="2027-10-31")
    lines = [json.loads(line) for line in farm.with_name("trace.jsonl").read_text().splitlines()]
    assert all(list(line) == ["at", "kind", "id", "on"] for line in lines)
    assert [(line["kind"], line["on"]) for line in lines] == [
        ("valve", True),
        ("pump", True),
        ("valve", True),
        ("valve", False),
        ("pump", False),
        ("valve", False),
    ]
    assert re.fullmatch(r"2027-10-31T01:50:0\d\.\d{3}\+02:00", lines[0]["at"])
    assert re.fullmatch(r"2027-10-31T02:20:\d\d\.\d{3}\+01:00", lines[-1]["at"])
    times = [datetime.fromisoformat(line["at"]) for line in lines]
    assert times == sorted(times)


def test_the_same_seed_gives_the_same_bytes_whatever_the_hash_seed(farm):
    def run(hash_seed):
        command = [sys.executable, "-c", "from karez.cli.main import main; main()", "simulate"]
        command += ["plot.toml", "--from", "2027-06-01", "--seed", "7", "--json", "--trace", "t"]
        command += ["--fault", "power-cut@2027-06-01T00:05+3m", "--report-seconds", "300"]
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        out = subprocess.run(command, env=environment, capture_output=True, check=True).stdout
        return out, farm.with_name("t").read_bytes()

    first = run("1")
    assert all(first)
    assert run("2") == first


@pytest.mark.parametrize(
    ("options", "fix"),
    [
        ("--fault powercut@2027-06-01T01:00", 'did you mean "power-cut"?'),
        ("--fault power-cut@2027-05-31T23:59", "give a later time"),
        ("--fault power-cut@2027-06-02T00:00", "more --days"),
        ("--report-seconds 0", "give 0.5 to 3600"),
        ("--report-seconds nan", "give 0.5 to 3600"),
        ("--trace missing/trace.jsonl", "name a file that can be written"),
        ("--trace plot.toml", "that is the farm file"),
    ],
)
def test_bad_input_is_exit_2_with_the_fix(simulate, farm, options, fix):
    code, _, err = simulate(options)
    assert code == 2
    assert fix in err
    assert farm.read_text() == PLOT


def test_a_field_fault_lasts_as_long_as_it_is_told_to(simulate, farm):
    fault = "--fault valve-stuck-open:leeks@2027-06-01T12:00+90s"
    _, out, _ = simulate(f"--json --trace t --report-seconds 120 {fault}")
    lines = [json.loads(line) for line in farm.with_name("t").read_text().splitlines()]
    assert [(line["at"][11:19], line["id"], line["on"]) for line in lines[-2:]] == [
        ("12:00:00", "leeks", True),
        ("12:01:33", "leeks", False),
    ]
    summary = json.loads(out)
    assert (summary["filters"], summary["flush_m3"]) == ([{"id": "disc", "flushes": 0}], 0)


@pytest.fixture
def weather(farm):
    path = farm.with_name("days.csv")
    path.write_text("date,et0_mm,rain_mm\n2027-05-31,4,0\n2027-06-01,5,25\n")
    return path


def test_the_summary_tells_what_the_soil_made_of_the_water(simulate, weather):
    summary = json.loads(simulate("--weather days.csv --report-seconds 600 --json")[1])
    beans, total = summary["zones"][0], summary["total"]
    assert (beans["rain_mm"], beans["used_mm"], beans["stress_days"]) == (25, 5, 0)
    assert beans["applied_mm"] == pytest.approx(0.2, abs=0.01)
    assert total["rain_lost_m3"] == pytest.approx(400, abs=1)
    # It was given at midnight, to soil that was full.
    assert total["irrigation_lost_share"] == pytest.approx(0.9, abs=0.001)
    assert summary["weather"] == {"file": "days.csv", "days": 1, "baseline_days": []}


def test_the_farms_own_weather_is_used_and_the_days_it_lacks_are_named(simulate, farm, weather):
    farm.write_text(PLOT + '[weather]\nfile = "days.csv"\n')
    code, out, err = simulate("--days 3 --report-seconds 600")
    assert (code, err) == (0, "")
    assert "days.csv lacks 2 of the 3 days (2027-06-02 to 2027-06-03); the baseline" in out
    assert re.search(r"^Total +10\.\d +0\.5 +0 +6\.3 +60\.0 +400\.0$", out, re.M)
    assert "Weather: the baseline" in simulate("--baseline --report-seconds 600", "2030-01-01")[1]


@pytest.mark.parametrize(
    ("options", "first_day", "words"),
    [
        ("--weather days.csv", "2027-07-01", "its days are 2027-05-31 to 2027-06-01"),
        ("--weather days.csv --trace days.csv", "2027-06-01", "that is the weather file"),
        ("--weather days.csv --wind-height 0", "2027-06-01", "give 0.5 to 100"),
        ("--weather days.csv --baseline", "2027-06-01", "keep one"),
        ("--forecast", "2027-06-01", "add --weather FILE"),
    ],
)
def test_weather_that_cannot_be_used_is_refused(simulate, weather, options, first_day, words):
    code, _, err = simulate(options, first_day)
    assert code == 2
    assert words in err


def test_a_terminal_gets_a_progress_bar(simulate, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    code, out, err = simulate("--report-seconds 600 --json")
    assert (code, json.loads(out)["alarms"]) == (0, [])
    assert re.search(r"Simulating +\[#+\] +100%", err)
