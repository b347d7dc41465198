"""The Modbus probes that a node reads on its own RS485 line."""

from typing import Any

from karez.farm.devices import Device
from karez.farm.model import Farm
from karez.farm.profiles import Point

_POLL_SECONDS = 10
_DEADBAND = 0.01  # of the plausible range
_DEADBAND_COUNTS = 10  # for a point that states none
_MAX_DEADBAND = 1e9  # a node refuses a whole configuration that has more


def probe_config(farm: Farm, node_id: str) -> tuple[dict[str, Any], dict[str, Any] | None]:
    """The node's inputs "m1"… and its line settings; None for a node that reads no probe."""
    inputs, devices = {}, []
    for sensor in farm.sensors:
        port = farm.node_port(sensor)
        if sensor.signal == "modbus" and port and port.node == node_id:
            device = farm.device[sensor.input.node]
            inputs[port.name] = _input(device, device.profile.point[sensor.input.name])
            devices.append(device)
    if not devices:
        return {}, None
    period_s = min(device.poll_seconds or _POLL_SECONDS for device in devices)
    return inputs, devices[0].line._asdict() | {"period_ms": max(round(period_s * 1000), 1000)}


def _input(device: Device, point: Point) -> dict[str, Any]:
    if point.plausible:
        deadband = (point.plausible[1] - point.plausible[0]) * _DEADBAND
    else:
        deadband = point.scale * _DEADBAND_COUNTS
    return {
        "signal": "modbus",
        "unit": device.address,
        "function": point.function,
        "register": point.address,
        "type": point.type,
        "low_word_first": point.low_word_first,
        "scale": float(f"{point.scale * point.factor:.9g}"),
        "deadband": float(f"{min(deadband * point.factor, _MAX_DEADBAND):.4g}"),
    }
