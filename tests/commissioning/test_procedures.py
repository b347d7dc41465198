"""Whole procedures on the bench, judged by the simulated field."""

import asyncio
from dataclasses import replace
from functools import wraps

import pytest

from karez.control.requests import EmergencyStop
from karez.farm.load import load_farm
from karez.sim.field.spec import typical_field
from tests.runtime.bench import PLOT
from tests.support.site import serve

ZONE = """
[[zone]]
id = "{}"
valve = "shed:{}"
at = "{}"
method = "drip"
area_m2 = 2000
flow_m3h = {}
pressure_kpa = 100
"""
PIPE = """
[[pipe]]
id = "{}"
from = "{}"
to = "{}"
material = "pvc"
length_m = 100
inner_mm = 80
"""
FARM = (
    PLOT[: PLOT.index("[[zone]]")].replace(
        "max_flow_m3h = 3",
        'max_flow_m3h = 14\nmin_flow_m3h = 3\nmeter = "meter"\npressure = "line"',
    )
    + """
[[sensor]]
id = "meter"
measures = "flow_m3h"
input = "shed:d1"
signal = "pulse"
litres_per_pulse = 1

[[pump]]
id = "well"
output = "shed:8"

[[program]]
id = "noon"
zones = ["a"]
start = ["13:03"]
minutes = 10
"""
    + PIPE.format("main", "head", "tee")
    + PIPE.format("east", "tee", "end")
    + "".join(ZONE.format(*z) for z in (("a", 1, "tee", 5), ("b", 2, "end", 6), ("c", 3, "end", 2)))
)
PLAIN = FARM[: FARM.index("[[program]]")] + FARM[FARM.index("[[pipe]]") :]


def on_a_loop(test):
    return wraps(test)(lambda tmp_path: asyncio.run(test(tmp_path)))


class Installer:
    def __init__(self, folder, text=PLAIN, field="ideal"):
        self.bench, self.http = serve(folder, text, field)
        self.field, self.told = self.bench.site.field, []

    async def begin(self, kind, **body):
        answer = await self.http.post(f"/commissioning/{kind}", json=body)
        assert answer.status_code == 200, answer.text
        self.desk = self.bench.app.state.commissioning

    async def wait(self, seconds):
        for _ in range(seconds):
            self.bench.run(1)
            await self.desk.advance()

    async def prompt(self):
        """The next step that waits for the person; None once the procedure is over."""
        for _ in range(3600):
            if self.desk.current is None:
                return None
            if (step := self.desk.current.session.step).blanks is not None:
                return step
            await self.wait(1)
        raise AssertionError("it never asked")

    async def until_told(self, text):
        for _ in range(1200):
            if self.desk.current.session.step.text.startswith(text):
                return
            await self.wait(1)
        raise AssertionError(f"it never said {text}")

    async def go_on(self, **values):
        step = await self.prompt()
        self.told.append(step.text.format(**step.figures))
        answer = await self.http.post(
            "/commissioning/answer", json={"step": step.number, "values": values}
        )
        assert answer.status_code == 200, answer.text

    async def record(self):
        assert await self.prompt() is None
        record = (await self.http.get("/commissioning/records")).json()["records"][0]
        for path in "", f"/{record['id']}":
            assert (await self.http.get(f"http://k/commissioning{path}")).status_code == 200
        return record

    def be_admin(self):
        self.http.headers["Authorization"] = "Bearer " + self.bench.web.accounts.create_token(
            "fitter", "admin"
        )


@on_a_loop
async def test_a_trial_finds_each_zones_true_flow(tmp_path):
    fitter = Installer(tmp_path)
    for zone, factor in ("a", 1.08), ("b", 0.7), ("c", 0.9):
        fitter.field.set_zone_flow(zone, factor)
    await fitter.begin("trial-run")
    await fitter.go_on()
    record = await fitter.record()
    a, b, c = record["content"]["zones"]
    assert [z["reference_m3h"] for z in (a, b, c)] == pytest.approx([5.4, 4.2, 1.8], rel=0.02)
    assert (c["how"], record["verdict"]) == ("difference", "fail")
    assert record["content"]["sampling_s"] == pytest.approx(5, abs=0.3)
    assert 0 < record["response_s"] <= 2
    status = fitter.bench.supervisor.status()
    baselines = {zone: flow.baseline_m3h for zone, flow in status.zone_flows.items()}
    assert baselines == pytest.approx({"a": 5.4, "c": 1.8}, rel=0.02)
    fitter.bench.run(30)
    assert (fitter.bench.open_zones(), fitter.field.dead_head_s) == (set(), 0)


async def trial(folder, text, field):
    fitter = Installer(folder, text, field)
    await fitter.begin("trial-run")
    await fitter.go_on()
    return fitter, await fitter.record()


