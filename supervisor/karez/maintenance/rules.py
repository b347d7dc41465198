"""The built-in tasks and season lists. The standards name the work; most intervals are ours."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from karez.farm.model import Farm
from karez.i18n.message import N_

FARM = "farm"  # the subject of what concerns no single part
Measure = Literal["days", "hours", "cycles", "flushes", "kpa"]
Season = Literal["before-season", "after-season", "off-season"]
Parts = Callable[[Farm], Iterable[str]]

_M, _L = "GB/T 50485, ", "CECS 243, "
_MICRO = "drip", "micro-spray", "bubbler", "mini-tube"


def _whole(has: Callable[[Farm], object] = lambda farm: True) -> Parts:
    return lambda farm: [FARM] if has(farm) else []


def _filters(*kinds: str) -> Parts:
    return lambda farm: [each.id for each in farm.filters if each.kind in kinds]


def _zones(farm: Farm) -> list[str]:
    return [zone.id for zone in farm.zones if zone.enabled]


def _pumps(farm: Farm) -> list[str]:
    return [pump.id for pump in farm.pumps]


def _instruments(farm: Farm) -> list[str]:
    return [sensor.id for sensor in farm.sensors if sensor.measures != "state"]


def _watering_by(*methods: str) -> Parts:
    return _whole(lambda farm: any(zone.method in methods for zone in farm.zones))


_PUMPED = _whole(lambda farm: farm.pumps)
_DOSED = _whole(lambda farm: farm.injectors)
_SPRINKLED = _watering_by("sprinkler", "travelling", "pivot")


@dataclass(frozen=True)
class TaskRule:
    id: str
    title: str
    clause: str
    parts: Parts = field(default=_whole())
    limits: Mapping[Measure, float] = field(default_factory=dict)
    when: Literal["always", "open", "winterised"] = "always"
    alarms: tuple[str, ...] = ()  # while one of these stands, the task is due
    done_by: tuple[str, ...] = ()  # kinds of entry about the part that also restart the count


FILTER_CLEAN = TaskRule(
    "filter-clean",
    N_("Open the filter and clean it by hand"),
    _M + "10.4.3",
    _filters("sand", "disc", "screen"),
    {"flushes": 500},
    alarms=("filter-clogged",),
)
WELL_RUN = TaskRule(
    "well-run",
    N_("If the source is a well, pump it to waste by hand"),
    _M + "10.2.2",
    _PUMPED,
    {"days": 45},
    "winterised",
)
# fmt: off
RULES = (
    TaskRule("zone-clogging", N_("Flush the laterals and renew clogged emitters"), _M + "10.5.3",
         _zones, alarms=("zone-clogging", "zone-flow-low")),
    TaskRule("zone-leaking", N_("Find the leak and mend it"), _M + "10.1.3",
         _zones, alarms=("zone-leaking", "zone-flow-high")),
    FILTER_CLEAN,
    TaskRule("separator-empty", N_("Empty the sand separator"), _M + "10.4.3",
         _filters("hydrocyclone"), {"days": 30}, "open"),
    TaskRule("pump-service", N_("Service the pump: bearings, seal and coupling"), _M + "10.4.1",
         _pumps, {"hours": 2000}),
    TaskRule("valve-service", N_("Clean the valve and check its diaphragm"), _M + "10.5.2",
         _zones, {"cycles": 5000}),
    TaskRule("round", N_("Walk the system: leaks, valves, nodes and the intake"), _M + "10.3.1",
         limits={"days": 30}, when="open", done_by=("inspection",)),
    TaskRule("lateral-flush", N_("Flush the pipes and laterals"), _M + "10.5.4",
         _watering_by(*_MICRO), {"days": 60}, "open"),
    TaskRule("calibrate", N_("Check the sensor against a reference"), _M + "10.3.3",
         _instruments, {"days": 365}, done_by=("calibration", "hand-calibration")),
    TaskRule("water-test", N_("Have the water analysed"), _M + "3.3.2",
         _watering_by(*_MICRO), {"days": 365}, done_by=("water-analysis",)),
    TaskRule("backup", N_("Back up the farm file and the data folder"), _M + "10.3.2",
         limits={"days": 90}),
    WELL_RUN,
)

LISTS: dict[Season, tuple[TaskRule, ...]] = {
    "before-season": (
        TaskRule("open-source", N_("Look over the source and the control head"), _L + "9.2.3"),
        TaskRule("open-electrics", N_("Check the wiring, earthing and switches"), _L + "9.2.3"),
        TaskRule("open-gauges", N_("See that gauges and meters read zero at rest"), _L + "9.2.3",
             _whole(_instruments)),
        TaskRule("open-pump", N_("Turn the pump by hand, and prime it"), _L + "9.2.3", _pumps),
        TaskRule("open-filter", N_("See that the filter is whole and tight"), _L + "9.2.3",
             lambda farm: [each.id for each in farm.filters]),
        TaskRule("open-injectors", N_("Check the injectors and their hoses"), _M + "10.4.4", _DOSED),
        TaskRule("open-emitters", N_("Renew missing or broken emitters"), _M + "10.5.3",
             _watering_by(*_MICRO)),
        TaskRule("open-sprinklers", N_("See that sprinklers rise and turn freely"), _L + "9.2.3",
             _SPRINKLED),
        TaskRule("open-valves", N_("Work each valve and safety device"), _M + "10.5.2"),
        TaskRule("open-shut", N_("Shut every valve and drain"), _L + "9.2.3"),
        TaskRule("open-flush", N_("Once open, flush from the top down and look for leaks"),
             _M + "10.5.1, 10.5.4"),
    ),
    "after-season": (
        TaskRule("close-injectors", N_("Rinse the injectors and their tanks"), _M + "10.4.4", _DOSED),
        TaskRule("close-flush", N_("Flush the main, submains and laterals"), _M + "10.5.4"),
        TaskRule("close-emitters", N_("Mend damaged pipes and outlets"), _M + "10.5.1, 10.5.3"),
        TaskRule("close-drain", N_("Drain the pipes and the control head"), _L + "9.3.1"),
        TaskRule("close-pump", N_("Drain the pump"), _L + "9.3.1", _pumps),
        TaskRule("close-filter", N_("Strip the filter, wash it and refit it"), _L + "9.3.1",
             _filters("disc", "screen")),
        TaskRule("close-separator", N_("Empty the sand separator"), _L + "9.3.1",
             _filters("hydrocyclone")),
        TaskRule("close-grease", N_("Grease moving metal and store loose parts"), _L + "9.3.1"),
        TaskRule("close-cover", N_("Cover the intake and the valve boxes"), _M + "10.5.2"),
        TaskRule("close-frost", N_("Protect what frost could burst"), _M + "10.1.4"),
        TaskRule("close-power", N_("Switch off the pumps' power"), _L + "9.3.1", _PUMPED),
        TaskRule("close-record", N_("File the season's report"), _L + "9.2.7"),
    ),
    "off-season": (
        WELL_RUN,
        TaskRule("rest-intake", N_("Clear the trash rack and settling pond, if any"), _L + "9.3.5",
             _whole(lambda farm: farm.pumps or farm.filters or farm.weirs)),
        TaskRule("rest-sand", N_("Top up the filter's sand"), _M + "10.4.3", _filters("sand")),
        TaskRule("rest-cabinets", N_("Clean the cabinets and keep them dry"), _M + "10.4.5"),
    ),
}
# fmt: on
