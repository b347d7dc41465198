"""The design calculators for submains, mains and water hammer."""

from collections.abc import Callable

from karez.design.worksheet import GB_MICRO, GB_SPRINKLER, LECTURE, Worksheet
from karez.errors import CommandError
from karez.hydraulics import hammer, sizing
from karez.hydraulics.friction import KPA_PER_M, friction_m, velocity_ms

_MIN_MS, _MAX_MS = sizing.VELOCITY_RANGE_MS


def size_submain(pipe: sizing.MultiOutletPipe, allowed_m: float, sdr: float | None) -> Worksheet:
    """The smallest standard size whose heads differ by at most `allowed_m`."""
    material, flow_m3h, outlets, spacing_m, slope_percent, local_loss = pipe
    sheet = Worksheet()
    inner_mm = _choose_size(
        sheet,
        flow_m3h,
        sdr or sizing.USUAL_SDR[material],
        lambda inner_mm: pipe.spread_m(inner_mm) <= allowed_m,
        f"keeps the heads within {allowed_m:g} m",
        "raise --allowed-m, or split the submain or lay it along the contour",
    )
    how = f"1/(m + 1) + 1/2N + √(m − 1)/6N², for N = {outlets}"
    sheet.step("outlets_factor", "Outlets factor F", pipe.factor, "", how, f"{GB_MICRO} A.0.1")
    how = f"F × f Q^m L / D^b × {1 + local_loss:g}, over {outlets * spacing_m:g} m"
    sheet.step("loss_m", "Head lost", pipe.loss_m(inner_mm), "m", how, f"{GB_MICRO} 5.1.1")
    how = f"highest less lowest, outlet by outlet, with a fall of {slope_percent:g} %"
    sheet.step(
        "spread_m", "Spread of heads", pipe.spread_m(inner_mm), "m", how, f"{GB_MICRO} B.2.6"
    )
    return sheet


def size_main(
    material: str,
    flow_m3h: float,
    length_m: float,
    allowed_m: float | None,
    sdr: float | None,
    local_loss: float,
) -> Worksheet:
    """The smallest standard size that loses at most `allowed_m`, or else the economic size."""

    def loss_m(inner_mm: float) -> float:
        return friction_m(material, flow_m3h, inner_mm, length_m) * (1 + local_loss)

    sheet = Worksheet()
    economic_mm = sizing.economic_mm(flow_m3h)
    how = f"13 √Q under 120 m³/h, else 11.5 √Q; Q = {flow_m3h:g}"
    sheet.step("economic_mm", "Economic bore", economic_mm, "mm", how, LECTURE)
    inner_mm = _choose_size(
        sheet,
        flow_m3h,
        sdr or sizing.USUAL_SDR[material],
        lambda inner_mm: loss_m(inner_mm) <= allowed_m if allowed_m else inner_mm >= economic_mm,
        f"loses at most {allowed_m:g} m" if allowed_m else "has the economic bore",
        "share --flow-m3h between two mains" + ", or raise --allowed-m" * bool(allowed_m),
    )
    gradient = friction_m(material, flow_m3h, inner_mm, 1)
    how = f"f Q^m / D^b for {material.upper()}"
    sheet.step("friction_m_per_m", "Friction", gradient, "m/m", how, f"{GB_MICRO} 5.1.1")
    how = f"{gradient:.4g} × {length_m:g} m × {1 + local_loss:g} for fittings"
    sheet.step("loss_m", "Head lost", loss_m(inner_mm), "m", how, "")
    return sheet


