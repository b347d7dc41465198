"""Breaking and repairing the demo's field by hand."""

from collections.abc import Collection

from karez.demo.clock import DemoClock
from karez.errors import NotFound, Refused
from karez.sim.site import SimulatedSite
from karez.web.demo_port import Breakage, Kind

_SUPPLY = "supply"


class FaultPanel:
    def __init__(self, site: SimulatedSite, clock: DemoClock) -> None:
        self.broken: list[Breakage] = []
        self._site = site
        self._clock = clock

    @property
    def speed(self) -> float:
        return self._clock.speed

    def set_speed(self, speed: float) -> None:
        self._clock.speed = speed

    @property
    def flow_m3h(self) -> float:
        return self._site.field.metered_m3h

    @property
    def open_zones(self) -> list[str]:
        field = self._site.field
        return [zone for zone in field.farm.zone if zone in field.open_zones]

    def subjects(self, kind: Kind) -> dict[str, str]:
        farm = self._site.field.farm
        match kind:
            case "pipe-burst":  # the field takes an id that a zone shares for the zone's
                return {p.id: p.name or p.id for p in farm.pipes if p.id not in farm.zone}
            case "filter-clog":
                return {each.id: each.name or each.id for each in farm.filters}
            case "node-offline":
                return {node.id: node.name or node.id for node in farm.nodes}
            case "sensor-dead":
                return {sensor.id: sensor.name or sensor.id for sensor in farm.sensors}
            case "pump-trip":
                return {pump.id: pump.name or pump.id for pump in farm.pumps}
            case "dry-source" | "main-valve-shut" | "side-draw":
                return {_SUPPLY: ""}
        return {zone.id: zone.name or zone.id for zone in farm.zones}

    def cause(self, kind: Kind, subject: str | None) -> Breakage:
        known = self.subjects(kind)
        if not known or (subject is not None and subject not in known):
            raise NotFound("The farm has no such thing to break.")
        asked = known if subject is None else [subject]
        sound = [id_ for id_ in asked if Breakage(kind, id_) not in self.broken]
        if not sound:
            raise Refused("That is broken already.")
        telling = self._telling(kind)
        breakage = Breakage(kind, next((id_ for id_ in sound if id_ in telling), sound[0]))
        self.broken.append(breakage)
        self._strike(breakage)
        return breakage

    def mend(self, breakage: Breakage) -> None:
        if breakage not in self.broken:
            raise NotFound("That is not broken.")
        self.broken.remove(breakage)
        if breakage.kind == "node-offline":
            self._site.nodes[breakage.subject].session.radio.end()
        else:
            self._site.field.end_fault(_field_kind(breakage), breakage.subject)
        if breakage.kind == "filter-clog":
            self._site.field.clean_filter(breakage.subject)

    def follow_field(self) -> None:
        """A fault goes when an edit takes its subject away."""
        for gone in [each for each in self.broken if each.subject not in self.subjects(each.kind)]:
            self.broken.remove(gone)
            if gone.kind != "node-offline":
                self._site.field.end_fault(_field_kind(gone), gone.subject)

    def _strike(self, breakage: Breakage) -> None:
        if breakage.kind == "node-offline":
            self._site.nodes[breakage.subject].session.radio.begin()
        else:
            self._site.field.begin_fault(_field_kind(breakage), breakage.subject)

    def _telling(self, kind: Kind) -> Collection[str]:
        """Where this fault would change what is happening now."""
        field = self._site.field
        match kind:
            case "node-offline":
                return {field.farm.zone[zone].valve.node for zone in field.open_zones}
            case "valve-stuck-open":
                return field.farm.zone.keys() - field.open_zones
            case "pump-trip":
                return {pump for pump, rotor in field.rotors.items() if rotor.is_driven}
            case "zone-burst" | "emitters-clog" | "valve-stuck-shut":
                return field.open_zones
        return ()


def _field_kind(breakage: Breakage) -> str:
    return "burst" if breakage.kind in ("zone-burst", "pipe-burst") else breakage.kind
