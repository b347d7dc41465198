"""Interlocks and never_with, with the node stepped only when it asks as well as polled."""

import time

import pytest

from tests.firmware.rig import (
    HEAD,
    HOUR,
    METER,
    MINUTE,
    NO_FLOW,
    PRESSURE,
    SWITCH,
    config,
    interlock,
    output,
)
from tests.firmware.wire import until

RUNNING = dict.fromkeys("123", HOUR)
OVER_PRESSURE = interlock("over-pressure", input="a1", above=600, for_ms=2000, grace_ms=0)
NORMAL_UA, HIGH_UA = 12_000, 18_000


def wiring(*interlocks, **more):
    inputs = {"a1": PRESSURE, "d1": METER, "d2": SWITCH}
    return config(HEAD, inputs, stagger_ms=0, interlocks=list(interlocks), **more)


def start(rig, *interlocks):
    rig.set("a1", NORMAL_UA)
    rig.command(RUNNING, config=wiring(*interlocks, report_ms=HOUR))
    assert len(rig.take_drives()) == 3


def stopped_at(time):
    return [(time, "3", "off"), (time, "2", "off")]


def test_a_dry_pump_stops_inner_first_after_grace_and_hold_with_no_link(rig):
    start(rig, NO_FLOW)
    rig.node.link_down()
    rig.run(MINUTE)
    assert rig.take_drives() == stopped_at(25_000)


def test_a_meter_that_stops_trips_in_time_and_is_reported_at_once(rig):
    start(rig, NO_FLOW)
    rig.turn_meter(60, 1000)
    rig.run(2 * MINUTE)
    assert rig.take_drives() == stopped_at(75_000)  # five missed pulses, then the hold
    report = next(report for report in rig.reports if "trips" in report)
    assert (report["t"], report["trips"], list(report["leases"])) == (75_000, ["no-flow"], ["1"])


def test_a_slow_meter_above_the_limit_never_trips(rig):
    start(rig, NO_FLOW)
    rig.turn_meter(100, 8000)  # 4.5 m³/h
    rig.run(800_000)
    assert rig.take_drives() == []


def test_the_hold_starts_again_after_a_good_reading(rig):
    start(rig, OVER_PRESSURE)
    for signal, duration_ms in ((HIGH_UA, 1900), (NORMAL_UA, 100), (HIGH_UA, 5000)):
        rig.set("a1", signal)
        rig.run(duration_ms)
    assert rig.take_drives() == stopped_at(4000)


def test_a_trip_outlasts_its_cause_and_a_new_configuration_until_it_is_reset(rig):
    start(rig, NO_FLOW)
    rig.run(30_000)
    rig.command(RUNNING, config=wiring(NO_FLOW, id="second"), reset=["another"])
    assert (rig.report["on"], rig.report["trips"]) == (["1"], ["no-flow"])
    rig.take_drives()
    rig.command(RUNNING, reset=["no-flow"])
    assert "trips" not in rig.report
    rig.run(MINUTE)
    assert rig.take_drives() == [(30_000, "2", "on"), (30_000, "3", "on"), *stopped_at(55_000)]


def test_repeated_resets_and_configurations_do_not_put_off_a_trip(rig):
    start(rig, NO_FLOW)
    for count in range(4):
        rig.run(6000)
        rig.command(RUNNING, reset=["no-flow"], config=wiring(NO_FLOW, id=str(count)))
    rig.run(6000)
    assert rig.take_drives() == stopped_at(25_000)


def test_a_mask_holds_until_the_next_command(rig):
    start(rig, NO_FLOW)
    rig.command(RUNNING, mask=["no-flow"])
    rig.run(MINUTE)
    rig.command(RUNNING)
    rig.run(MINUTE)
    assert rig.take_drives() == stopped_at(70_000)


@pytest.mark.parametrize("on_fault", [False, True])
def test_a_cut_wire_trips_only_when_asked_to(rig, on_fault):
    start(rig, interlock(input="a1", below=50, for_ms=2000, on_fault=on_fault))
    rig.set("a1", 0)
    rig.run(MINUTE)
    assert rig.take_drives() == (stopped_at(2000) if on_fault else [])


