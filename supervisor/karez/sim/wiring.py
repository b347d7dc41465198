"""From the nodes' outputs to the things that they move."""

from collections.abc import Callable
from functools import partial

from karez.farm.model import Farm, Wire
from karez.farm.values import Port
from karez.sim.actuators import Actuator, Contactor, Latch, Ramp, SlowValve, Valve
from karez.sim.damage import Damage
from karez.sim.field_file import FieldSpec
from karez.sim.timeline import Timeline

_TRAVEL_SHARE = 0.75  # of the time that the farm file allows a valve
_COIL_MA = 250
_SHORT_MA = 2500


class Wiring:
    def __init__(
        self,
        farm: Farm,
        spec: FieldSpec,
        timeline: Timeline,
        damage: Damage,
        moved: Callable[[Wire, bool], None],
        turned: Callable[[], None],
    ) -> None:
        """`turned` is told when a ramp begins or ends with its valve neither opened nor shut."""
        self._spec = spec
        self._turned = turned
        self._farm = farm
        self._damage = damage
        self._zone_at = {zone.valve: zone.id for zone in farm.zones}
        self._valves: dict[str, Valve] = {}
        self._actuators = {
            wire.port: self._actuator(wire, timeline, partial(moved, wire)) for wire in farm.wires
        }
        self._polarity: dict[Port, int] = {}

    def drive(self, port: Port, polarity: int) -> None:
        if actuator := self._actuators.get(port):
            self._polarity[port] = polarity
            actuator.drive(polarity if self._coil_ma(port) == _COIL_MA else 0)

    def take_over(self, old: "Wiring") -> None:
        """What was on stays on, and the old wires go dead."""
        for port, polarity in list(old._polarity.items()):
            if port in self._actuators and old._actuators[port].is_called:
                self._actuators[port].start_on()
            self.drive(port, polarity)
            old.drive(port, 0)

    def is_called(self, port: Port) -> bool:
        return self._actuators[port].is_called

    def ramp(self, zone: str) -> Ramp | None:
        return self._valves[zone].ramp

    def current_ma(self, node: str) -> int:
        """Through all of a node's coils together."""
        live = [port for port, polarity in self._polarity.items() if polarity]
        return sum(self._coil_ma(port) for port in live if port.node == node)

    def follow_damage(self, zone: str) -> None:
        port = self._farm.zone[zone].valve
        self._valves[zone].jam(self._damage.jammed(zone))
        self.drive(port, self._polarity.get(port, 0))

    def _coil_ma(self, port: Port) -> int:
        zone = self._zone_at.get(port)
        if zone in self._damage.struck("coil-open"):
            return 0
        return _SHORT_MA if zone in self._damage.struck("coil-short") else _COIL_MA

    def _actuator(self, wire: Wire, timeline: Timeline, moved: Callable[[bool], None]) -> Actuator:
        if wire.table not in ("zone", "supply"):
            return Contactor(moved)
        travel_ms = round(self._farm.timing.valve_travel_seconds * 1000 * _TRAVEL_SHARE)
        valve = Valve(timeline, travel_ms, moved)
        if wire.table == "zone":
            spec = self._spec.zone(wire.id)
            if any(ramps_s := (spec.open_seconds, spec.shut_seconds)):
                valve = SlowValve(timeline, travel_ms, moved, self._turned, *ramps_s)
            self._valves[wire.id] = valve
        node = next(node for node in self._farm.nodes if node.id == wire.port.node)
        return Latch(timeline, valve) if self._farm.coil_of(node, wire) == "latching" else valve
