"""What `karez check` promises of a pump is held against what the simulated field then does."""

import pytest

from karez.design.audit.pump_protection import DRY_RUNNING, SHUT_VALVES, pump_protection
from karez.farm.load import parse_farm
from karez.sim.field.spec import parse_field, typical_field
from tests.support.aio import in_event_loop
from tests.support.farms import sensor
from tests.support.scenario import Scenario
from tests.support.site import serve

FARM = """\
format = 1
node = [{{ id = "shed" }}, {{ id = "far" }}]
zone = [
  {{ id = "small", valve = "far:1", method = "drip", area_ha = 1, flow_m3h = {small}, {needs} }},
  {{ id = "big", valve = "far:2", method = "drip", area_ha = 2, flow_m3h = 28, {needs} }},
]
program = [{{ id = "night", zones = ["small"], start = "19:00", minutes = 120 }}]

[farm]
id = "plot"
timezone = "UTC"

[supply]
max_flow_m3h = 30
{keys}

[[pump]]
id = "well"
output = "shed:1"
{pump}

{tables}
"""
CURVE = "curve = [[0, 46], [30, 34], [45, 20]]"


def gauge(node="shed"):
    return 'pressure = "line"', sensor("line", "pressure_kpa", f"{node}:a1", range=[0, 600])


def meter(litres, node="shed"):
    table = sensor("meter", "flow_m3h", f"{node}:d1", "pulse", litres_per_pulse=litres)
    return 'meter = "meter"', table


SWITCH = 'flow_switch = "paddle"', sensor("paddle", "state", "shed:d2", "switch")
LEVEL = 'level = "float"', sensor("float", "state", "shed:d2", "switch")
MAX_PRESSURE = "max_pressure_kpa = 420", ""


def text_of(*parts, small=24, pump=CURVE):
    keys, tables = ("\n".join(part[index] for part in parts) for index in (0, 1))
    return FARM.format(small=small, needs="pressure_kpa = 250", keys=keys, pump=pump, tables=tables)


def farm_of(*parts, **options):
    return parse_farm(text_of(*parts, **options))


def check(farm, rule):
    return next(each for each in pump_protection(farm, None) if each.rule == rule).as_json()


def kinds(finding):
    return [each["kind"] for each in finding["protected_by"]]


FARMS = {
    "switch": farm_of(SWITCH),
    "meter": farm_of(meter(10), small=8),
    "coarse meter": farm_of(meter(1000)),
    "meter on another node": farm_of(meter(10, "far"), small=8),
    "meter and gauge": farm_of(meter(10), gauge(), small=8),
    "coarse meter and gauge": farm_of(meter(1000), gauge()),
    "gauge": farm_of(gauge()),
    "gauge on another node": farm_of(gauge("far")),
    "max pressure": farm_of(gauge(), MAX_PRESSURE),
    "stated priming": farm_of(SWITCH, ("prime_seconds = 20", "")),
}
FAULTS = {DRY_RUNNING: "dry-source", SHUT_VALVES: "main-valve-shut"}
WHEN = {"start": "18:59:55", "opening": "19:00:50", "running": "19:25:00"}


def seconds_to_stop(farm, rule, phase, field):
    scenario = Scenario(farm, "18:59:30", f"{FAULTS[rule]}@{WHEN[phase]}", field=field)
    scenario.until(WHEN[phase])
    assert ("well" in scenario.on("pump")) == (phase != "start")
    for _ in range(90):
        scenario.run_for(10)
        if (spans := scenario.spans("pump", "well")) and spans[0][1]:
            began, ended = spans[0]
            return (ended - max(began, scenario.at(WHEN[phase]))).total_seconds()
    return None


@pytest.mark.parametrize("phase", WHEN)
@pytest.mark.parametrize("rule", FAULTS)
@pytest.mark.parametrize("name", FARMS)
def test_the_pump_stops_within_the_stated_time(name, rule, phase):
    farm = FARMS[name]
    stated_s = check(farm, rule)[f"{phase}_s"]
    assert 0 < seconds_to_stop(farm, rule, phase, typical_field(farm)) <= stated_s


@pytest.mark.parametrize(
    ("name", "rule", "phase"),
    [
        ("switch", SHUT_VALVES, "running"),
        ("switch", DRY_RUNNING, "start"),
        ("meter", DRY_RUNNING, "start"),
        ("coarse meter", SHUT_VALVES, "running"),
        ("gauge", DRY_RUNNING, "running"),
        ("gauge", DRY_RUNNING, "start"),
        ("gauge", SHUT_VALVES, "running"),
    ],
)
def test_on_the_worst_field_the_stated_time_is_nearly_reached(name, rule, phase):
    farm = FARMS[name]
    stated_s = check(farm, rule)[f"{phase}_s"]
    field = parse_field("[zones]\nflow_factor = 0.7", farm)
    # A coarse meter's last pulse may have come a whole gap before the fault.
    share = 0.6 if name == "coarse meter" else 0.8
    assert share * stated_s <= seconds_to_stop(farm, rule, phase, field) <= stated_s


