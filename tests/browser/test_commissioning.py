"""Commissioning against a running demo, from the phone and from the command line."""

import json
import os
import subprocess

import pytest
from playwright.sync_api import expect

from karez.farm.load import load_farm
from tests.commissioning.farms import PLAIN
from tests.support.browser import assert_sound, chromium, phone, run_demo
from tests.support.process import KAREZ, TOKEN

pytestmark = [pytest.mark.realtime, pytest.mark.browser]


def commission(*arguments, typed=""):
    command = [*KAREZ, "commission", *map(str, arguments)]
    env = os.environ | {"KAREZ_TOKEN": TOKEN}
    return subprocess.run(
        command, env=env, input=typed, capture_output=True, text=True, timeout=300
    )


def test_a_trial_run_from_the_phone_and_a_pressure_test_from_a_terminal(tmp_path):
    (farm := tmp_path / "plot.toml").write_text(PLAIN)
    data = tmp_path / "data"
    # A step waits an hour for its answer. At this speed that leaves a slow browser 90 s.
    with run_demo(tmp_path, farm, "--data", data, speed=40) as demo, chromium() as browser:
        with phone(browser, demo) as page:
            page.goto("/commissioning")
            page.get_by_text("Trial run").click()
            assert_sound(page, "commissioning")
            page.press_button("Begin")
            expect(page.get_by_text("Close every pipe end")).to_be_visible()
            page.wait_for_load_state()
            assert_sound(page, "commissioning-step")
            page.press_button("Continue")
            # The record first arrives as a live update. Only the reload after it has this link.
            expect(page.get_by_role("link", name="Test records")).to_be_visible(timeout=180_000)
            page.wait_for_load_state()
            expect(page.get_by_text("Saved as baseline")).to_have_count(3)
            expect(page.get_by_text("Fills in")).to_have_count(3)
            assert_sound(page, "commissioning-record")
        (data / "address").write_text(str(demo.http.base_url))  # as `karez run` leaves it
        listed = commission("records", "--data", data).stdout
        assert "Priming time" in listed and "of the main" in listed and "fills in" in listed
        pipe = "--pipe", "main", "--design-kpa", 400
        done = commission("pressure-test", "--data", data, *pipe, "--json", typed="x\n600\n570\n\n")
        assert done.returncode == 0, done.stderr
        assert json.loads(done.stdout)["drop_kpa"] == 30


def test_calibration_from_a_terminal_needs_no_supervisor(tmp_path):
    (farm := tmp_path / "plot.toml").write_text(PLAIN)
    done = commission("calibrate", farm, "line", "--data", tmp_path, typed="10\n0\n430\n400\n")
    assert "Span error +5.0%" in done.stdout, done.stderr
    assert load_farm(farm).sensor["line"].calibration == ((10, 0), (430, 400))
    mistyped = commission("calibrate", farm, "meter", "--data", tmp_path, "--bucket", 2, 20)
    assert (mistyped.returncode, "too large" in mistyped.stderr) == (2, True)
