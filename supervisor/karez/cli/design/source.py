"""`karez design area`, `pump` and `pond`"""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from karez.cli.design.working import LECTURE, FlowM3h, Hours, M, Working, figure
from karez.cli.options import AsJson, Days, FromDate
from karez.design.schedule import source_area_ha, storage_area_ha
from karez.errors import BadInput
from karez.farm.load import load_farm
from karez.farm.model import Farm
from karez.hydraulics.demand import needed_kpa
from karez.hydraulics.friction import KPA_PER_M
from karez.hydraulics.pond import settling_pond
from karez.hydraulics.sizing import shaft_kw
from karez.i18n.units import MU_PER_HA
from karez.planning.calendar import local_s
from karez.planning.feasibility import require_runnable
from karez.planning.timetable import timetable

TODAY = dt.datetime.now().astimezone().date()


def area(
    need_mm: Annotated[float, figure(0.1, 30, "The crop's daily need at its peak")],
    flow_m3h: Annotated[float | None, figure(0.001, 100_000, "A source's steady flow")] = None,
    efficiency: Annotated[float, figure(0.1, 1, "The share that reaches the roots")] = 0.9,
    hours: Hours = 20,
    volume_m3: Annotated[float | None, figure(0.1, 1e9, "Or a pond's volume")] = None,
    days: Annotated[float | None, figure(1, 366, "The days that the pond must last")] = None,
    usable: Annotated[float, figure(0.1, 1, "The share of the pond that the crop gets")] = 0.65,
    refills: Annotated[float, figure(1, 10, "How many times it fills in those days")] = 1,
    as_json: AsJson = False,
) -> None:
    """The area that a source or a pond can serve."""
    work = Working()
    if flow_m3h and not (volume_m3 or days):
        area_ha = source_area_ha(flow_m3h, need_mm, efficiency, hours)
        how = f"η Q t / (10 I) = {efficiency:g} × {flow_m3h:g} × {hours:g} / (10 × {need_mm:g})"
        warn_of_hours(work, hours)
    elif volume_m3 and days and not flow_m3h:
        area_ha = storage_area_ha(volume_m3, need_mm * days, usable, refills)
        how = (
            f"η₀ K V / (10 I T) = {usable:g} × {refills:g} × {volume_m3:g}"
            f" / (10 × {need_mm:g} × {days:g})"
        )
    else:
        raise BadInput("Give either --flow-m3h for a source, or --volume-m3 and --days for a pond")
    work.step("area_ha", "Area", area_ha, "ha", how, f"{M} 3.2.3")
    work.step("area_mu", "Area", area_ha * MU_PER_HA, "mu", f"{MU_PER_HA} mu to the hectare", "")
    work.show(as_json)


def warn_of_hours(work: Working, hours: float) -> None:
    if hours > 22:
        work.warn(f"{M} 4.0.5 allows at most 22 hours a day; lower --hours.")


def pond(
    flow_m3h: FlowM3h,
    grain_mm: Annotated[
        float, figure(0.001, 2, "The smallest grain to settle: a tenth of a dripper's passage")
    ] = 0.1,
    specific_gravity: Annotated[float, figure(1.01, 8, "Of the grains")] = 2.67,
    as_json: AsJson = False,
) -> None:
    """The size of a settling pond."""
    size = settling_pond(flow_m3h, grain_mm, specific_gravity)
    work = Working()
    how = f"0.563 D² (γ − 1) = 0.563 × {grain_mm:g}² × ({specific_gravity:g} − 1)"
    work.step("settling_ms", "Settling speed v", size.settling_ms, "m/s", how, LECTURE)
    how = f"√(2 Q / (5 v)), with Q = {flow_m3h / 3600:.4g} m³/s"
    work.step("width_m", "Width", size.width_m, "m", how, LECTURE)
    work.step("length_m", "Length", size.length_m, "m", "5 × the width", LECTURE)
    if grain_mm > 0.1:
        work.warn("grains over 0.1 mm sink more slowly than this; size the pond for 0.1 mm.")
    work.show(as_json)


