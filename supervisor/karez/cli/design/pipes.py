"""`karez design submain`, `main` and `hammer`"""

from collections.abc import Callable
from typing import Annotated, Literal

import typer

from karez.cli.design.working import (
    LECTURE,
    FlowM3h,
    LengthM,
    LocalLoss,
    M,
    S,
    Slope,
    Working,
    figure,
)
from karez.cli.options import AsJson
from karez.errors import BadInput
from karez.hydraulics import hammer as waves
from karez.hydraulics import sizing
from karez.hydraulics.friction import KPA_PER_M, friction_m, velocity_ms

Plastic = Annotated[Literal["pe", "pvc"], typer.Option(case_sensitive=False)]
Material = Annotated[
    Literal["pvc", "pe", "hdpe", "ldpe", "pp", "steel", "iron", "aluminium", "concrete"],
    typer.Option(case_sensitive=False),
]
Sdr = Annotated[float | None, figure(6, 51, "Outer diameter over wall (PE 21, PVC 33)")]
_SLOWEST_MS, _FASTEST_MS = sizing.VELOCITY_RANGE_MS


def submain(
    flow_m3h: FlowM3h,
    outlets: Annotated[int, figure(1, 2000, "Take-offs; a pair of laterals is one", whole=True)],
    spacing_m: Annotated[float, figure(0.01, 1000, "Between take-offs, and to the first")],
    allowed_m: Annotated[float, figure(0.01, 100, "The spread of heads left for the submain")],
    material: Plastic = "pe",
    sdr: Sdr = None,
    slope_percent: Slope = 0,
    local_loss: LocalLoss = 0.1,
    as_json: AsJson = False,
) -> None:
    """The smallest submain that keeps its laterals' heads together."""
    pipe = sizing.Drawn(material, flow_m3h, outlets, spacing_m, slope_percent, local_loss)
    work = Working()
    inner_mm = _choose(
        work,
        flow_m3h,
        sdr or sizing.USUAL_SDR[material],
        lambda inner_mm: pipe.spread_m(inner_mm) <= allowed_m,
        f"keeps the heads within {allowed_m:g} m",
        "raise --allowed-m, or split the submain or lay it along the contour",
    )
    how = f"1/(m + 1) + 1/2N + √(m − 1)/6N², for N = {outlets}"
    work.step("outlets_factor", "Outlets factor F", pipe.factor, "", how, f"{M} A.0.1")
    how = f"F × f Q^m L / D^b × {1 + local_loss:g}, over {outlets * spacing_m:g} m"
    work.step("loss_m", "Head lost", pipe.loss_m(inner_mm), "m", how, f"{M} 5.1.1")
    how = f"highest less lowest, outlet by outlet, with a fall of {slope_percent:g} %"
    work.step("spread_m", "Spread of heads", pipe.spread_m(inner_mm), "m", how, f"{M} B.2.6")
    work.show(as_json)


def main(
    flow_m3h: FlowM3h,
    length_m: LengthM,
    allowed_m: Annotated[
        float | None, figure(0.01, 1000, "Size for this loss, not for economy")
    ] = None,
    material: Plastic = "pvc",
    sdr: Sdr = None,
    local_loss: LocalLoss = 0.1,
    as_json: AsJson = False,
) -> None:
    """A main's diameter, for economy or for the head that may be lost."""

    def loss_m(inner_mm: float) -> float:
        return friction_m(material, flow_m3h, inner_mm, length_m) * (1 + local_loss)

    work = Working()
    economic_mm = sizing.economic_mm(flow_m3h)
    how = f"13 √Q under 120 m³/h, else 11.5 √Q; Q = {flow_m3h:g}"
    work.step("economic_mm", "Economic bore", economic_mm, "mm", how, LECTURE)
    inner_mm = _choose(
        work,
        flow_m3h,
        sdr or sizing.USUAL_SDR[material],
        lambda inner_mm: loss_m(inner_mm) <= allowed_m if allowed_m else inner_mm >= economic_mm,
        f"loses at most {allowed_m:g} m" if allowed_m else "has the economic bore",
        "share --flow-m3h between two mains" + ", or raise --allowed-m" * bool(allowed_m),
    )
    gradient = friction_m(material, flow_m3h, inner_mm, 1)
    how = f"f Q^m / D^b for {material.upper()}"
    work.step("friction_m_per_m", "Friction", gradient, "m/m", how, f"{M} 5.1.1")
    how = f"{gradient:.4g} × {length_m:g} m × {1 + local_loss:g} for fittings"
    work.step("loss_m", "Head lost", loss_m(inner_mm), "m", how, "")
    work.show(as_json)