@on_a_loop
async def test_a_trial_on_a_typical_field_waits_for_it_to_fill_and_saves_its_times(tmp_path):
    fitter, record = await trial(tmp_path, PLAIN, "typical")
    field, content = typical_field(fitter.bench.farm), record["content"]
    true_m3h = [z.flow_m3h * field.zone(z.id).flow_factor for z in fitter.bench.farm.zones]
    assert [z["reference_m3h"] for z in content["zones"]] == pytest.approx(true_m3h, rel=0.02)
    assert (record["verdict"], fitter.bench.alarms()) == ("pass", set())
    assert content["prime_s"] == pytest.approx(15, abs=5)
    first, *others = (zone["fill_s"] for zone in content["zones"])
    assert others == pytest.approx([120, 120], abs=30)
    assert 0 < content["main_fill_s"] < 120 < first < 300  # the first waited for the main too
    learned = fitter.bench.supervisor.status().learned
    assert [learned.zones[zone].fill_s for zone in "abc"] == [first, *others]
    for path in f"commissioning/{record['id']}", "reports/acceptance":
        page = (await fitter.http.get(f"http://k/{path}")).text
        assert "Priming time" in page and "Filling time of the main" in page
        assert page.count("Fills in") == 3


@on_a_loop
async def test_a_trial_outwaits_laterals_that_take_eight_minutes_to_fill(tmp_path):
    (field := tmp_path / "field.toml").write_text(
        "[zones]\nfill_seconds = 480\nfill_factor = 2\nopen_seconds = 60\nshut_seconds = 60\n"
        "[supplies]\nprime_seconds = 55"
    )
    _, record = await trial(tmp_path, PLAIN, field)
    zones = record["content"]["zones"]
    assert [z["reference_m3h"] for z in zones] == pytest.approx([5, 6, 2], rel=0.02)
    assert record["content"]["prime_s"] == pytest.approx(55, abs=8)


@on_a_loop
async def test_a_flow_that_never_settles_is_not_taken_for_a_measurement(tmp_path):
    fitter = Installer(tmp_path)
    status = fitter.bench.supervisor.status
    fitter.bench.supervisor.status = lambda: replace(status(), settled_flow_m3h=None)
    await fitter.begin("trial-run", zones=["a"])
    await fitter.go_on()
    record = await fitter.record()
    [zone] = record["content"]["zones"]
    assert (zone["skipped"], zone["flow_m3h"]) == ("its flow did not settle", None)
    assert (record["verdict"], zone["is_baseline"]) == ("incomplete", False)


@on_a_loop
async def test_with_no_meter_the_flow_is_asked_for_only_once_the_lines_are_full(tmp_path):
    fitter = Installer(tmp_path, PLOT, "typical")
    await fitter.begin("trial-run", zones=["beans"])
    await fitter.go_on()
    assert "Type what you can measure" in (await fitter.prompt()).text
    true_m3h = typical_field(fitter.bench.farm).zone("beans").flow_factor
    assert fitter.field.metered_m3h == pytest.approx(true_m3h, rel=0.01)


@on_a_loop
async def test_a_trial_rides_out_a_drop_out_but_not_a_lost_node(tmp_path):
    fitter = Installer(tmp_path)
    radio = fitter.bench.site.nodes["shed"].session.radio
    await fitter.begin("trial-run", zones=["a", "b"])
    await fitter.go_on()
    await fitter.until_told("Measuring")
    radio.begin()
    await fitter.wait(90)
    radio.end()
    await fitter.until_told("Measuring")
    await fitter.until_told("Waiting")
    radio.begin()
    content = (await fitter.record())["content"]
    assert [z["reference_m3h"] for z in content["zones"]] == [pytest.approx(5, rel=0.02), None]
    assert content["reason"] == "no pump's node can be reached"


@on_a_loop
async def test_a_record_without_the_times_still_opens(tmp_path):
    fitter = Installer(tmp_path)
    content = {"outcome": "done", "zones": [{"zone": "a", "design_m3h": 5, "flow_m3h": 5.1}]}
    fitter.bench.web.logbook.add("trial-run", "farm", content, "fitter", 1_800_000_000)
    [record] = (await fitter.http.get("/commissioning/records")).json()["records"]
    page = (await fitter.http.get(f"http://k/commissioning/{record['id']}")).text
    assert record["verdict"] == "pass" and "5.1" in page and "Priming time" not in page


@on_a_loop
async def test_a_trial_that_is_held_up_for_a_whole_measurement_still_reads_the_meter(tmp_path):
    fitter = Installer(tmp_path)
    await fitter.begin("trial-run")
    await fitter.go_on()
    await fitter.until_told("Measuring")
    fitter.bench.run(120)
    zones = (await fitter.record())["content"]["zones"]
    assert [zone["reference_m3h"] for zone in zones] == pytest.approx([5, 6, 2], rel=0.02)


@on_a_loop
async def test_a_farm_with_no_meter_types_its_flows(tmp_path):
    fitter = Installer(tmp_path, PLOT)
    await fitter.begin("trial-run")
    await fitter.go_on()
    await fitter.go_on(flow_m3h=1.1)
    await fitter.go_on()
    record = await fitter.record()
    assert [z["flow_m3h"] for z in record["content"]["zones"]] == [1.1, None]
    assert record["verdict"] == "incomplete"


