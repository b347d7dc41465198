"""Runs a poller for each of the supervisor's Modbus buses, and follows the farm file."""

from __future__ import annotations

import asyncio
import importlib
import math
from collections import defaultdict
from typing import TYPE_CHECKING

from karez.farm.model import Farm
from karez.farm.profiles import PRESSURE, SPEED
from karez.i18n.message import Message

if TYPE_CHECKING:
    from karez.modbus.poller import Poller, ReadingSink


class ModbusLink:
    """Its synchronous methods never block, so control can call them in the middle of a step."""

    def __init__(self, farm: Farm) -> None:
        self._farm = farm
        self._set_points: dict[str, dict[str, float]] = {}
        self._pollers: list[Poller] = []
        self._changed = asyncio.Event()

    def set_point(self, device_id: str, point: str, percent: float) -> None:
        """Raises ValueError for what no pump of the farm needs: that is a bug in control."""
        if _driven_points(self._farm).get(device_id) != point or math.isnan(percent):
            raise ValueError(f"{device_id}:{point} cannot be set to {percent}")
        if self._set_points.get(device_id) != {point: percent}:
            self._set_points[device_id] = {point: percent}
            for poller in self._pollers:
                poller.write_soon(device_id)

    def follow(self, farm: Farm) -> None:
        driven = _driven_points(farm)
        self._farm = farm
        # A new dict, so that the old pollers never see a value meant for the new farm.
        self._set_points = {d: p for d, p in self._set_points.items() if driven.get(d) in p}
        self._pollers = []
        self._changed.set()

    async def run(self, listener: ReadingSink) -> None:
        while True:
            self._changed.clear()
            if any(not device.node for device in self._farm.devices):
                # Only now, and off the loop: it costs a small computer memory and seconds.
                await asyncio.to_thread(importlib.import_module, "karez.modbus.poller")
                if self._changed.is_set():
                    continue
                self._pollers = self._new_pollers(_UntilChanged(listener, self._changed))
            async with asyncio.TaskGroup() as group:
                tasks = [group.create_task(poller.run()) for poller in self._pollers]
                await self._changed.wait()
                for task in tasks:
                    task.cancel()

    def _new_pollers(self, listener: ReadingSink) -> list[Poller]:
        from karez.modbus.poller import Poller

        buses = defaultdict(list)
        for device in self._farm.devices:
            if not device.node:
                buses[device.bus].append(device)
        return [Poller(self._farm, bus, self._set_points, listener) for bus in buses.values()]


class _UntilChanged:
    """Drops answers that arrive after a reload: the new farm may not have the sensor."""

    def __init__(self, listener: ReadingSink, changed: asyncio.Event) -> None:
        self._listener, self._changed = listener, changed

    def on_reading(self, sensor_id: str, value: float | None) -> None:
        if not self._changed.is_set():
            self._listener.on_reading(sensor_id, value)

    def on_device(self, device_id: str, error: Message | None) -> None:
        if not self._changed.is_set():
            self._listener.on_device(device_id, error)


def _driven_points(farm: Farm) -> dict[str, str]:
    return {p.drive: PRESSURE if p.drive_range_kpa else SPEED for p in farm.pumps if p.drive}