@pytest.mark.parametrize("rule", FAULTS)
def test_a_pump_with_no_sensor_is_warned_of_and_is_indeed_not_stopped(rule):
    finding = check(farm := farm_of(), rule)
    assert (finding["level"], finding["running_s"], finding["start_s"]) == ("warn", None, None)
    assert "Nothing protects it" in finding["message"]
    assert seconds_to_stop(farm, rule, "start", typical_field(farm)) is None


def test_only_a_coarse_meter_that_nothing_backs_up_is_warned_of():
    warned = {
        (name, rule)
        for name, farm in FARMS.items()
        for rule in FAULTS
        if check(farm, rule)["level"] == "warn"
    }
    assert warned == {("coarse meter", rule) for rule in FAULTS}
    assert "up to 10 min" in check(FARMS["coarse meter"], DRY_RUNNING)["message"]


def test_a_gauge_protects_only_the_sets_that_load_the_pump():
    finding = check(farm_of(gauge(), small=6), SHUT_VALVES)
    assert (finding["level"], finding["unprotected_zones"]) == ("warn", ["small"])
    assert "Only some sets" in finding["message"]
    raised = farm_of(gauge(), ("min_flow_m3h = 24", ""), small=6)
    assert check(raised, SHUT_VALVES)["level"] == "ok"


def test_with_no_curve_a_gauge_protects_a_running_pump_but_not_a_start():
    finding = check(farm := farm_of(gauge(), pump=""), SHUT_VALVES)
    assert (finding["level"], finding["opening_s"], finding["start_s"]) == ("warn", None, None)
    assert "Give the pump's curve" in finding["message"]
    field = typical_field(farm)
    assert seconds_to_stop(farm, SHUT_VALVES, "running", field) <= finding["running_s"]


def test_a_drive_hides_shut_valves_from_the_gauge():
    device = "", '[[device]]\nid = "vfd"\nprofile = "abb-acs550"\nhost = "127.0.0.1"'
    farm = farm_of(gauge(), MAX_PRESSURE, device, pump=f'{CURVE}\ndrive = "vfd"')
    assert (kinds(check(farm, SHUT_VALVES)), kinds(check(farm, DRY_RUNNING))) == (
        [],
        ["low-pressure"],
    )
    assert "With a drive" in check(farm, SHUT_VALVES)["message"]


def test_a_pressure_limit_counts_only_under_the_shut_off_head():
    assert "max-pressure" in kinds(check(FARMS["max pressure"], SHUT_VALVES))
    assert kinds(check(farm_of(gauge(), ("max_pressure_kpa = 445", "")), SHUT_VALVES)) == [
        "shut-off"
    ]


def test_a_level_sensor_guards_the_source_alone():
    farm = farm_of(LEVEL)
    assert kinds(check(farm, DRY_RUNNING)) == ["level"]
    assert "within 5 s of low water" in check(farm, DRY_RUNNING)["message"]
    assert check(farm, SHUT_VALVES)["level"] == "warn"
    scenario = Scenario(farm, "18:59:30").until("19:02")
    assert scenario.on("pump") == {"well"}
    scenario.field.force("float", 1)
    assert scenario.until("19:02:05").on("pump") == set()


def test_a_sensor_on_another_node_needs_the_network():
    needy = {
        name for name, farm in FARMS.items() if "network" in check(farm, DRY_RUNNING)["message"]
    }
    assert needy == {"meter on another node", "gauge on another node"}


def test_one_of_two_running_pumps_can_run_dry_unseen():
    second = "", '[[pump]]\nid = "other"\noutput = "shed:2"\nflow_m3h = 15'
    found = pump_protection(farm_of(SWITCH, second, pump="flow_m3h = 15"), None)
    assert {(each.pump.id, each.rule) for each in found if each.level == "warn"} == {
        ("well", DRY_RUNNING),
        ("other", DRY_RUNNING),
    }


@in_event_loop
async def test_the_page_says_it_in_both_languages_and_the_readers_units(tmp_path):
    _, api = serve(tmp_path, text_of(meter(1000, "far")))
    seconds = check(farm_of(meter(1000, "far")), DRY_RUNNING)["running_s"]
    english = (await api.get("http://k/check?units=us")).text
    assert f"within {seconds} s" in english and "at 74 gpm its pulses are 214 s apart" in english
    chinese = (await api.get("http://k/check?language=zh_CN")).text
    assert f"{seconds} 秒内" in chinese and "依赖网络" in chinese and "coarse" not in chinese
