import openpyxl
import pytest

from tests.support.browser import assert_sound, chromium, phone, run_demo

pytestmark = [pytest.mark.realtime, pytest.mark.browser]


def test_reports_are_opened_and_runs_exported_from_a_phone(tmp_path):
    with run_demo(tmp_path) as demo, chromium() as browser, phone(browser, demo) as page:
        page.goto("/reports")
        assert_sound(page, "reports")
        with page.expect_download() as download:
            page.press_button("Download")
        download.value.save_as(tmp_path / "runs.xlsx")
        assert openpyxl.load_workbook(tmp_path / "runs.xlsx").active["D1"].value == "Zone"
        page.get_by_label("Language").first.select_option("zh_CN")
        page.press_button("Open the season report")
        page.get_by_role("heading", name="灌溉季报告").wait_for()
        assert_sound(page, "report-season")
        page.goto("/reports/acceptance?language=en")
        page.get_by_text("No commissioning has been recorded.").wait_for()
        assert_sound(page, "report-acceptance")
