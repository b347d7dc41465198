"""The status for Prometheus. What is not known has no sample: a zero would be a reading."""

import asyncio
from collections.abc import Iterator
from typing import NamedTuple

from fastapi import APIRouter, Response

from karez.alerts.outbox import RANK
from karez.control.status import Status
from karez.web.ports import Backend

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class Sample(NamedTuple):
    metric: str
    meaning: str
    value: float | None
    labels: dict[str, str]


def root_routes(site: Backend) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/metrics")
    async def metrics() -> Response:
        status = site.controls.status()
        samples = [*_farm(site, status), *_zones(status), *_plant(status), *_nodes(status)]
        body = await asyncio.to_thread(_exposition, status.farm, samples)
        return Response(body, media_type=CONTENT_TYPE)

    return router


def _exposition(farm: str, samples: list[Sample]) -> bytes:
    from prometheus_client import CollectorRegistry, Gauge, generate_latest

    registry, gauges = CollectorRegistry(), dict[str, Gauge]()
    for metric, meaning, value, labels in samples:
        if value is not None:
            if metric not in gauges:
                names = ["farm", *labels]
                gauges[metric] = Gauge(f"karez_{metric}", meaning, names, registry=registry)
            gauges[metric].labels(farm=farm, **labels).set(value)
    return generate_latest(registry)


def _farm(site: Backend, status: Status) -> Iterator[Sample]:
    yield Sample("healthy", "Control keeps its time", site.controls.healthy, {})
    yield Sample("broker_connected", "The broker is reached", site.controls.link_up, {})
    yield Sample("emergency_stop", "The emergency stop is on", status.emergency_stop, {})
    yield Sample("paused", "Watering is paused", status.paused, {})
    yield Sample("supply_locked_out", "The supply is locked out", bool(status.supply_lockout), {})
    for mode in "auto", "manual", "off":
        yield Sample("mode", "The mode in force", status.mode == mode, {"mode": mode})
    for severity in RANK:
        count = sum(alarm.severity == severity for alarm in status.alarms)
        yield Sample("alarms", "Alarms that stand", count, {"severity": severity})
    for alarm in status.alarms:
        labels = {"kind": alarm.kind, "subject": alarm.subject, "severity": alarm.severity}
        yield Sample("alarm_raised_timestamp_seconds", "When it began", alarm.raised_at, labels)
    start_s = status.next_start.at.timestamp() if status.next_start else None
    yield Sample("next_start_timestamp_seconds", "When a program next starts", start_s, {})
    yield Sample("et0_today_mm", "Reference evapotranspiration", status.weather.et0_mm, {})
    waiting = sum(len(outbox.waiting) for outbox in site.alerts.outboxes.values())
    yield Sample("alerts_waiting", "Alerts not yet sent", waiting, {})
    failing = sum(bool(health.error) for health in site.alerts.health.values())
    yield Sample("alert_addresses_failing", "Addresses whose last message failed", failing, {})


def _zones(status: Status) -> Iterator[Sample]:
    for zone in status.zones:
        labels = {"zone": zone.id, "name": zone.name}
        is_open = None if zone.state == "unknown" else zone.open
        yield Sample("zone_open", "Its node confirms the valve open", is_open, labels)
        yield Sample("zone_owed_seconds", "Watering still to come", zone.remaining_s or 0, labels)
        yield Sample("zone_locked_out", "It is locked out", bool(zone.lockout), labels)
        yield Sample("zone_held", "It is on hold", zone.held, labels)
        yield Sample("zone_depletion_mm", "Soil water used, as reckoned", zone.soil.used_mm, labels)
        yield Sample("zone_allowed_depletion_mm", "Its limit", zone.soil.allowed_mm, labels)


def _plant(status: Status) -> Iterator[Sample]:
    for kind, pumps in ("pump", status.pumps), ("transfer", status.transfers):
        for pump in pumps:
            is_on = None if pump.state == "unknown" else pump.on
            labels = {kind: pump.id, "name": pump.name}
            yield Sample(f"{kind}_on", "Its node confirms it on", is_on, labels)
    for injector in status.injectors:
        labels = {"injector": injector.id, "name": injector.name}
        is_on = None if injector.state == "unknown" else injector.on
        yield Sample("injector_on", "Its node confirms it on", is_on, labels)
        yield Sample("injector_stock_litres", "Left in its tank", injector.stock_l, labels)
    for each in status.filters:
        labels = {"filter": each.id, "name": each.name}
        yield Sample("filter_difference_kpa", "Pressure lost in it", each.difference_kpa, labels)
        yield Sample("filter_flushing", "It is being flushed", each.flushing, labels)
    for sensor in status.sensors:
        labels = {"sensor": sensor.id, "name": sensor.name}
        yield Sample(f"sensor_{sensor.measures}", "Its reading", sensor.value, labels)
        yield Sample("sensor_ok", "Its reading is usable", sensor.quality == "ok", labels)


def _nodes(status: Status) -> Iterator[Sample]:
    for node in status.nodes:
        labels = {"node": node.id, "name": node.name}
        yield Sample("node_online", "It answers", node.online, labels)
        yield Sample("node_silent_seconds", "Since it was last heard", node.last_heard_s, labels)
        yield Sample("node_dropouts_24h", "Drop-outs in the last 24 h", node.dropouts, labels)
        yield Sample("node_offline_24h_seconds", "Offline in the last 24 h", node.offline_s, labels)
        if node.online:
            yield Sample("node_rssi_dbm", "Wi-Fi signal", node.rssi_dbm, labels)
            volts = node.supply_mv and node.supply_mv / 1000
            yield Sample("node_supply_volts", "Supply voltage", volts, labels)
