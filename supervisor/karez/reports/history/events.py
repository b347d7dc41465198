"""The log's events in words."""

from typing import Any

from karez.agronomy.reasons import CLAUSES, reason_message
from karez.i18n.display import Display
from karez.i18n.message import N_

KINDS = {
    "run-zone": N_("Started a zone"),
    "order-water": N_("Ordered water"),
    "stop-zone": N_("Stopped a zone"),
    "skip-zone": N_("Skipped a zone"),
    "node-updated": N_("Node updated"),
    "node-not-updated": N_("Node not updated"),
    "hold-zone": N_("Put a zone on hold"),
    "release-zone": N_("Released a zone"),
    "try-injector": N_("Tested an injector"),
    "stop-all": N_("Stopped all watering"),
    "pause": N_("Paused watering"),
    "resume": N_("Resumed watering"),
    "rain-delay": N_("Set the rain delay"),
    "rain-delay-over": N_("The rain delay ended"),
    "emergency-stop": N_("Pressed the emergency stop"),
    "reset-emergency-stop": N_("Reset the emergency stop"),
    "set-mode": N_("Changed the mode"),
    "acknowledge": N_("Acknowledged an alarm"),
    "flush-filter": N_("Asked for a flush"),
    "clear-lockout": N_("Cleared a lockout"),
    "retest": N_("Re-tested a lockout"),
    "retest-passed": N_("Lifted a lockout that passed its re-test"),
    "forget-learned": N_("Forgot what was learned"),
    "set-stock": N_("Set a tank's stock"),
    "backflush": N_("Flushed a filter"),
    "start-repeated": N_("Left out a repeated start"),
    "weather-hold": N_("Held for the weather"),
    "weather-hold-over": N_("The weather hold ended"),
    "decision": N_("Decided on watering"),
    "trip": N_("A node tripped"),
    "refused": N_("Was refused"),
    "flow-search": N_("Searched for a flow fault"),
    "flow-survey": N_("Measured zones one at a time"),
    "plan-skipped": N_("Queued without a plan"),
    "login": N_("Logged in"),
    "logout": N_("Logged out"),
    "login-failed": N_("Failed to log in"),
    "password-changed": N_("Changed a password"),
    "person-added": N_("Added a person"),
    "person-removed": N_("Removed a person"),
    "role-changed": N_("Changed a role"),
    "token-created": N_("Made a token"),
    "token-revoked": N_("Revoked a token"),
    "demo-break": N_("Broke something in the demo"),
    "demo-mend": N_("Mended something in the demo"),
    "alert-address-added": N_("Added an address for alarms"),
    "alert-address-removed": N_("Removed an address for alarms"),
    "heartbeat-set": N_("Set the heartbeat address"),
    "heartbeat-removed": N_("Removed the heartbeat address"),
    "node-settings-made": N_("Made a node's settings"),
    "farm-edited": N_("Changed the farm's set-up"),
    "set-baseline": N_("Set a zone's baseline flow"),
    "set-winterised": N_("Winterised the farm"),
    "commission": N_("Ran a commissioning step"),
    "end-commission": N_("Ended commissioning"),
    "zone-flows": N_("Estimated the zones' flows"),
    "crop-use": N_("Reckoned the crops' water use"),
}
FOR_PROGRAMS = "zone-flows", "crop-use"  # tables of figures, which pages leave out
SWITCHES = {
    "valve": (N_("Valve closed"), N_("Valve opened")),
    "pump": (N_("Pump stopped"), N_("Pump started")),
    "injector": (N_("Injector stopped"), N_("Injector started")),
    "flush": (N_("Flush valve closed"), N_("Flush valve opened")),
    "sustain": (N_("Sustaining valve off"), N_("Sustaining valve on")),
    "transfer": (N_("Transfer stopped"), N_("Transfer started")),
}
_CHOICES = {
    "auto": N_("Auto"),
    "manual": N_("Manual"),
    "off": N_("Off"),
    "viewer": N_("Viewer"),
    "operator": N_("Operator"),
    "admin": N_("Admin"),
    "hand": N_("Asked for by hand"),
    "difference": N_("Filter difference"),
    "time": N_("By the clock"),
    "volume": N_("By volume"),
}
_RULES = {
    "no-flow": N_("No flow"),
    "low-pressure": N_("Pressure too low"),
    "shut-off": N_("Pressure as against shut valves"),
    "over-pressure": N_("Pressure too high"),
    "low-level": N_("Water level too low"),
    "dry-injection": N_("Injection without flow"),
    "stop": N_("Emergency stop switch"),
}
_SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600}
_FIGURES = {
    "volume_m3": ("{value}", "m³"),
    "water_m3": ("{value}", "m³"),
    "flow_m3h": ("{value}", "m³/h"),
    "litres": ("{value}", "L"),
    "before_kpa": (N_("before: {value}"), "kPa"),
    "after_kpa": (N_("after: {value}"), "kPa"),
    "excess_m3h": (N_("off by {value}"), "m³/h"),
}
_UNSAID = "on", "alarm", "clauses", "figures", "elements", "is_winterised", "use_mm", "flows_m3h"


def headline(event: dict[str, Any], show: Display) -> str:
    kind: str = event["kind"]
    if kind == "set-winterised":
        is_winterised = event["details"].get("is_winterised")
        return show.words(KINDS[kind] if is_winterised else N_("Opened the farm"))
    if kind == "trip" and event["subject"] == "supply":
        return show.words(N_("Karez stopped the supply"))
    if kind in SWITCHES:
        return show.words(SWITCHES[kind][bool(event["details"].get("on"))])
    return show.words(KINDS.get(kind) or kind.replace("-", " ").capitalize())


def particulars(event: dict[str, Any], show: Display) -> list[str]:
    details = event["details"]
    said = {k: v for k, v in details.items() if k not in _UNSAID and v not in (None, "", [])}
    found = []
    if (clauses := details.get("clauses")) and all(clause in CLAUSES for clause in clauses):
        said.pop("reason", None)
        found.append(show.text(reason_message(tuple(clauses), details.get("figures", {}))))
    return found + [_particular(key, value, show) for key, value in said.items()]


def _particular(key: str, value: Any, show: Display) -> str:
    if isinstance(value, list):
        return ", ".join(_particular(key, each, show) for each in value)
    if isinstance(value, str):
        if key in ("mode", "trigger", "role") and value in _CHOICES:
            return show.words(_CHOICES[value])
        if key == "rule" and value in _RULES:
            return show.words(_RULES[value])
        return show.text(value)
    if key in _SECONDS and isinstance(value, int | float):
        return show.duration(value * _SECONDS[key])
    if key in _FIGURES and isinstance(value, int | float):
        return show.words(_FIGURES[key][0], value=show(value, _FIGURES[key][1]))
    return f"{key.replace('_', ' ')}: {value}"
