"""Begin a commissioning procedure, answer its steps, and read the records."""

import asyncio
from dataclasses import asdict
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Request
from pydantic import Field

from karez.commissioning import results as results
from karez.commissioning.calibration import new_calibration
from karez.commissioning.procedures import pipes, sensors
from karez.commissioning.procedures.runner import desk_of
from karez.commissioning.procedures.trial import TrialProcedure
from karez.errors import BadInput, NotFound, Refused
from karez.farm.model import Farm
from karez.farm.quantities import stored_unit
from karez.store.entries import LogEntry
from karez.web.access.user import admin_only, user_of
from karez.web.ports import Backend
from karez.web.route_helpers import Body, require_zone

Size = Annotated[float, Field(ge=0.01, le=1e6)]
Material = Literal["pvc", "pe", "hdpe", "ldpe", "pp", "steel", "iron", "aluminium", "concrete"]
_DERIVED = (
    "verdict",
    "clause",
    "test_kpa",
    "drop_kpa",
    "leakage_l_min_km",
    "allowance_l_min_km",
    "response_s",
    "zero_error",
    "span_error",
    "litres_per_pulse",
)


class PressureTestBody(Body):
    design_kpa: Size
    pipe: str | None = None  # it gives the next three
    material: Material | None = None
    inner_mm: Size | None = None
    length_m: Size | None = None
    standard: results.Standard | None = None  # by the zones' method, if left out
    gauge: str | None = None  # if left out, the pressures are typed


class TrialBody(Body):
    zones: list[str] = Field([], max_length=1000)  # all, if empty


class CalibrationBody(Body):
    sensor: str


class AnswerBody(Body):
    step: int
    values: dict[str, Annotated[float, Field(ge=-1e6, le=1e6)]] = Field({})


def _pressure_test(farm: Farm, body: PressureTestBody) -> results.PressureTest:
    pipe = next((each for each in farm.pipes if each.id == body.pipe), None)
    if body.pipe and pipe is None:
        raise NotFound(f'There is no pipe "{body.pipe}".')
    keys = body.model_dump(exclude={"pipe"})
    for key in "material", "inner_mm", "length_m":
        keys[key] = keys[key] or getattr(pipe, key, None)
        if keys[key] is None:
            raise BadInput(f"{key}: give it, or name a pipe of the farm file")
    fed = (zone for zone in farm.zones if pipe is None or pipe in farm.route(zone.at))
    has_sprinklers = any(zone.method in ("sprinkler", "travelling", "pivot") for zone in fed)
    keys["standard"] = body.standard or ("sprinkler" if has_sprinklers else "micro")
    result = results.PressureTest(**keys)
    if body.gauge is not None:
        gauge = farm.sensor.get(body.gauge)
        if gauge is None or gauge.measures != "pressure_kpa":
            raise NotFound(f'There is no pressure gauge "{body.gauge}".')
        if gauge.range and max(gauge.true_range) < result.test_kpa:
            raise Refused("The test pressure is beyond this gauge. Shut it off and use another.")
    return result


def _state(request: Request) -> dict[str, Any]:
    if (current := desk_of(request).current) is None:
        return {"current": None}
    step = current.session.step
    told = asdict(step) | {"text": step.text.format(**step.figures)}
    return {"current": {"id": current.id, "kind": current.result.kind, "step": told}}


def _record(entry: LogEntry) -> dict[str, Any]:
    result = results.result_of(entry)
    derived = {name: getattr(result, name) for name in _DERIVED if hasattr(result, name)}
    return asdict(entry) | derived


async def records(request: Request) -> list[LogEntry]:
    """Newest first, without the one under way."""
    current = desk_of(request).current
    found = await asyncio.to_thread(request.app.state.site.logbook.find, *results.KINDS)
    # A calibration may also be noted by hand in the log, and then has no result.
    return [e for e in found if "outcome" in e.content and not (current and e.id == current.id)]


def routes(site: Backend) -> APIRouter:
    router = APIRouter(prefix="/commissioning", tags=["commissioning"])

    @router.get("")
    async def under_way(request: Request) -> dict[str, Any]:
        return _state(request)

    @router.get("/records")
    async def list_records(request: Request) -> dict[str, Any]:
        return {"records": [_record(entry) for entry in await records(request)]}

    @router.post("/pressure-test")
    async def pressure_test(request: Request, body: PressureTestBody) -> dict[str, Any]:
        result, by = _pressure_test(site.controls.farm, body), user_of(request).name
        await desk_of(request).begin(
            body.pipe or "farm", result, lambda s: pipes.pressure_test(s, result), by
        )
        return _state(request)

    @router.post("/flushing")
    async def flushing(request: Request) -> dict[str, Any]:
        result, by = results.Flushing(), user_of(request).name
        await desk_of(request).begin("farm", result, lambda s: pipes.flushing(s, result), by)
        return _state(request)

    @router.post("/trial-run")
    async def trial_run(request: Request, body: TrialBody) -> dict[str, Any]:
        farm, result, by = site.controls.farm, results.TrialRun(), user_of(request).name
        for id_ in dict.fromkeys(body.zones or (zone.id for zone in farm.zones if zone.enabled)):
            require_zone(site, id_)
            result.zones.append(results.ZoneTrial(zone=id_, design_m3h=farm.zone[id_].flow_m3h))
        await desk_of(request).begin("farm", result, lambda s: TrialProcedure(s, result).run(), by)
        return _state(request)

    @router.post("/calibration", dependencies=[Depends(admin_only)])
    async def calibration(request: Request, body: CalibrationBody) -> dict[str, Any]:
        farm = site.controls.farm
        result, by = new_calibration(farm, body.sensor), user_of(request).name
        result.unit = result.unit or stored_unit(farm.sensor[body.sensor].measures)
        steps = sensors.bucket if result.old_litres_per_pulse else sensors.two_points
        await desk_of(request).begin(body.sensor, result, lambda s: steps(s, result), by)
        return _state(request)

    @router.post("/answer")
    async def answer(request: Request, body: AnswerBody) -> dict[str, Any]:
        desk = desk_of(request)
        if desk.current and isinstance(desk.current.result, results.Calibration):
            await admin_only(request)
        await desk.answer(body.step, body.values)
        return _state(request)

    @router.post("/stop")
    async def stop(request: Request) -> dict[str, Any]:
        await desk_of(request).stop(user_of(request).name)
        return _state(request)

    return router
