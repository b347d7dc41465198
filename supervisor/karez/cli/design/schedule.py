"""`karez design schedule`"""

import datetime as dt
import difflib
import json
import tomllib
from typing import Annotated, Any, Literal

import typer
from pydantic import ValidationError

from karez.agronomy.crops import CROPS
from karez.agronomy.intake import allowed_rate_mmh
from karez.agronomy.names import Names
from karez.agronomy.root_zone import RootZone, ground_of
from karez.agronomy.soils import SOILS
from karez.cli.design.source import TODAY, warn_of_hours
from karez.cli.design.working import LECTURE, Hours, M, S, Working, figure
from karez.cli.options import AsJson, FromDate
from karez.design import schedule as sums
from karez.errors import BadInput
from karez.farm.model import Farm
from karez.farm.programs import Program
from karez.farm.zones import Zone

Method = Literal["drip", "micro-spray", "bubbler", "mini-tube", "sprinkler"]
_PIPE_EFFICIENCY = 0.95  # the low end of GB/T 50085 4.1.3
_DAY_MINUTES = 24 * 60


def schedule(
    flow_lh: Annotated[float, figure(0.01, 1e6, "One emitter's or sprinkler's flow")],
    spacing_m: Annotated[float, figure(0.01, 200, "Between emitters, or trees, along the row")],
    row_m: Annotated[float, figure(0.01, 200, "Between laterals, or rows of trees")],
    per_tree: Annotated[int, figure(1, 100, "Emitters to a tree", whole=True)] = 1,
    method: Method = "drip",
    crop: Annotated[str | None, typer.Option(help="Gives roots, wetted share and Kc.")] = None,
    soil: Annotated[str | None, typer.Option(help="Gives field capacity and intake.")] = None,
    need_mm: Annotated[float | None, figure(0.1, 30, "The daily need at its peak")] = None,
    et0_mm: Annotated[float | None, figure(0.1, 25, "Or the peak daily ET₀")] = None,
    cover_percent: Annotated[float | None, figure(1, 100, "RootZone shaded by the crop")] = None,
    root_depth_m: Annotated[float | None, figure(0.05, 3, "The depth to wet")] = None,
    wetted_percent: Annotated[float | None, figure(1, 100, "The share of soil wetted")] = None,
    field_capacity_percent: Annotated[float | None, figure(2, 80, "By volume")] = None,
    upper_percent: Annotated[float, figure(10, 100, "Fill to this much of field capacity")] = 95,
    lower_percent: Annotated[float, figure(10, 99, "Water at this much of field capacity")] = 75,
    efficiency: Annotated[float | None, figure(0.1, 1, "If left out, the method's least")] = None,
    slope_percent: Annotated[float, figure(0, 100, "Lowers the sprinkler rate allowed")] = 0,
    interval_days: Annotated[int | None, figure(1, 366, "Else the longest", whole=True)] = None,
    hours: Hours = 20,
    area_ha: Annotated[float | None, figure(0.0001, 100_000, "The area to water")] = None,
    supply_m3h: Annotated[float | None, figure(0.001, 100_000, "What the source gives")] = None,
    program: Annotated[
        str | None, typer.Option(metavar="ID", help="Print a [[program]] for the farm file.")
    ] = None,
    zone: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="A zone of the program; else all.")
    ] = None,
    start: Annotated[
        dt.datetime | None,
        typer.Option(formats=["%H:%M"], metavar="HH:MM", help="Its start; 20:00 if left out."),
    ] = None,
    first_day: FromDate = TODAY,
    as_json: AsJson = False,
) -> None:
    """Dose, interval, run time and groups from crop, soil and emitters."""
    _require(CROPS, "--crop", crop, "--root-depth-m", root_depth_m)
    _require(SOILS, "--soil", soil, "--field-capacity-percent", field_capacity_percent)
    if lower_percent >= upper_percent:
        raise BadInput("--lower-percent must be under --upper-percent; lower it")
    if supply_m3h and not area_ha:
        raise BadInput("--supply-m3h is shared over an area; add --area-ha")
    # As a zone, so that the defaults are the ones that the running farm will use.
    keys: dict[str, Any] = {
        "method": method,
        "crop": crop,
        "soil": soil,
        "cover_percent": cover_percent,
        "root_depth_m": root_depth_m,
        "wetted_percent": wetted_percent,
        "field_capacity_percent": field_capacity_percent,
        "efficiency": efficiency,
        "slope_percent": slope_percent,
        "planted": (1, 1),  # or the farm's latitude would be asked for
    }
    plot = Zone.model_construct(**keys)
    ground = ground_of(Farm.model_construct(), plot)  # type: ignore[call-arg]
    work = Working()
    need_mm = _need(work, ground, crop, need_mm, et0_mm)
    _doses(work, ground, need_mm, upper_percent, lower_percent, interval_days)
    _run_time(work, plot, spacing_m * row_m, flow_lh * per_tree)
    _groups(work, ground, hours, area_ha, supply_m3h)
    if program is not None:
        minute = 60 * start.hour + start.minute if start else 20 * 60
        work.results["program"] = _program(work, program, zone, minute, first_day)
    if program is None or as_json:
        work.show(as_json)
    else:
        print("", *(f"# {line}" for line in work.lines()), work.results["program"], sep="\n")


