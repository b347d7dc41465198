"""The design calculator for a lateral: its heads, flow variation and longest length."""

from karez.design.worksheet import GB_MICRO, LECTURE, Worksheet
from karez.hydraulics import sizing
from karez.hydraulics.lateral import MAX_EMITTERS, Lateral, LateralProfile, longest, solve


def size_lateral(
    line: Lateral, inlet_head_m: float | None, max_variation: float
) -> tuple[Worksheet, LateralProfile]:
    """The profile is returned too, for plotting."""
    profile = solve(line, inlet_head_m)
    sheet = Worksheet()
    _profile_steps(sheet, line, profile, inlet_head_m is not None)
    _length_steps(sheet, line, inlet_head_m, max_variation)
    _check_variation(sheet, line, profile, max_variation)
    sheet.results["profile"] = [
        {
            "distance_m": round(n * line.spacing_m, 6),
            "head_m": round(head, 5),
            "flow_lh": round(flow, 5),
        }
        for n, (head, flow) in enumerate(zip(profile.heads_m, profile.flows_lh, strict=True), 1)
    ]
    return sheet, profile


def _profile_steps(
    sheet: Worksheet, line: Lateral, profile: LateralProfile, is_given: bool
) -> None:
    mean = "flow" if line.exponent else "head"
    how = "as given" if is_given else f"gives the emitters their design {mean} on average"
    sheet.step("inlet_head_m", "Inlet head", profile.inlet_head_m, "m", how, "")
    how = (
        f"over each of {line.emitters} spacings of {line.spacing_m:g} m: less friction × "
        f"{1 + line.local_loss:g}, plus a fall of {line.slope_percent:g} %"
    )
    sheet.step("end_head_m", "Head at the end", profile.end_head_m, "m", how, f"{GB_MICRO} 5.1.1")
    how = f"the sum of q = {line.flow_lh:g} × (h / {line.head_m:g})^{line.exponent:g}"
    sheet.step("flow_lh", "Flow of the lateral", profile.flow_lh, "L/h", how, "")
    max_lh, min_lh = max(profile.flows_lh), min(profile.flows_lh)
    how = f"(qmax − qmin) / qd = ({max_lh:.4g} − {min_lh:.4g}) / {line.flow_lh:g}"
    sheet.step(
        "flow_variation", "Flow variation", profile.flow_variation, "%", how, f"{GB_MICRO} 4.0.7"
    )
    sheet.results |= {"min_head_m": min(profile.heads_m), "max_head_m": max(profile.heads_m)}


def _length_steps(sheet: Worksheet, line: Lateral, inlet_m: float | None, limit: float) -> None:
    count = longest(line, inlet_m, limit)
    kept = f"flow variation within {100 * limit:g} %" if line.exponent else "half the design head"
    how = f"{count}{' or more' * (count == MAX_EMITTERS)} emitters keep {kept}, fed alone"
    sheet.step("longest_m", "Longest length", count * line.spacing_m, "m", how, f"{GB_MICRO} 4.0.6")
    sheet.results["longest_emitters"] = count
    if line.exponent < 0.2:  # the flow would allow more head than such emitters sheet at
        return
    shared = longest(line, inlet_m, limit * sizing.LATERAL_SHARE)
    how = f"{shared} emitters keep within 55 % of that variation; the submain has the rest"
    sheet.step("longest_shared_m", "Longest on a submain", shared * line.spacing_m, "m", how, "")
    low_m, high_m = sizing.head_range_m(line.head_m, limit, line.exponent)
    how = f"{low_m:.3f} to {high_m:.3f} m: (1 − 0.38 qv)^(1/x) to (1 + 0.62 qv)^(1/x) of design"
    sheet.step("subunit_range_m", "Subunit's head range", high_m - low_m, "m", how, LECTURE)
    if not line.slope_percent and line.inner_mm > 8:
        allowed_m = sizing.LATERAL_SHARE * (high_m - low_m)
        length_m = sizing.level_length_m(
            allowed_m, line.inner_mm, line.spacing_m, line.flow_lh, line.local_loss
        )
        how = f"(5.446 ΔH d^4.75 / (k S q^1.75))^0.364 × S, with ΔH = 55 % = {allowed_m:.3f} m"
        sheet.step("closed_form_m", "Longest by closed form", length_m, "m", how, LECTURE)


def _check_variation(
    sheet: Worksheet, line: Lateral, profile: LateralProfile, limit: float
) -> None:
    dry = profile.dry_emitters
    passed = profile.flow_variation <= limit and not dry
    sheet.results |= {"dry_emitters": dry, "passed": passed}
    if dry:
        sheet.warn(f"{dry} emitters get no water; shorten the lateral or raise the inlet head.")
    elif not passed:
        sheet.warn(
            f"flows vary by over {100 * limit:g} %; shorten the lateral, or use a wider tube"
            " or compensating emitters."
        )
    elif not line.exponent and min(profile.heads_m) < line.head_m / 2:
        sheet.warn(
            f"the head falls to {min(profile.heads_m):.1f} m; check that the emitters still"
            " compensate there."
        )