def test_a_stop_input_acts_once_debounced_and_only_while_running(rig):
    start(rig, interlock("stop", input="d2", above=0.5))
    rig.set("d2", True)
    rig.run(1000)
    assert rig.take_drives() == stopped_at(50)
    rig.command(reset=["stop"])
    rig.run(MINUTE)
    assert "trips" not in rig.ask()


@pytest.mark.parametrize(
    "interlocks",
    [
        [{**NO_FLOW, "input": "a4"}],
        [{**NO_FLOW, "above": 9}],
        [{**NO_FLOW, "stops": ["8"]}],
        [{**NO_FLOW, "while": []}],
        [{**NO_FLOW, "stops": [["2"]]}],
        [{**NO_FLOW, "id": "coil-1"}],
        [NO_FLOW, NO_FLOW],
        [{**NO_FLOW, "id": str(count)} for count in range(13)],
        ["no-flow"],
    ],
)
def test_an_interlock_that_could_not_protect_refuses_the_whole_command(rig, interlocks):
    rig.command(RUNNING, config=wiring(*interlocks))
    assert (rig.take_drives(), rig.ask()["health"]["dropped"]) == ([], {"malformed": 1})


@pytest.mark.parametrize(("first", "second"), ["12", "21"])
def test_never_with_waits_either_way_round_and_holds_up_nothing_else(rig, first, second):
    outputs = {"1": output("flush", never_with=["2"]), "2": output("flush"), "3": HEAD["3"]}
    rig.command({first: 5000}, config=config(outputs, stagger_ms=0))
    rig.command({first: 5000, second: HOUR, "3": HOUR})
    rig.run(MINUTE)
    expected = [(0, first, "on"), (0, "3", "on"), (5000, first, "off"), (5000, second, "on")]
    assert rig.take_drives() == expected


def test_a_dry_pump_is_stopped_on_real_micropython_with_the_broker_gone(device, broker):
    device.set(speed=4)
    device.start()
    broker.report()
    assert broker.command(RUNNING, config=wiring(NO_FLOW))["on"] == ["1", "2", "3"]
    broker.refuse()
    gone_at = time.time()
    until(lambda: device.on() == {"1"})
    at = {(port, on): moment for moment, port, on in device.changes()}
    assert gone_at < at["3", False] <= at["2", False]
    assert 24 < 4 * (at["2", False] - at["2", True]) < 30
    assert device.running()


def limits(name, limit, for_ms):
    return {name: {"limit": limit, "for_ms": for_ms}}


def test_a_commanded_limit_on_a_meter_goes_by_its_pulses_and_has_no_grace(rig):
    start(rig, NO_FLOW)
    rig.command(RUNNING, limits=limits("no-flow", 0.1, 200_000))
    rig.turn_meter(3, 150_000)  # far under the configured limit
    rig.run(HOUR // 2)
    assert rig.take_drives() == stopped_at(650_000)


def test_a_trickle_does_not_satisfy_a_commanded_limit(rig):
    start(rig, NO_FLOW)
    rig.command(RUNNING, limits=limits("no-flow", 9, 20_000))  # five pulses in that time
    rig.turn_meter(100, 6000)
    rig.run(MINUTE)
    assert rig.take_drives() == stopped_at(20_000)


def test_a_commanded_limit_ends_with_its_set(rig):
    start(rig, OVER_PRESSURE)
    rig.command(RUNNING, limits=limits("over-pressure", 300, 5000))
    rig.run(MINUTE)
    assert rig.take_drives() == stopped_at(5000)
    rig.command(RUNNING, reset=["over-pressure"])
    rig.run(MINUTE)
    assert rig.report["on"] == ["1", "2", "3"]


def test_a_report_says_when_the_last_pulse_came(rig):
    start(rig, OVER_PRESSURE)
    assert "pulsed" not in rig.ask()
    rig.turn_meter(2, 7000)
    rig.run(MINUTE)
    assert rig.ask()["pulsed"] == {"d1": 14_000}