def _choose_size(
    sheet: Worksheet, flow_m3h: float, sdr: float, fits: Callable[[float], bool], aim: str, fix: str
) -> float:
    aim = f"{aim} at no more than {_MAX_MS} m/s"
    for size in sizing.standard_sizes(sdr):
        speed_ms = velocity_ms(flow_m3h, size.inner_mm)
        if speed_ms <= _MAX_MS and fits(size.inner_mm):
            break
    else:
        raise CommandError(f"No standard pipe {aim}; {fix}.")
    how = f"the smallest standard size that {aim}"
    sheet.step("outer_mm", "Outer diameter", size.outer_mm, "mm", how, "")
    how = f"{size.outer_mm:g} − 2 × {size.wall_mm:g} mm of wall, at SDR {sdr:g}"
    sheet.step("inner_mm", "Bore", size.inner_mm, "mm", how, "")
    sheet.results["wall_mm"] = size.wall_mm
    sheet.step("velocity_ms", "Velocity", speed_ms, "m/s", "Q / A", f"{GB_SPRINKLER} 5.2.6")
    if speed_ms < _MIN_MS:
        sheet.warn(f"silt settles under {_MIN_MS} m/s; use a smaller pipe if the head allows.")
    return size.inner_mm


def water_hammer(
    *,
    material: str,
    flow_m3h: float,
    length_m: float,
    outer_mm: float,
    wall_mm: float,
    closing_s: float,
    head_m: float | None,
    rating_kpa: float | None,
) -> Worksheet:
    """The peak needs `head_m`, and is checked if `rating_kpa` is given too."""
    sheet = Worksheet()
    speed_ms = velocity_ms(flow_m3h, outer_mm - 2 * wall_mm)
    sheet.step("velocity_ms", "Velocity", speed_ms, "m/s", "Q / A", "")
    wave_ms = hammer.wave_speed_ms(material, outer_mm, wall_mm)
    how = f"1435 / √(1 + 2100 (D − e) / (E e)), with E = {hammer.MODULUS_MPA[material]} MPa"
    sheet.step("wave_ms", "Wave speed C", wave_ms, "m/s", how, f"{GB_MICRO} 5.5")
    critical_s = hammer.critical_closing_s(length_m, wave_ms)
    how = "2 L / C; a quicker valve meets the whole surge"
    sheet.step("critical_s", "Critical closing time", critical_s, "s", how, f"{GB_SPRINKLER} 5.3")
    safe_s = hammer.safe_closing_s(length_m, wave_ms)
    how = "40 L / C; a slower valve needs no check" + ", nor does PE" * (
        material in hammer.POLYETHYLENE
    )
    sheet.step("safe_closing_s", "Safe closing time", safe_s, "s", how, f"{GB_MICRO} 5.5")
    surge_m = hammer.closing_surge_m(wave_ms, speed_ms, length_m, closing_s)
    how, clause = "C V / g", f"{GB_MICRO} 5.5"
    if closing_s > critical_s:
        how, clause = f"2 L V / (g T), if the flow falls evenly over T = {closing_s:g} s", "Michaud"
    sheet.step("surge_m", "Surge", surge_m, "m", how, clause)
    if head_m is not None:
        peak_kpa = (head_m + surge_m) * KPA_PER_M
        sheet.step("peak_kpa", "Peak", peak_kpa, "kPa", f"({head_m:g} + {surge_m:.4g}) × 9.81", "")
        if rating_kpa:
            _check_peak(sheet, material, head_m * KPA_PER_M, peak_kpa, rating_kpa)
    return sheet


def _check_peak(
    sheet: Worksheet, material: str, working_kpa: float, peak_kpa: float, rating_kpa: float
) -> None:
    times = hammer.PEAK_OVER_RATING if material in hammer.PLASTICS else 1
    how = f"{times:g} × the rating of {rating_kpa:g} kPa"
    sheet.step("limit_kpa", "Peak allowed", times * rating_kpa, "kPa", how, f"{GB_MICRO} 5.5")
    sheet.results["passed"] = working_kpa <= rating_kpa and peak_kpa <= times * rating_kpa
    if working_kpa > rating_kpa:
        sheet.warn("the working head alone is over the rating; use a stronger pipe.")
    elif peak_kpa > times * rating_kpa:
        sheet.warn("the peak is too high; shut the valve more slowly, or fit a relief valve.")
