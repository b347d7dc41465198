"""The ports and limits that each node is given."""

import hashlib
import json
from typing import Any

from karez.control.nodes.probe_config import probe_config
from karez.control.periods import INJECTOR_LEASE_MS, Periods
from karez.control.protection.interlocks import interlocks
from karez.farm.model import Farm, Wire
from karez.farm.sensors import Sensor
from karez.farm.settings import Node

_DEADBAND = 0.02  # of the range
_ROLES = {"sustain": "flush", "transfer": "pump"}  # as a node knows them
_MAX_INTERLOCKS = 12
_LONGEST_FLUSH_MS = 1_000_000


def node_configs(farm: Farm, periods: Periods) -> dict[str, dict[str, Any]]:
    nodes = {node.id: node for node in farm.nodes}
    configs: dict[str, dict[str, Any]] = {
        node.id: {
            "report_ms": periods.report_ms,
            "idle_report_ms": periods.idle_report_ms,
            "stagger_ms": node.stagger_ms,
            "outputs": {},
            "inputs": {},
        }
        for node in farm.nodes
    }
    for wire in farm.wires:
        output = _output(farm, nodes[wire.port.node], wire, periods)
        configs[wire.port.node]["outputs"][wire.port.name] = output
    for sensor in farm.sensors:
        if sensor.signal != "modbus":
            configs[sensor.input.node]["inputs"][sensor.input.name] = _input(sensor)
    for rule in interlocks(farm):
        if (port := farm.node_port(rule.sensor)) and (local := rule.config(port)):
            rules = configs[port.node].setdefault("interlocks", [])
            rules[:] = [*rules, local][:_MAX_INTERLOCKS]
    for node in farm.nodes:
        _add_fittings(configs[node.id], farm, node, periods)
    for config in configs.values():
        config["id"] = hashlib.sha256(json.dumps(config, sort_keys=True).encode()).hexdigest()[:8]
    return configs


def _add_fittings(config: dict[str, Any], farm: Farm, node: Node, periods: Periods) -> None:
    probes, rs485 = probe_config(farm, node.id)
    if rs485:
        config["inputs"] |= probes
        config["rs485"] = rs485
    if sense := node.coil_sense:
        config["coil_sense"] = sense.model_dump()
    if button := node.button:
        zone = farm.zone[button.zone]
        config["button"] = {
            "input": button.input,
            "valve": zone.valve.name,
            "run_ms": round(button.minutes * 60_000),
            "lead_ms": periods.travel_ms,
            "coast_ms": periods.coast_ms,
        }
        own = [pump for pump in farm.sources if pump.output.node == node.id]
        if own and zone.flow_m3h >= farm.supply.min_flow_m3h:
            config["button"]["pump"] = own[0].output.name


def _output(farm: Farm, node: Node, wire: Wire, periods: Periods) -> dict[str, Any]:
    coil, role = farm.coil_of(node, wire), _ROLES.get(wire.role, wire.role)
    output: dict[str, Any] = {"role": role, "drive": coil, "max_lease_ms": periods.longest_lease_ms}
    if wire.role in ("flush", "sustain", "transfer"):
        output["max_lease_ms"] = _LONGEST_FLUSH_MS
    if wire.role == "injector":
        output["max_lease_ms"] = INJECTOR_LEASE_MS
        others = [other.output for other in farm.injectors if farm.are_apart(wire.id, other.id)]
        if apart := [port.name for port in others if port.node == node.id]:
            output["never_with"] = apart
    if coil == "latching":
        output["pulse_ms"] = node.latch_pulse_ms
    return output


def _input(sensor: Sensor) -> dict[str, Any]:
    if sensor.signal == "pulse":
        return {
            "signal": "pulse",
            "litres_per_pulse": sensor.litres_per_pulse,
            "debounce_ms": 5 if sensor.debounce_ms is None else sensor.debounce_ms,
        }
    if sensor.signal == "switch":
        debounce_ms = 50 if sensor.debounce_ms is None else sensor.debounce_ms
        return {"signal": "switch", "invert": sensor.invert, "debounce_ms": debounce_ms}
    low, high = sensor.true_range
    scale = {"low": low, "high": high, "deadband": round(abs(high - low) * _DEADBAND, 4)}
    if volts := sensor.signal_volts:
        ends = {"low_mv": round(volts[0] * 1000), "high_mv": round(volts[1] * 1000)}
        return {"signal": "voltage", **scale, **ends}
    return {"signal": "4-20mA", **scale}