def _choose(
    work: Working, flow_m3h: float, sdr: float, fits: Callable[[float], bool], aim: str, mend: str
) -> float:
    aim = f"{aim} at no more than {_FASTEST_MS} m/s"
    for size in sizing.standard_sizes(sdr):
        speed_ms = velocity_ms(flow_m3h, size.inner_mm)
        if speed_ms <= _FASTEST_MS and fits(size.inner_mm):
            break
    else:
        raise BadInput(f"No standard pipe {aim}; {mend}.")
    how = f"the smallest standard size that {aim}"
    work.step("outer_mm", "Outer diameter", size.outer_mm, "mm", how, "")
    how = f"{size.outer_mm:g} − 2 × {size.wall_mm:g} mm of wall, at SDR {sdr:g}"
    work.step("inner_mm", "Bore", size.inner_mm, "mm", how, "")
    work.results["wall_mm"] = size.wall_mm
    work.step("velocity_ms", "Velocity", speed_ms, "m/s", "Q / A", f"{S} 5.2.6")
    if speed_ms < _SLOWEST_MS:
        work.warn(f"silt settles under {_SLOWEST_MS} m/s; use a smaller pipe if the head allows.")
    return size.inner_mm


def hammer(
    flow_m3h: FlowM3h,
    length_m: LengthM,
    outer_mm: Annotated[float, figure(5, 3000, "The pipe's outer diameter")],
    wall_mm: Annotated[float, figure(0.1, 300, "Its wall")],
    material: Material = "pvc",
    closing_s: Annotated[float, figure(0, 3600, "The time the valve takes to shut")] = 0,
    head_m: Annotated[float | None, figure(0, 1000, "The working head")] = None,
    rating_kpa: Annotated[float | None, figure(10, 20_000, "The pipe's rating")] = None,
    as_json: AsJson = False,
) -> None:
    """The surge when a valve shuts, and how slowly to shut it."""
    if 2 * wall_mm >= outer_mm:
        raise BadInput(f"--wall-mm {wall_mm:g} leaves no bore; give less than half of --outer-mm")
    if rating_kpa and head_m is None:
        raise BadInput("--rating-kpa is judged against the peak; add --head-m, the working head")
    work = Working()
    speed_ms = velocity_ms(flow_m3h, outer_mm - 2 * wall_mm)
    work.step("velocity_ms", "Velocity", speed_ms, "m/s", "Q / A", "")
    wave_ms = waves.wave_speed_ms(material, outer_mm, wall_mm)
    how = f"1435 / √(1 + 2100 (D − e) / (E e)), with E = {waves.MODULUS_MPA[material]} MPa"
    work.step("wave_ms", "Wave speed C", wave_ms, "m/s", how, f"{M} 5.5")
    critical_s = waves.critical_closing_s(length_m, wave_ms)
    how = "2 L / C; a quicker valve meets the whole surge"
    work.step("critical_s", "Critical closing time", critical_s, "s", how, f"{S} 5.3")
    safe_s = waves.safe_closing_s(length_m, wave_ms)
    how = "40 L / C; a slower valve needs no check" + ", nor does PE" * (
        material in waves.POLYETHYLENE
    )
    work.step("safe_closing_s", "Safe closing time", safe_s, "s", how, f"{M} 5.5")
    surge_m = waves.closing_surge_m(wave_ms, speed_ms, length_m, closing_s)
    how, clause = "C V / g", f"{M} 5.5"
    if closing_s > critical_s:
        how, clause = f"2 L V / (g T), if the flow falls evenly over T = {closing_s:g} s", "Michaud"
    work.step("surge_m", "Surge", surge_m, "m", how, clause)
    if head_m is not None:
        peak_kpa = (head_m + surge_m) * KPA_PER_M
        work.step("peak_kpa", "Peak", peak_kpa, "kPa", f"({head_m:g} + {surge_m:.4g}) × 9.81", "")
        if rating_kpa:
            _judge_peak(work, material, head_m * KPA_PER_M, peak_kpa, rating_kpa)
    work.show(as_json)


def _judge_peak(
    work: Working, material: str, working_kpa: float, peak_kpa: float, rating_kpa: float
) -> None:
    times = waves.PEAK_OVER_RATING if material in waves.PLASTICS else 1
    how = f"{times:g} × the rating of {rating_kpa:g} kPa"
    work.step("limit_kpa", "Peak allowed", times * rating_kpa, "kPa", how, f"{M} 5.5")
    work.results["passed"] = working_kpa <= rating_kpa and peak_kpa <= times * rating_kpa
    if working_kpa > rating_kpa:
        work.warn("the working head alone is over the rating; use a stronger pipe.")
    elif peak_kpa > times * rating_kpa:
        work.warn("the peak is too high; shut the valve more slowly, or fit a relief valve.")