def _require(
    names: Names[Any], option: str, name: str | None, other: str, value: float | None
) -> None:
    if name is None and value is None:
        raise BadInput(f"Give {option}, or {other}")
    if name is not None and names.find(name) is None:
        near = difflib.get_close_matches(name.lower(), names.all, 3, 0.5) or names.all[:3]
        raise BadInput(
            f'{option} "{name}" is not known; try {", ".join(near)}, or give {other} instead'
        )


def _need(
    work: Working, ground: RootZone, crop: str | None, need_mm: float | None, et0_mm: float | None
) -> float:
    if need_mm and not et0_mm:
        how, clause = "as given", ""
    elif et0_mm and crop and not need_mm:
        kc = max(ground.kc_stages)
        need_mm, how, clause = kc * et0_mm, f"Kc × ET₀ = {kc:.3g} × {et0_mm:g}", f"{S} 4.1.2"
    else:
        raise BadInput("Give either --need-mm, or --et0-mm with --crop")
    work.step("need_mm", "Daily need", need_mm, "mm", how, clause)
    return need_mm


def _doses(
    work: Working, ground: RootZone, need_mm: float, upper: float, lower: float, chosen: int | None
) -> None:
    root_m, wetted, capacity = ground.roots_m[1], ground.wetted_fraction, ground.field_capacity
    most_mm = sums.largest_dose_mm(root_m, wetted, capacity * upper / 100, capacity * lower / 100)
    how = (
        f"{1000 * root_m:g} mm deep × {wetted:g} wetted × {capacity:g} at field capacity"
        f" × ({upper:g} − {lower:g}) %"
    )
    work.step("largest_dose_mm", "Largest net dose", most_mm, "mm", how, f"{M} 4.0.9")
    longest = sums.interval_days(most_mm, need_mm)
    days = chosen or longest
    how = f"at most {most_mm:.4g} / {need_mm:.4g} = {most_mm / need_mm:.3g}"
    work.step("interval_days", "Interval", days, "d", how, f"{M} 4.0.10")
    if days > longest:
        work.warn("the soil cannot hold that dose; shorten --interval-days or leave it out.")
    net_mm = days * need_mm
    work.step("net_dose_mm", "Net dose", net_mm, "mm", f"{days:g} × {need_mm:.4g}", f"{M} 4.0.11")
    how = f"{net_mm:.4g} / an efficiency of {ground.efficiency:g}"
    work.step("gross_dose_mm", "Gross dose", net_mm / ground.efficiency, "mm", how, f"{M} 4.0.11")


