import json

import pytest
from playwright.sync_api import expect

from tests.support.browser import assert_sound, phone, run_demo
from tests.support.cli import karez_json

pytestmark = [pytest.mark.realtime, pytest.mark.browser]


def fill(page, **values):
    for name, value in values.items():
        page.locator(f"input[name={name}]:enabled").fill(value)


@pytest.mark.parametrize(("language", "name"), [("en", "Beans <b>"), ("zh_CN", "东地")])
def test_a_newcomer_waters_a_zone_without_an_editor(browser, tmp_path, language, name):
    karez_json("init", tmp_path / "new.toml", "--timezone", "Asia/Shanghai")
    # In real time, so that the two-minute run is still on when a slow machine looks at it.
    farm = run_demo(tmp_path, tmp_path / "new.toml", speed=1)
    with farm as demo, phone(browser, demo, language) as page:
        next_step = page.locator("[aria-current=step] a")
        page.goto("/setup")
        next_step.click()
        fill(page, name=name)
        page.press_button("Save")
        fill(page, wifi_ssid="barn")
        with page.expect_download() as download:
            page.press_button("Download node.json")
        assert json.loads(download.value.path().read_text())["wifi"]["ssid"] == "barn"
        expect(page.locator("#contact")).to_contain_text(page.words("The node is online."))
        assert_sound(page, "setup-node")

        page.goto("/setup/sensor/new")
        fill(page, name="Line", range="0，800")
        page.press_button("Save")
        expect(page.locator("main .list")).to_contain_text(":a1")

        page.goto("/setup")
        next_step.click()
        page.locator("[name=_area]").select_option("area_m2")
        fill(page, name=name, area_m2="400", flow_m3h="50")
        page.press_button("Save")
        expect(page.locator("#form-error")).to_contain_text("50 m³/h")
        assert_sound(page, "setup-zone")
        fill(page, flow_m3h="2")
        page.press_button("Save")
        page.press_button("Water for 2 minutes")
        expect(page.locator("#trial .badge")).to_have_text(page.words("Watering"))
        zones = demo.http.get("/api/v1/status").json()["zones"]
        assert [(zone["name"], zone["open"]) for zone in zones] == [(name, True)]
        assert_sound(page, "setup")