@on_a_loop
async def test_flushing_goes_top_down_and_teaches_protection_nothing(tmp_path):
    fitter = Installer(tmp_path)
    await fitter.begin("flushing")
    for zone in "abc":
        fitter.field.set_zone_flow(zone, 1.7)
    while await fitter.prompt():
        await fitter.go_on()
        await fitter.prompt()
        await fitter.wait(300)
        await fitter.go_on()
        await fitter.go_on()
    record = await fitter.record()
    stages = [(each["level"], *each["parts"]) for each in record["content"]["stages"]]
    assert stages == [("main", "main"), ("submain", "east"), *(("laterals", z) for z in "abc")]
    assert record["verdict"] == "pass"
    assert all(fitter.field.watered_s(zone) > 290 for zone in "abc")
    assert (fitter.bench.alarms(), fitter.field.dead_head_s) == (set(), 0)
    assert not [key for key in fitter.bench.state.saved if key.startswith(("set-flow", "flows"))]


async def flushing(folder):
    fitter = Installer(folder)
    await fitter.begin("flushing")
    await fitter.go_on()
    await fitter.prompt()
    assert fitter.bench.open_zones()
    return fitter


@on_a_loop
async def test_too_many_open_ends_stop_the_pump(tmp_path):
    fitter = await flushing(tmp_path)
    fitter.field.set_leak("tee", 12)
    await fitter.wait(60)
    assert "more than the supply" in (await fitter.record())["content"]["reason"]
    status = fitter.bench.supervisor.status()
    assert not any(each.lockout for each in status.zones) and not status.pumps[0].on


@on_a_loop
async def test_an_emergency_stop_ends_it(tmp_path):
    fitter = await flushing(tmp_path)
    assert (await fitter.http.post("/commissioning/trial-run", json={})).status_code == 409
    fitter.bench.supervisor.request(EmergencyStop(), "someone")
    await fitter.wait(20)
    assert (await fitter.record())["content"]["reason"] == "the emergency stop is on"
    assert not any(zone.remaining_s for zone in fitter.bench.supervisor.status().zones)


@on_a_loop
async def test_a_restart_leaves_nothing_on(tmp_path):
    fitter = await flushing(tmp_path)
    bench = fitter.bench
    bench.supervisor.stop()
    bench.boot()
    bench.run(30)
    watered_s = fitter.field.watered_s("a")
    bench.run(600)
    assert (fitter.field.watered_s("a"), fitter.field.dead_head_s) == (watered_s, 0)
    assert bench.web.logbook.find("flushing")[0].content["outcome"] == "interrupted"
    assert bench.supervisor.status().paused  # the main's end is still open


@on_a_loop
async def test_a_pressure_test_holds_all_water_for_ten_minutes(tmp_path):
    fitter = Installer(tmp_path, FARM)
    await fitter.begin("pressure-test", pipe="main", design_kpa=400, gauge="line")
    assert (await fitter.http.post("/zones/b/run", json={"minutes": 5})).status_code == 409
    fitter.field.force("line", 500)
    await fitter.go_on()
    await fitter.prompt()
    fitter.field.force("line", 610)
    await fitter.go_on()
    await fitter.wait(300)
    fitter.field.force("line", 530)
    await fitter.go_on(minutes=12, litres=0.6)
    assert fitter.field.watered_s("a") == 0
    await fitter.go_on()
    record = await fitter.record()
    assert "too low. Raise it to 600 kPa" in fitter.told[1]
    assert (record["verdict"], record["leakage_l_min_km"]) == ("pass", 0.5)
    assert record["drop_kpa"] == pytest.approx(80, abs=6) and record["content"]["held_s"] >= 600
    await asyncio.sleep(0.05)  # the plan is made in a thread
    fitter.bench.run(300)
    assert fitter.field.watered_s("a") > 0  # the program only waited


@on_a_loop
async def test_calibration_corrects_the_farm_file(tmp_path):
    fitter = Installer(tmp_path)
    refused = await fitter.http.post("/commissioning/calibration", json={"sensor": "line"})
    assert refused.status_code == 403
    fitter.be_admin()
    await fitter.begin("calibration", sensor="line")
    await fitter.go_on(true=0, shown=20)
    fitter.field.force("line", 440)
    await fitter.go_on(true=400)
    assert (await fitter.record())["span_error"] == pytest.approx(0.05, abs=0.01)
    fitter.bench.run(70)
    assert fitter.bench.supervisor.status().sensors[0].value == pytest.approx(400, abs=4)
    await fitter.begin("calibration", sensor="meter")
    await fitter.go_on(litres=21, pulses=20)
    assert (await fitter.record())["verdict"] == "pass"
    assert load_farm(tmp_path / "farm.toml").sensor["meter"].litres_per_pulse == 1.05