def pump(
    farm_path: Annotated[
        Path | None, typer.Argument(metavar="[FARM]", help="Take the worst set that it plans.")
    ] = None,
    flow_m3h: Annotated[float | None, figure(0.001, 100_000, "The worst set's flow")] = None,
    inlet_head_m: Annotated[float | None, figure(0.1, 1000, "At its subunit's inlet")] = None,
    pipe_loss_m: Annotated[float | None, figure(0, 1000, "Lost in the mains")] = None,
    lift_m: Annotated[
        float, figure(-1000, 1000, "From the pumped water level to the subunit, or FARM's head")
    ] = 0,
    head_loss_m: Annotated[
        float | None, figure(0, 200, "Lost in the control head; else FARM's filters when dirty")
    ] = None,
    efficiency: Annotated[float, figure(0.05, 1, "The pump's")] = 0.7,
    first_day: FromDate = TODAY,
    days: Days = 14,
    as_json: AsJson = False,
) -> None:
    """The head and power that the pump must give."""
    work = Working()
    if farm_path and (flow_m3h, inlet_head_m, pipe_loss_m) == (None, None, None):
        farm = load_farm(farm_path)
        require_runnable(farm, str(farm_path))
        flow_m3h, after_m = _worst_set(work, farm, first_day, days)
        parts = {"after the filters": after_m}
        if farm.supply.pressure_kpa:
            parts["from the mains"] = -farm.supply.pressure_kpa / KPA_PER_M
        if head_loss_m is None:
            head_loss_m = sum(each.flush_at_kpa for each in farm.filters) / KPA_PER_M
    elif flow_m3h and inlet_head_m and not farm_path:
        parts = {"at the subunit": inlet_head_m, "in the mains": pipe_loss_m or 0}
        work.results["flow_m3h"] = flow_m3h
    else:
        raise BadInput("Give either a farm file, or --flow-m3h, --inlet-head-m and --pipe-loss-m")
    parts |= {"in the control head": head_loss_m or 0, "of lift": lift_m}
    head_m = max(sum(parts.values()), 0)
    how = " + ".join(f"{value:.4g} {name}" for name, value in parts.items()).replace("+ -", "− ")
    work.step("head_m", "Pump head", head_m, "m", how, f"{M} 5.3.3")
    how = f"9.81 Q H / (3600 η) = 9.81 × {flow_m3h:g} × {head_m:.4g} / (3600 × {efficiency:g})"
    work.step("shaft_kw", "Shaft power", shaft_kw(flow_m3h, head_m, efficiency), "kW", how, "")
    if not head_m:
        work.warn("the source gives enough head by itself; no pump is needed.")
    work.show(as_json)


def _worst_set(work: Working, farm: Farm, first_day: dt.date, days: int) -> tuple[float, float]:
    """Its flow, and the head that it needs after the filters."""
    table = timetable(farm, local_s(farm, first_day), local_s(farm, first_day + dt.timedelta(days)))
    flows = {each.zones: sum(farm.zone[z].flow_m3h for z in each.zones) for each in table.sets}
    if not flows:
        raise BadInput(
            f"Nothing is watered in the {days} days from {first_day}; give --from a day in season"
        )
    worst = max(flows, key=lambda zones: (needed_kpa(farm, zones), flows[zones]))
    head_m = needed_kpa(farm, worst) / KPA_PER_M
    work.results["zones"] = list(worst)
    how = f"{' '.join(worst)}: needs the most head of {len(flows)} sets in {days} days"
    work.step("flow_m3h", "Worst set", flows[worst], "m³/h", f"{how} from {first_day}", "")
    how = "the pump must also give this, at that set's head"
    work.step("largest_m3h", "Largest set", max(flows.values()), "m³/h", how, f"{M} 5.4")
    how = "the zone's pressure + the rise + friction and fittings in the pipes"
    work.step("after_filters_m", "Head after the filters", head_m, "m", how, f"{M} 5.1.1")
    if guessed := [zone.id for zone in farm.zones if zone.pressure_kpa is None]:
        work.warn(f"a usual pressure was taken for {' '.join(guessed)}; give pressure_kpa.")
    return flows[worst], head_m
