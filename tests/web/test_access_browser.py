"""From the one-time code to a revoked token, on a phone."""

import re

import pytest
from playwright.sync_api import expect

from karez.i18n.catalogue import LANGUAGES
from tests.runtime.bench import PLOT
from tests.support.browser import assert_sound, chromium, phone
from tests.support.process import Karez, wait_for

pytestmark = [pytest.mark.realtime, pytest.mark.browser]


@pytest.mark.parametrize("language", LANGUAGES)
def test_the_first_admin_adds_a_person_and_a_token_and_logs_in_again(tmp_path, language):
    (tmp_path / "plot.toml").write_text(PLOT)
    arguments = "run", "plot.toml", "--data", "data", "--broker-port", 0
    with (
        Karez(tmp_path, *arguments) as run,
        chromium() as browser,
        phone(browser, run, language) as page,
    ):

        def send(button, **fields):
            form = page.locator("form:visible")
            for name, value in fields.items():
                form.locator(f"[name={name}]").fill(value)
            page.press_button(button, form)

        page.goto("/account")
        assert_sound(page, "first-admin")
        code = wait_for(lambda: re.search(r"code: (\S+)\n", run.output()))[1]
        send("Create and log in", code=code, name="grower", password="ditch water")
        page.wait_for_url(re.compile(r"\d/account"))

        page.press_button("Add a user")
        assert_sound(page, "add-person")
        with page.expect_event("load"):
            send("Save", name="<i>night shift</i>", password="ditch water")
        expect(page.locator("#people")).to_contain_text("<i>night shift</i>")

        page.press_button("Create a token")
        send("Save", name="Prometheus")
        expect(page.locator("#issued textarea")).to_have_value(re.compile("karez_"))
        token = {"Authorization": f"Bearer {page.locator('#issued textarea').input_value()}"}
        assert run.http.get("api/v1/me", headers=token).json()["role"] == "viewer"
        assert_sound(page, "token")
        with page.expect_event("load"):
            page.press_button("Close")
        assert_sound(page, "account")
        page.press_button("Revoke")
        with page.expect_event("load"):
            page.locator("#confirm [value=yes]").click()
        assert run.http.get("api/v1/me", headers=token).status_code == 401

        page.press_button("Change password")
        with page.expect_event("load"):
            send("Save", current="ditch water", new="well water")
        page.press_button("Log out")
        page.wait_for_url(re.compile("/login"))
        assert_sound(page, "login")
        send("Log in", name="grower", password="ditch water")
        expect(page.locator("#toast")).to_have_text(
            page.words("The user name or password is wrong.")
        )
        send("Log in", password="well water")
        page.wait_for_url(lambda url: "/login" not in url)
