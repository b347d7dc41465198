"""Checks across tables: ids, ports, the things one table names in another, the pipe tree."""

from collections import Counter
from collections.abc import Iterator

from karez.farm.checks.devices import check_devices
from karez.farm.checks.ground import check_ground
from karez.farm.checks.programs import check_programs
from karez.farm.checks.weather import check_weather
from karez.farm.model import Farm
from karez.farm.plant import HEAD
from karez.farm.problems import Problem, check_known
from karez.farm.values import Port


def cross_check(farm: Farm) -> list[Problem]:
    return [
        *_ids(farm),
        *_ports(farm),
        *_sensors(farm),
        *check_devices(farm),
        *_names(farm),
        *_head(farm),
        *check_programs(farm),
        *check_weather(farm),
        *check_ground(farm),
        *_pipe_tree(farm),
    ]


def _ids(farm: Farm) -> Iterator[Problem]:
    for name, field in Farm.model_fields.items():
        entries = getattr(farm, name)
        if isinstance(entries, tuple):
            for id_, count in Counter(entry.id for entry in entries).items():
                if count > 1:
                    message = f"{count} {name} have this id; give each its own"
                    yield Problem(field.alias or name, id_, "id", message)


def _ports(farm: Farm) -> Iterator[Problem]:
    nodes = {node.id: None for node in farm.nodes}
    users = [(wire.port, wire.table, wire.id, wire.key) for wire in farm.wires]
    users += [(s.input, "sensor", s.id, "input") for s in farm.sensors if s.signal != "modbus"]
    for node in farm.nodes:
        for key, part in ("button", node.button), ("coil_sense", node.coil_sense):
            if part:
                users.append((Port(node.id, part.input), "node", node.id, key))
    taken: dict[Port, str] = {}
    for port, table, id_, key in users:
        yield from check_known(port.node, nodes, "node", table, id_, key)
        if port in taken:
            message = f"{port} is already used by {taken[port]}; move one of them to a free port"
            yield Problem(table, id_, key, message)
        taken.setdefault(port, f'{table} "{id_}"')


# For each table, the keys that name a sensor and what that sensor may measure.
_SENSOR_KEYS: dict[str, dict[str, tuple[str, ...]]] = {
    "supply": {
        "meter": ("flow_m3h",),
        "pressure": ("pressure_kpa",),
        "flow_switch": ("state",),
        "stop_input": ("state",),
        "level": ("level_m", "state"),
    },
    "fertigation": {"ec": ("ec_ms_cm",), "ph": ("ph",)},
    "filters": {
        "inlet": ("pressure_kpa",),
        "outlet": ("pressure_kpa",),
        "difference": ("pressure_kpa", "state"),
    },
    "injectors": {"meter": ("flow_m3h",), "level": ("level_m", "state")},
    "transfers": {"level": ("level_m",)},
    "weirs": {"level": ("level_m",)},
}


def _sensors(farm: Farm) -> Iterator[Problem]:
    for name, keys in _SENSOR_KEYS.items():
        table, entries = Farm.model_fields[name].alias or name, getattr(farm, name)
        for key, measures in keys.items():
            fitting = [sensor.id for sensor in farm.sensors if sensor.measures in measures]
            what = " or ".join(measures) + " sensor"
            for entry in entries if isinstance(entries, tuple) else [entries]:
                place = table, getattr(entry, "id", ""), key
                yield from check_known(getattr(entry, key), fitting, what, *place)


def _head(farm: Farm) -> Iterator[Problem]:
    supply = farm.supply
    if supply.master_valve and farm.pumps:
        yield Problem("supply", "", "master_valve", "is for a farm with no pump; remove one")
    level = farm.sensor.get(supply.level or "")
    if level and level.measures == "level_m" and supply.min_level_m is None:
        yield Problem("supply", "", "level", "add min_level_m and resume_level_m")
    for injector in farm.injectors:
        others = [other for other in farm.injector if other != injector.id]
        for name in injector.never_with:
            yield from check_known(
                name, others, "other injector", "injector", injector.id, "never_with"
            )
    for node in farm.nodes:
        if node.button:
            own = [zone.id for zone in farm.zones if zone.valve.node == node.id]
            yield from check_known(
                node.button.zone, own, "zone of this node", "node", node.id, "button"
            )
    for weir in farm.weirs:
        if weir.id in farm.sensor:
            yield Problem("weir", weir.id, "id", "a sensor has this id too; give each its own")


def _names(farm: Farm) -> Iterator[Problem]:
    for probe in farm.sensors:
        yield from check_known(probe.zone, farm.zone, "zone", "sensor", probe.id, "zone")


def _pipe_tree(farm: Farm) -> Iterator[Problem]:
    junctions = dict.fromkeys([HEAD, *farm.pipe_to])
    for pipe in farm.pipes:
        yield from check_known(pipe.from_, junctions, "junction", "pipe", pipe.id, "from")
        if pipe.to == HEAD:
            yield Problem("pipe", pipe.id, "to", f'water starts at "{HEAD}"; swap from and to')
        elif (other := farm.pipe_to[pipe.to]) is not pipe:
            message = f'pipe "{other.id}" also ends at "{pipe.to}"; a junction has one feed'
            yield Problem("pipe", pipe.id, "to", message + ", so end one of them elsewhere")
        elif _is_in_ring(farm, pipe.to):
            message = f'is part of a ring that "{HEAD}" does not feed; start it nearer the head'
            yield Problem("pipe", pipe.id, "from", message)
    for zone in farm.zones:
        yield from check_known(zone.at, junctions, "junction", "zone", zone.id, "at")


def _is_in_ring(farm: Farm, start: str) -> bool:
    seen = set()
    junction = start
    while junction in farm.pipe_to and junction != HEAD and junction not in seen:
        seen.add(junction)
        junction = farm.pipe_to[junction].from_
    return junction == start
