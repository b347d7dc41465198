"""Every alarm: how grave it is, what happened and what to do."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from karez.i18n.message import Message, unpack_messages


class Kind(NamedTuple):
    severity: Literal["notice", "warning", "critical"]
    cause: str
    action: str
    latches: bool = False  # it stands until a person acknowledges it


KINDS = {
    "node-offline": Kind(
        "warning",
        "Node {subject} does not answer.",
        "Check its power and its Wi-Fi signal. Its zones wait until it is back.",
    ),
    "node-not-obeying": Kind(
        "warning",
        "Node {subject} reports, but does not accept commands in time.",
        "Check its Wi-Fi signal, and that its firmware is up to date.",
    ),
    "node-restarted": Kind(
        "notice",
        "Node {subject} restarted while it had outputs on.",
        "If it happens again, check its power supply and the solenoids' wiring.",
        latches=True,
    ),
    "broker-down": Kind(
        "critical",
        "The MQTT broker cannot be reached, so no node can.",
        "Check that the broker is running. The farm winds down by itself meanwhile.",
    ),
    "sensor-dead": Kind(
        "warning",
        "Sensor {subject} gives no usable signal ({fault}).",
        "Check its cable and its supply, or replace it.",
    ),
    "meter-dead": Kind(
        "warning",
        "Meter {subject} shows no flow although the gauges show that water moves.",
        "Check its cable and its rotor. Watering goes on by time, without fertiliser.",
    ),
    "no-flow": Kind(
        "critical",
        "No water flows, so the supply was stopped.",
        "Check the source, the pump's priming and the hand valves. Karez will try again.",
    ),
    "low-level": Kind(
        "warning",
        "The water level is low, so watering has paused.",
        "It resumes when the level recovers.",
    ),
    "over-pressure": Kind(
        "critical",
        "The pressure passed {kpa:.0f} kPa, so the supply was stopped.",
        "Look for a shut hand valve or a blocked filter. Karez will try again.",
        latches=True,
    ),
    "burst": Kind(
        "critical",
        "Zone {subject} draws {percent:.0f} % of its usual flow, and is locked out.",
        "Repair the burst, then clear the lockout. It is also re-tested at the next start.",
    ),
    "burst-nearby": Kind(
        "critical",
        "Zone {subject}, or one that must run with it, has burst. It is locked out.",
        "Repair the burst, then clear the lockout. It is also re-tested at the next start.",
    ),
    "burst-main": Kind(
        "critical",
        "{flow_m3h:.1f} m³/h is lost whichever zone is open. All watering is stopped.",
        "Pause watering while you repair the main: it is re-tested at the next start.",
    ),
    "leak": Kind(
        "critical",
        "{flow_m3h:.2f} m³/h flows that no open zone accounts for.",
        "Look for a leak or a valve that does not shut.",
        latches=True,
    ),
    "valve-stuck-shut": Kind(
        "critical",
        "Zone {subject} passes no water, and is locked out.",
        "Check its solenoid, its wiring and its hand valve, then clear the lockout.",
    ),
    "valve-stuck-open": Kind(
        "critical",
        "Zone {subject} draws water while it is switched off, and is locked out.",
        "Shut it by hand and clean the valve, then clear the lockout.",
    ),
    "coil-open": Kind(
        "critical",
        "The coil on {port} draws no current, so {subject} is locked out.",
        "Mend the wire or replace the solenoid, then clear the lockout.",
    ),
    "coil-short": Kind(
        "critical",
        "The coil on {port} is shorted, so {subject} is locked out.",
        "Mend the wire or replace the solenoid, then clear the lockout.",
    ),
    "zone-flow-low": Kind(
        "warning",
        "Zone {subject} draws {percent:.0f} % of its design flow.",
        "Flush its laterals and look for clogged emitters.",
    ),
    "zone-flow-high": Kind(
        "warning",
        "Zone {subject} draws {percent:.0f} % of its design flow.",
        "Look for leaks and worn emitters, and check its regulator.",
    ),
    "zone-clogging": Kind(
        "warning",
        "Zone {subject} has lost {percent:.0f} % of its flow, give or take {doubt:.0f}.",
        "Flush its laterals and look for clogged emitters.",
    ),
    "zone-leaking": Kind(
        "warning",
        "Zone {subject} draws {percent:.0f} % more than it did, give or take {doubt:.0f}.",
        "Look for leaks and worn emitters, and check its regulator.",
    ),
    "flow-low": Kind(
        "warning",
        "No zone draws more than {percent:.0f} % of its usual flow.",
        "Check the pump, the filters and the meter.",
    ),
    "filter-clogged": Kind(
        "warning",
        "Filter {subject} stays near its limit, at {kpa:.0f} kPa.",
        "Take the element out and clean it. Until then any flushing is by timer.",
        latches=True,
    ),
    "flush-by-timer": Kind(
        "notice",
        "The gauges of filter {subject} give no reading, so it is flushed by timer.",
        "Mend the gauge.",
    ),
    "flush-pressure-low": Kind(
        "warning",
        "Filter {subject} needs flushing, but has only {kpa:.0f} kPa.",
        "Check the pump, or fit a sustaining valve.",
    ),
    "fertiliser-short": Kind(
        "warning",
        "Zone {subject} got {given_l:.1f} of its {planned_l:.1f} litres from {injector}.",
        "See the log for what held it up, and add the rest to a later dose.",
        latches=True,
    ),
    "rinse-owed": Kind(
        "warning",
        "Zone {subject} was shut with fertiliser in its pipes.",
        "It gets {minutes:.0f} minutes of clean water as soon as it may run.",
    ),
    "injector-no-flow": Kind(
        "warning",
        "Injector {subject} runs, but its meter shows no fertiliser.",
        "Check its strainer, its priming and its meter, then acknowledge this to go on.",
        latches=True,
    ),
    "fertiliser-leak": Kind(
        "critical",
        "Fertiliser flows while injector {subject} is off.",
        "Shut the tank's valve and check for siphoning.",
        latches=True,
    ),
    "tank-empty": Kind(
        "warning",
        "The tank of injector {subject} is empty.",
        "Fill it, and enter the new stock.",
    ),
    "stock-low": Kind(
        "notice",
        "The tank of injector {subject} is down to {litres:.0f} litres.",
        "Fill it, and enter the new stock.",
    ),
    "water-out-of-limits": Kind(
        "warning",
        "Sensor {subject} read {value:.2f}, outside its limits, so injection was stopped.",
        "Check the stock's strength and the probe's calibration.",
        latches=True,
    ),
    "transfer-too-long": Kind(
        "critical",
        "{subject} ran {minutes:.0f} minutes without reaching its level, and is locked out.",
        "Check the pump, its source and the level sensor, then clear the lockout.",
    ),
    "drive-not-set": Kind(
        "warning",
        "Drive {subject} cannot be given its set-point: {detail}",
        "Check its Modbus cable and settings. It runs on at its last one.",
    ),
    "run-short": Kind(
        "warning",
        "Zone {subject} got {watered_min:.0f} of its {planned_min:.0f} minutes.",
        "See the log for what held it up, and run it by hand if the crop needs it.",
        latches=True,
    ),
    "run-missed": Kind(
        "warning",
        "Program {subject} was due at {due} and it is too late to make it up.",
        "Run its zones by hand if the crop cannot wait for the next start.",
        latches=True,
    ),
    "probe-out-of-range": Kind(
        "warning",
        "Probe {subject} reads {percent:.0f} %, which its soil cannot hold. It is set aside.",
        "Check that it is in the soil, and its range. The water balance goes on without it.",
    ),
    "probe-frozen": Kind(
        "warning",
        "Probe {subject} stays at {percent:.0f} % while the soil changes. It is set aside.",
        "Check it, or replace it. The water balance goes on without it.",
    ),
    "probe-no-response": Kind(
        "warning",
        "Probe {subject} does not rise when its zone is watered. It is set aside.",
        "Check that it lies in the wetted soil, and that the emitters near it work.",
    ),
    "probe-too-wet": Kind(
        "warning",
        "Probe {subject} has read over field capacity for days, {percent:.0f} %. It is set aside.",
        "Look for standing water, or calibrate it, or correct field_capacity_percent.",
    ),
    "weather-unavailable": Kind(
        "warning",
        "The weather cannot be read: {detail}",
        "Check the weather file or the connection. Days without weather take the baseline.",
    ),
    "weather-stale": Kind(
        "warning",
        "No weather has come for days, so the baseline ET₀ is used.",
        "Check the station, the weather file or the connection, and watch the soil meanwhile.",
    ),
    "clock-jump": Kind(
        "notice",
        "The clock jumped by {jump_min:+.0f} minutes.",
        "Check the time. Runs under way are not affected.",
        latches=True,
    ),
    "clock-untrusted": Kind(
        "warning",
        "The clock is earlier than it was when Karez last ran.",
        "Set the time, or acknowledge this if it is right. Karez counts on from its last time.",
    ),
    "emergency-stop": Kind(
        "critical",
        "{by} made an emergency stop.",
        "Make the farm safe, then reset the emergency stop.",
    ),
    "history-unavailable": Kind(
        "warning",
        "History cannot be written: {detail}",
        "Check the disk or the database server. Watering goes on.",
    ),
    "state-unsaved": Kind(
        "critical",
        "What is owed cannot be saved: {detail}",
        "Free some disk space. Watering goes on, but a restart could repeat a run.",
    ),
    "state-lost": Kind(
        "critical",
        "What was owed is not known: {detail}",
        "Check which zones have had their water, then set the mode to auto.",
        latches=True,
    ),
    "backup-failed": Kind(
        "warning",
        "The automatic backup failed: {detail}",
        "Check the disk and its free space. Watering goes on.",
    ),
    "farm-file-rejected": Kind(
        "warning",
        "The changed farm file cannot be used: {detail}",
        "Mend the file. Until then the farm runs as it was.",
    ),
}


def alarm_messages(kind: str, subject: str, details: Mapping[str, Any]) -> tuple[Message, Message]:
    """Its cause and what to do, from what is stored of it."""
    params = unpack_messages(details) | {"subject": subject}
    return Message(KINDS[kind].cause, **params), Message(KINDS[kind].action, **params)
