"""A season's end and a water analysis, on a phone."""

import pytest
from playwright.sync_api import expect

from tests.runtime.bench import PLOT
from tests.support.browser import assert_sound, phone, run_demo

pytestmark = [pytest.mark.realtime, pytest.mark.browser]

PERMIT = '[[task]]\nid = "permit"\nname = "Renew the permit"\ndue = 2020-01-01\n'


def test_work_is_logged_and_the_farm_is_winterised(browser, tmp_path):
    (tmp_path / "plot.toml").write_text(PLOT + PERMIT)
    with run_demo(tmp_path, tmp_path / "plot.toml", speed=1) as demo, phone(browser, demo) as page:
        page.goto("/upkeep")
        assert_sound(page, "upkeep")
        page.get_by_role("button", name="Mark done: Renew the permit").click()
        page.get_by_role("button", name="Save").dblclick()
        expect(page.get_by_text("No work is due")).to_be_visible()

        page.goto("/upkeep/log")
        page.press_button("Add a water analysis")
        page.get_by_label("Total iron").fill("2")
        page.press_button("Save")
        expect(page.locator(".badge.critical", has_text="High clogging risk")).to_be_visible()
        page.press_button("Amend")
        page.get_by_label("Total iron").fill("0.2")
        page.press_button("Amend", page.locator("#amend"))
        expect(page.locator("#revisions li")).to_have_count(2)
        page.wait_for_load_state()
        assert_sound(page, "upkeep-entry")
        assert demo.get("upkeep/log")["total"] == 2

        page.goto("/upkeep/lists/after-season")
        ticks = page.get_by_role("button", name="Tick", exact=True)
        for left in reversed(range(ticks.count())):
            with page.expect_event("load"):
                ticks.first.click()
            expect(ticks).to_have_count(left)
        expect(page.get_by_text("Checklist complete")).to_be_visible()
        page.press_button("Winterise the farm")
        page.press_button("Winterise the farm", page.locator("#confirm"))
        expect(page.get_by_text("The farm is winterised")).to_be_visible()
        assert demo.get("status")["winterised"]
