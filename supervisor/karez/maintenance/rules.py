"""The built-in tasks and season lists. The standards name the work; most intervals are ours."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from karez.farm.model import Farm
from karez.i18n.message import Message, verbatim

FARM = "farm"  # the subject of a task or entry about the whole farm
Measure = Literal["days", "hours", "cycles", "flushes", "kpa"]
Season = Literal["before-season", "after-season", "off-season"]
Parts = Callable[[Farm], Iterable[str]]

_GB, _CECS = "GB/T 50485, ", "CECS 243, "
_MICRO = "drip", "micro-spray", "bubbler", "mini-tube"


def _whole_farm(applies: Callable[[Farm], object] = lambda farm: True) -> Parts:
    return lambda farm: [FARM] if applies(farm) else []


def _filters(*kinds: str) -> Parts:
    return lambda farm: [each.id for each in farm.filters if each.kind in kinds]


def _zones(farm: Farm) -> list[str]:
    return [zone.id for zone in farm.zones if zone.enabled]


def _pumps(farm: Farm) -> list[str]:
    return [pump.id for pump in farm.pumps]


def _instruments(farm: Farm) -> list[str]:
    return [sensor.id for sensor in farm.sensors if sensor.measures != "state"]


def _watering_by(*methods: str) -> Parts:
    return _whole_farm(lambda farm: any(zone.method in methods for zone in farm.zones))


_IF_PUMPS = _whole_farm(lambda farm: farm.pumps)
_IF_INJECTORS = _whole_farm(lambda farm: farm.injectors)
_IF_SPRINKLERS = _watering_by("sprinkler", "travelling", "pivot")


@dataclass(frozen=True)
class TaskRule:
    id: str
    title: Message
    clause: str
    parts: Parts = field(default=_whole_farm())
    limits: Mapping[Measure, float] = field(default_factory=dict)
    when: Literal["always", "open", "winterised"] = "always"
    alarms: tuple[str, ...] = ()  # while one of these is active, the task is due
    done_by: tuple[str, ...] = ()  # kinds of entry about the part that also restart the count


FILTER_CLEAN = TaskRule(
    "filter-clean",
    Message("Open the filter and clean it by hand"),
    _GB + "10.4.3",
    _filters("sand", "disc", "screen"),
    {"flushes": 500},
    alarms=("filter-clogged",),
)
WELL_RUN = TaskRule(
    "well-run",
    Message("If the source is a well, pump it to waste by hand"),
    _GB + "10.2.2",
    _IF_PUMPS,
    {"days": 45},
    "winterised",
)
# fmt: off
RULES = (
    TaskRule("zone-clogging", Message("Flush the laterals and renew clogged emitters"),
             _GB + "10.5.3", _zones, alarms=("zone-clogging", "zone-flow-low")),
    TaskRule("zone-leaking", Message("Find and repair the leak"),
             _GB + "10.1.3", _zones, alarms=("zone-leaking", "zone-flow-high")),
    FILTER_CLEAN,
    TaskRule("separator-empty", Message("Empty the sand separator"),
             _GB + "10.4.3", _filters("hydrocyclone"), {"days": 30}, "open"),
    TaskRule("pump-service", Message("Service the pump: bearings, seal and coupling"),
             _GB + "10.4.1", _pumps, {"hours": 2000}),
    TaskRule("valve-service", Message("Clean the valve and check its diaphragm"),
             _GB + "10.5.2", _zones, {"cycles": 5000}),
    TaskRule("round", Message("Walk the system: leaks, valves, nodes and the intake"),
             _GB + "10.3.1", limits={"days": 30}, when="open", done_by=("inspection",)),
    TaskRule("lateral-flush", Message("Flush the pipes and laterals"),
             _GB + "10.5.4", _watering_by(*_MICRO), {"days": 60}, "open"),
    TaskRule("calibrate", Message("Check the sensor against a reference"),
             _GB + "10.3.3", _instruments, {"days": 365},
             done_by=("calibration", "hand-calibration")),
    TaskRule("water-test", Message("Have the water analysed"),
             _GB + "3.3.2", _watering_by(*_MICRO), {"days": 365}, done_by=("water-analysis",)),
    TaskRule("backup", Message("Back up the farm file and the data folder"),
             _GB + "10.3.2", limits={"days": 90}),
    WELL_RUN,
)

LISTS: dict[Season, tuple[TaskRule, ...]] = {
    "before-season": (
        TaskRule("open-source", Message("Look over the source and the control head"),
                 _CECS + "9.2.3"),
        TaskRule("open-electrics", Message("Check the wiring, earthing and switches"),
                 _CECS + "9.2.3"),
        TaskRule("open-gauges", Message("See that gauges and meters read zero at rest"),
                 _CECS + "9.2.3", _whole_farm(_instruments)),
        TaskRule("open-pump", Message("Turn the pump by hand, and prime it"),
                 _CECS + "9.2.3", _pumps),
        TaskRule("open-filter", Message("See that the filter is whole and tight"),
                 _CECS + "9.2.3", lambda farm: [each.id for each in farm.filters]),
        TaskRule("open-injectors", Message("Check the injectors and their hoses"),
                 _GB + "10.4.4", _IF_INJECTORS),
        TaskRule("open-emitters", Message("Renew missing or broken emitters"),
                 _GB + "10.5.3", _watering_by(*_MICRO)),
        TaskRule("open-sprinklers", Message("See that sprinklers rise and turn freely"),
                 _CECS + "9.2.3", _IF_SPRINKLERS),
        TaskRule("open-valves", Message("Work each valve and safety device"), _GB + "10.5.2"),
        TaskRule("open-shut", Message("Shut every valve and drain"), _CECS + "9.2.3"),
        TaskRule("open-flush", Message("Once open, flush from the top down and look for leaks"),
                 _GB + "10.5.1, 10.5.4"),
    ),
    "after-season": (
        TaskRule("close-injectors", Message("Rinse the injectors and their tanks"),
                 _GB + "10.4.4", _IF_INJECTORS),
        TaskRule("close-flush", Message("Flush the main, submains and laterals"), _GB + "10.5.4"),
        TaskRule("close-emitters", Message("Repair damaged pipes and outlets"),
                 _GB + "10.5.1, 10.5.3"),
        TaskRule("close-drain", Message("Drain the pipes and the control head"), _CECS + "9.3.1"),
        TaskRule("close-pump", Message("Drain the pump"), _CECS + "9.3.1", _pumps),
        TaskRule("close-filter", Message("Strip the filter, wash it and refit it"),
                 _CECS + "9.3.1", _filters("disc", "screen")),
        TaskRule("close-separator", Message("Empty the sand separator"),
                 _CECS + "9.3.1", _filters("hydrocyclone")),
        TaskRule("close-grease", Message("Grease moving metal and store loose parts"),
                 _CECS + "9.3.1"),
        TaskRule("close-cover", Message("Cover the intake and the valve boxes"), _GB + "10.5.2"),
        TaskRule("close-frost", Message("Protect what frost could burst"), _GB + "10.1.4"),
        TaskRule("close-power", Message("Switch off the pumps' power"), _CECS + "9.3.1", _IF_PUMPS),
        TaskRule("close-record", Message("File the season's report"), _CECS + "9.2.7"),
    ),
    "off-season": (
        WELL_RUN,
        TaskRule("rest-intake", Message("Clear the trash rack and settling pond, if any"),
                 _CECS + "9.3.5",
                 _whole_farm(lambda farm: farm.pumps or farm.filters or farm.weirs)),
        TaskRule("rest-sand", Message("Top up the filter's sand"),
                 _GB + "10.4.3", _filters("sand")),
        TaskRule("rest-cabinets", Message("Clean the cabinets and keep them dry"), _GB + "10.4.5"),
    ),
}
# fmt: on

# Log entries store a task's title, so a built-in title that is reworded needs its old form here.
_TITLES: dict[str, Message] = {
    **{rule.title: rule.title for rules in (RULES, *LISTS.values()) for rule in rules},
    "Find the leak and mend it": Message("Find and repair the leak"),
    "Mend damaged pipes and outlets": Message("Repair damaged pipes and outlets"),
}


def stored_title(title: str) -> Message:
    """The title in a log entry. That of a farm's own task is not translated."""
    return _TITLES.get(title) or verbatim(title)
