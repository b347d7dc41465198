"""Checks across tables for Modbus: who shares a bus, and what sensors and pumps ask of devices."""

from collections import Counter
from collections.abc import Iterator

from karez.farm.devices import PROBE_PORTS, Device
from karez.farm.model import Farm
from karez.farm.plant import Pump
from karez.farm.problems import Problem
from karez.farm.profiles import PRESSURE, SPEED
from karez.farm.sensors import Sensor
from karez.farm.values import suggest


def check_devices(farm: Farm) -> Iterator[Problem]:
    yield from _buses(farm)
    probes: Counter[str] = Counter()
    for sensor in farm.sensors:
        if sensor.signal != "modbus":
            continue
        if message := _sensor_fault(farm, sensor):
            yield Problem("sensor", sensor.id, "input", message)
        elif node := farm.device[sensor.input.node].node:
            probes[node] += 1
            if probes[node] > len(PROBE_PORTS):
                message = f'node "{node}" reads at most {len(PROBE_PORTS)} points'
                yield Problem("sensor", sensor.id, "input", f"{message}; move it to another node")
    for pump in farm.pumps:
        if pump.drive and (message := _drive_fault(farm, pump, pump.drive)):
            yield Problem("pump", pump.id, "drive", message)


def _buses(farm: Farm) -> Iterator[Problem]:
    nodes = [node.id for node in farm.nodes]
    first_on: dict[str, Device] = {}
    first_at: dict[tuple[str, int], Device] = {}
    for device in farm.devices:
        place = "device", device.id
        if device.id in nodes:
            yield Problem(*place, "id", "a node has this id too; give each its own")
        if device.node and device.node not in nodes:
            message = f'there is no node "{device.node}"; {suggest(device.node, nodes)}'
            yield Problem(*place, "node", message)
        first = first_on.setdefault(device.bus, device)
        if not device.host and device.line != first.line:
            message = f'is {device.line}, but "{first.id}" on {device.bus} is {first.line}'
            yield Problem(*place, "", f"{message}; give both the same baud, parity and stop_bits")
        twin = first_at.setdefault((device.bus, device.address), device)
        if twin is not device:
            message = f'"{twin.id}" on {device.bus} is unit {device.address} too'
            yield Problem(*place, "unit", f"{message}; give each its own, on the device and here")


def _sensor_fault(farm: Farm, sensor: Sensor) -> str | None:
    device_id, point_id = sensor.input
    if (device := farm.device.get(device_id)) is None:
        return f'there is no device "{device_id}"; {suggest(device_id, farm.device)}'
    fitting = [p.id for p in device.profile.points if p.measures == sensor.measures]
    if point_id in fitting:
        return None
    if not fitting:
        return f'no point of "{device_id}" measures {sensor.measures}; mend measures or the profile'
    fault = f'"{device_id}" has no point "{point_id}" that measures {sensor.measures}'
    return f"{fault}; {suggest(point_id, fitting)}"


def _drive_fault(farm: Farm, pump: Pump, drive: str) -> str | None:
    if (device := farm.device.get(drive)) is None:
        return f'there is no device "{drive}"; {suggest(drive, farm.device)}'
    if device.node:
        return f'a node cannot set a drive; give device "{drive}" serial or host in place of node'
    if (first := next(p for p in farm.pumps if p.drive == drive)) is not pump:
        return f'"{drive}" already drives pump "{first.id}"; give each pump its own'
    needed = PRESSURE if pump.drive_range_kpa else SPEED
    point = device.profile.point.get(needed)
    if not (point and point.writable):
        mend = "remove drive_range_kpa to set its speed" if pump.drive_range_kpa else "add one"
        return f'the profile of "{drive}" has no writable {needed}; {mend}'
    if needed == SPEED and device.takes_hertz and not device.full_speed_hz:
        return f'"{drive}" takes its speed in Hz; add full_speed_hz to it, from the motor\'s plate'
    return None
