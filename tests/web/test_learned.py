"""What protection has learned, its lockouts and its events, as people see them."""

import re
from zoneinfo import ZoneInfo

import pytest

from karez.errors import BadInput
from karez.farm.load import parse_farm
from karez.i18n.catalogue import translator_for
from karez.i18n.display import Display
from karez.reports.history.log_text import event_details, event_title
from tests.commissioning.farms import PLAIN
from tests.support.aio import in_event_loop
from tests.support.site import serve

RETESTED = "It is re-tested at the next start."


async def text_of(api, path):
    answer = await api.get(f"http://k{path}")
    assert answer.status_code == 200
    return " ".join(re.sub("<[^>]*>", " ", answer.text).split())


def gpm(m3h):
    return f"{round(4.40287 * m3h, 1):g} gpm"


async def watered(folder):
    bench, api = serve(folder, PLAIN, "typical")
    bench.run(200)
    await api.post("/zones/a/run", json={"minutes": 60})
    bench.run(900)
    return bench, api


@in_event_loop
async def test_a_zone_shows_what_was_learned_until_it_is_forgotten(tmp_path):
    bench, api = await watered(tmp_path)
    learned = bench.supervisor.status().learned.zones["a"]
    page = await text_of(api, "/zones/a?units=us")
    assert f"Measured flow {gpm(learned.flow_m3h)}" in page
    assert f"{100 * learned.flow_m3h / 5:.0f} % of design" in page
    assert f"Filling time {learned.fill_s / 60:.0f} min" in page
    assert f"Burst threshold {gpm(learned.burst_m3h)}" in page
    assert (await text_of(api, "/zones/b?language=zh_CN")).count("尚未测得") == 2

    await api.post("/stop")
    bench.run(60)
    assert (await api.post("/learned/a/forget")).status_code == 200
    assert (await text_of(api, "/zones/a")).count("Not measured yet") == 2
    assert bench.supervisor.status().learned.prime_s is not None
    assert (await api.post("/learned/nothing/forget")).status_code == 404


@in_event_loop
async def test_the_head_shows_what_was_learned_and_only_an_operator_may_forget_it(tmp_path):
    bench, api = await watered(tmp_path)
    learned = bench.supervisor.status().learned
    page = await text_of(api, "/head")
    assert f"Priming time {learned.prime_s:.0f} s" in page and "Gauge zero: line" in page
    assert "Not measured yet" not in page and "Relearn after a repair" in page

    viewer = {"Authorization": f"Bearer {bench.web.accounts.create_token('guest', 'viewer')}"}
    assert "/forget" not in (await api.get("http://k/head", headers=viewer)).text
    assert (await api.post("/learned/supply/forget", headers=viewer)).status_code == 403
    assert (await api.post("/learned/supply/forget")).status_code == 200
    page = await text_of(api, "/head")
    assert "Priming time Not measured yet Filling time of the main Not measured yet" in page


@in_event_loop
async def test_a_lockout_says_that_it_will_be_tested_again(tmp_path):
    bench, api = await watered(tmp_path)
    assert RETESTED not in await text_of(api, "/zones")
    bench.site.field.begin_fault("burst", "a")
    bench.run(900)
    for path in "/zones", "/zones/a", "/alarms":
        assert RETESTED in await text_of(api, path), path


@pytest.mark.parametrize(
    ("kind", "details", "english"),
    [
        ("flow-survey", {"zones": ["a", "b"]}, ["Measured zones one at a time", "a, b"]),
        ("retest", {}, ["Re-tested a lockout"]),
        ("retest-passed", {}, ["Cleared a lockout that passed its re-test"]),
        ("forget-learned", {}, ["Reset learned values"]),
        (
            "trip",
            {"rule": "shut-off"},
            ["Karez stopped the supply", "Pump at shut-off pressure"],
        ),
    ],
)
def test_the_log_has_words_for_protections_events(kind, details, english):
    def shown(language):
        show = Display(translator_for(language), ZoneInfo("UTC"))
        event = {"kind": kind, "subject": "supply", "details": details}
        return [event_title(event, show), *event_details(event, show)]

    assert shown("en") == english
    assert not re.search("[a-z]{3}", " ".join(shown("zh_CN")).replace("Karez", ""))


@pytest.mark.parametrize(
    ("after", "typed", "meant"),
    [
        ("[supply]", "prime_second", "prime_seconds"),
        ("[supply]", "fil_seconds", "fill_seconds"),
        ("[[zone]]", "filling_seconds", "fill_seconds"),
    ],
)
def test_a_misspelt_time_is_named(after, typed, meant):
    with pytest.raises(BadInput, match=f'did you mean "{meant}"'):
        parse_farm(PLAIN.replace(after, f"{after}\n{typed} = 30", 1))


@in_event_loop
async def test_the_forms_offer_the_times(tmp_path):
    bench, api = serve(tmp_path, PLAIN)
    api.headers["Authorization"] = "Bearer " + bench.web.accounts.create_token("root", "admin")
    supply = (await api.get("http://k/setup/supply")).text
    assert 'name="prime_seconds"' in supply and 'name="fill_seconds"' in supply
    assert 'name="fill_seconds"' in (await api.get("http://k/setup/zone/a/edit")).text
