"""Lays out the system map for a phone: the main runs down, and each junction's zones across."""

from collections import defaultdict
from dataclasses import dataclass, field
from unicodedata import east_asian_width

from karez.control.status import Status, ZoneStatus
from karez.farm.model import Farm
from karez.farm.plant import HEAD

WIDTH = 336
_LEFT, _TOP = 22, 62  # where the main leaves the control head
_ROW = 36
_MAX_X = 96
_GAP = 5
_MAX_LABEL_LENGTH = 16


@dataclass(frozen=True)
class MapValve:
    zone: ZoneStatus
    label: str
    x: float
    y: float
    width: float


@dataclass
class Schematic:
    height: float = _TOP
    dry: str = ""  # SVG paths of the pipes without water, and with it
    wet: str = ""
    valves: list[MapValve] = field(default_factory=list)
    junctions: list[tuple[float, float]] = field(default_factory=list)


def schematic(farm: Farm, status: Status) -> Schematic:
    zones: dict[str, list[ZoneStatus]] = defaultdict(list)
    for zone in status.zones:
        zones[farm.zone[zone.id].at].append(zone)
    has_water = not farm.sources or any(pump.on for pump in status.pumps)
    open_at = {farm.zone[zone.id].at for zone in status.zones if zone.open and has_water}
    wet = {pipe.to for junction in open_at for pipe in farm.route(junction)} | open_at
    below: dict[str, list[str]] = defaultdict(list)
    for pipe in farm.pipes:
        below[pipe.from_].append(pipe.to)
    drawing = Schematic()
    # A stack, not recursion: a main may have a thousand junctions.
    stack: list[tuple[str, float, float, float]] = [(HEAD, _LEFT, _LEFT, _TOP - 18)]
    while stack:
        junction, x, from_x, from_y = stack.pop()
        is_wet = junction in wet or (junction == HEAD and bool(wet))
        y = drawing.height + (_ROW / 2 if zones[junction] else 4)
        _draw(drawing, f"M{from_x:g} {from_y:g}V{y:g}H{x:g}", is_wet)
        drawing.height += 0 if zones[junction] else 8
        if zones[junction]:
            drawing.junctions.append((x, y))
            _place_valves(drawing, zones[junction], x, y, has_water)
        # The last pipe carries the line straight on; the others branch off it.
        for index, to in enumerate(reversed(below[junction])):
            is_branch = index > 0 or (len(below[junction]) > 1 and not below[to])
            stack.append((to, min(x + 20 * is_branch, _MAX_X), x, y))
    drawing.height += 4
    return drawing


def _place_valves(
    drawing: Schematic, zones: list[ZoneStatus], from_x: float, from_y: float, has_water: bool
) -> None:
    x, y = from_x + 18, from_y
    for zone in zones:
        label = zone.name if len(zone.name) <= _MAX_LABEL_LENGTH else zone.id[:_MAX_LABEL_LENGTH]
        width = 22 + sum(12 if east_asian_width(letter) in "WF" else 7 for letter in label)
        if x + width > WIDTH:
            x, y = from_x + 18, y + _ROW
        drawing.valves.append(MapValve(zone, label, x, y, width))
        path = f"M{from_x:g} {from_y:g}h9V{y:g}H{x:g}"
        _draw(drawing, path, zone.open and has_water)
        x += width + _GAP
    drawing.height = y + _ROW / 2 + 2


def _draw(drawing: Schematic, path: str, is_wet: bool) -> None:
    if is_wet:
        drawing.wet += path
    else:
        drawing.dry += path