def _run_time(work: Working, plot: Zone, area_m2: float, flow_lh: float) -> None:
    depth_mm, clause = work.results["gross_dose_mm"], f"{M} 4.0.12"
    depth = f"{depth_mm:.4g} mm"
    if plot.method == "sprinkler":  # what the pipes lose never passes the nozzle
        field = min(plot.water_efficiency / _PIPE_EFFICIENCY, 1)
        net_mm, clause = work.results["net_dose_mm"], f"{S} 4.4.2"
        depth_mm, depth = net_mm / field, f"{net_mm:.4g} mm / a field efficiency of {field:.3g}"
    how = f"{depth} × {area_m2:g} m² / {flow_lh:g} L/h"
    work.step("run_hours", "Run time", sums.run_hours(depth_mm, area_m2, flow_lh), "h", how, clause)
    rate_mmh = flow_lh / area_m2
    work.step("rate_mmh", "Rate", rate_mmh, "mm/h", f"{flow_lh:g} L/h / {area_m2:g} m²", "")
    if plot.method != "sprinkler":
        return
    allowed_mmh = allowed_rate_mmh(plot)
    if allowed_mmh is None:
        work.warn("the rate was not checked against the soil's intake; add --soil.")
    elif rate_mmh > allowed_mmh:
        work.warn(
            f"this ground takes {allowed_mmh:g} mm/h at most ({S} 4.2.1); use smaller nozzles"
            " or a wider spacing."
        )


def _groups(
    work: Working, ground: RootZone, hours: float, area_ha: float | None, supply_m3h: float | None
) -> None:
    days, run_h, need_mm = (work.results[key] for key in ("interval_days", "run_hours", "need_mm"))
    most = sums.most_groups(hours, days, run_h)
    how = f"{hours:g} h a day × {days:g} d / {run_h:.4g} h, rounded down"
    work.step("most_groups", "Most groups", most, "", how, LECTURE)
    warn_of_hours(work, hours)
    if not most:
        work.warn("one run takes longer than the interval allows; use more or larger emitters.")
    if not area_ha:
        return
    system_m3h = sums.system_m3h(area_ha, need_mm, ground.efficiency, hours)
    how = f"10 × {area_ha:g} ha × {need_mm:.4g} mm / ({ground.efficiency:g} × {hours:g} h)"
    work.step("system_m3h", "Supply needed", system_m3h, "m³/h", how, f"{M} 3.2.3")
    all_m3h = 10 * area_ha * work.results["rate_mmh"]
    groups, how = max(most, 1), "the most, for the smallest pump and mains"
    if supply_m3h:
        groups = sums.groups_for(all_m3h, supply_m3h)
        how = f"{all_m3h:.6g} m³/h / a supply of {supply_m3h:g}, rounded up"
        if groups > most > 0:
            work.warn(
                f"only {most} groups fit in the interval; water less land, or find more flow."
            )
    work.step("groups", "Groups", groups, "", how, LECTURE)
    how = f"{all_m3h:.6g} m³/h from all the emitters / {groups}"
    work.step("group_m3h", "Flow of each group", all_m3h / groups, "m³/h", how, LECTURE)


def _program(
    work: Working, id_: str, zones: list[str] | None, minute: int, first_day: dt.date
) -> str:
    days = work.results["interval_days"]
    times = max(round(1 / days), 1)
    minutes = sorted((minute + n * _DAY_MINUTES // times) % _DAY_MINUTES for n in range(times))
    keys = {
        "id": id_,
        "zones": zones or "all",
        "start": [f"{each // 60:02}:{each % 60:02}" for each in minutes],
        "minutes": max(round(60 * work.results["run_hours"], 1), 0.1),
    }
    lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]
    if days > 1:
        lines += [f"every_days = {days}", f"first_day = {first_day}"]
    try:
        Program.model_validate(tomllib.loads("\n".join(lines)))
    except (ValidationError, tomllib.TOMLDecodeError) as error:
        key = error.errors()[0]["loc"][0] if isinstance(error, ValidationError) else "id"
        mend = {
            "id": "give --program and --zone short ids of letters and digits, such as peak",
            "start": "it would start over 48 times a day; check the roots and the soil",
        }.get(str(key), "its run or interval is too long; shorten --interval-days")
        raise BadInput(f"--program cannot be written: {mend}") from None
    return "\n".join(["[[program]]", *lines])
