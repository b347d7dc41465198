"""`karez design lateral`"""

from pathlib import Path
from typing import Annotated

import typer

from karez.charts.frame import Across, Scale, Tick
from karez.charts.lines import ChartLine, ChartPoint, LimitLine, line_chart
from karez.cli.design.working import LECTURE, LocalLoss, M, Slope, Working, figure, save
from karez.cli.options import AsJson
from karez.hydraulics import sizing
from karez.hydraulics.lateral import (
    MAX_EMITTERS,
    MAX_FLOW_VARIATION,
    Lateral,
    LateralProfile,
    longest,
    solve,
)

_COLUMNS = 64
_DRAWN_POINTS = 200


def lateral(
    emitters: Annotated[int, figure(1, MAX_EMITTERS, "Emitters on the lateral", whole=True)],
    spacing_m: Annotated[float, figure(0.01, 1000, "Between emitters, and to the first")],
    inner_mm: Annotated[float, figure(1, 2000, "The bore of the PE tube")],
    flow_lh: Annotated[float, figure(0.01, 100_000, "One emitter's flow at --head-m")],
    head_m: Annotated[float, figure(0.1, 500, "The emitter's design head")] = 10,
    exponent: Annotated[float, figure(0, 1, "x in q = k h^x; 0 if compensating")] = 0.5,
    inlet_head_m: Annotated[
        float | None, figure(0.01, 1000, "If left out, what gives the design flow on mean")
    ] = None,
    slope_percent: Slope = 0,
    local_loss: LocalLoss = 0.1,
    max_variation: Annotated[
        float, figure(0.001, 0.9, "The flow variation allowed, as a fraction")
    ] = MAX_FLOW_VARIATION,
    svg: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the plot.")] = None,
    as_json: AsJson = False,
) -> None:
    """A lateral's heads and flows on a slope, and its longest length."""
    line = Lateral(
        emitters, spacing_m, inner_mm, flow_lh, head_m, exponent, slope_percent, local_loss
    )
    profile = solve(line, inlet_head_m)
    work = Working()
    _profile_steps(work, line, profile, inlet_head_m is not None)
    _length_steps(work, line, inlet_head_m, max_variation)
    _judge(work, line, profile, max_variation)
    work.results["profile"] = [
        {"distance_m": round(n * spacing_m, 6), "head_m": round(head, 5), "flow_lh": round(flow, 5)}
        for n, (head, flow) in enumerate(zip(profile.heads_m, profile.flows_lh, strict=True), 1)
    ]
    if svg:
        save(svg, _svg(line, profile), "--svg")
    work.show(as_json)
    if not as_json:
        print("", *_plot(line, profile), sep="\n")


def _profile_steps(work: Working, line: Lateral, profile: LateralProfile, is_given: bool) -> None:
    mean = "flow" if line.exponent else "head"
    how = "as given" if is_given else f"gives the emitters their design {mean} on mean"
    work.step("inlet_head_m", "Inlet head", profile.inlet_head_m, "m", how, "")
    how = (
        f"over each of {line.emitters} spacings of {line.spacing_m:g} m: less friction × "
        f"{1 + line.local_loss:g}, plus a fall of {line.slope_percent:g} %"
    )
    work.step("end_head_m", "Head at the end", profile.end_head_m, "m", how, f"{M} 5.1.1")
    how = f"the sum of q = {line.flow_lh:g} × (h / {line.head_m:g})^{line.exponent:g}"
    work.step("flow_lh", "Flow of the lateral", profile.flow_lh, "L/h", how, "")
    most, least = max(profile.flows_lh), min(profile.flows_lh)
    how = f"(qmax − qmin) / qd = ({most:.4g} − {least:.4g}) / {line.flow_lh:g}"
    work.step("flow_variation", "Flow variation", profile.flow_variation, "%", how, f"{M} 4.0.7")
    work.results |= {"min_head_m": min(profile.heads_m), "max_head_m": max(profile.heads_m)}


def _length_steps(work: Working, line: Lateral, inlet_m: float | None, limit: float) -> None:
    count = longest(line, inlet_m, limit)
    kept = f"flow variation within {100 * limit:g} %" if line.exponent else "half the design head"
    how = f"{count}{' or more' * (count == MAX_EMITTERS)} emitters keep {kept}, fed alone"
    work.step("longest_m", "Longest length", count * line.spacing_m, "m", how, f"{M} 4.0.6")
    work.results["longest_emitters"] = count
    if line.exponent < 0.2:  # the flow would allow more head than such emitters work at
        return
    shared = longest(line, inlet_m, limit * sizing.LATERAL_SHARE)
    how = f"{shared} emitters keep within 55 % of that variation; the submain has the rest"
    work.step("longest_shared_m", "Longest on a submain", shared * line.spacing_m, "m", how, "")
    low_m, high_m = sizing.head_range_m(line.head_m, limit, line.exponent)
    how = f"{low_m:.3f} to {high_m:.3f} m: (1 − 0.38 qv)^(1/x) to (1 + 0.62 qv)^(1/x) of design"
    work.step("subunit_range_m", "Subunit's head range", high_m - low_m, "m", how, LECTURE)
    if not line.slope_percent and line.inner_mm > 8:
        allowed_m = sizing.LATERAL_SHARE * (high_m - low_m)
        length_m = sizing.level_length_m(
            allowed_m, line.inner_mm, line.spacing_m, line.flow_lh, line.local_loss
        )
        how = f"(5.446 ΔH d^4.75 / (k S q^1.75))^0.364 × S, with ΔH = 55 % = {allowed_m:.3f} m"
        work.step("closed_form_m", "Longest by closed form", length_m, "m", how, LECTURE)


def _judge(work: Working, line: Lateral, profile: LateralProfile, limit: float) -> None:
    dry = profile.dry_emitters
    passed = profile.flow_variation <= limit and not dry
    work.results |= {"dry_emitters": dry, "passed": passed}
    if dry:
        work.warn(f"{dry} emitters get no water; shorten the lateral or raise the inlet head.")
    elif not passed:
        work.warn(
            f"flows vary by over {100 * limit:g} %; shorten the lateral, or use a wider tube"
            " or compensating emitters."
        )
    elif not line.exponent and min(profile.heads_m) < line.head_m / 2:
        work.warn(
            f"the head falls to {min(profile.heads_m):.1f} m; check that the emitters still"
            " compensate there."
        )


def _heads_m(profile: LateralProfile, most: int) -> list[tuple[int, float]]:
    """At most so many, evenly from the inlet to the end, by emitter number."""
    heads_m = profile.inlet_head_m, *profile.heads_m
    numbers = (round(n * (len(heads_m) - 1) / (most - 1)) for n in range(most))
    return [(number, heads_m[number]) for number in numbers]


def _plot(line: Lateral, profile: LateralProfile) -> list[str]:
    heads_m = [head_m for _, head_m in _heads_m(profile, _COLUMNS)]
    scale = Scale.around(heads_m, from_zero=False)
    levels = [round(3 * (head_m - scale.low) / scale.step) for head_m in heads_m]
    rows = ["Head, m"]
    for row in range(3 * scale.steps, -1, -1):
        label = "" if row % 3 else f"{scale.low + row // 3 * scale.step:.6g}"
        marks = "".join("*" if level == row else " " for level in levels)
        rows.append(f"{label:>7} |{marks}".rstrip())
    end = f"{line.length_m:g} m"
    return [*rows, f"{'':8}+{'-' * _COLUMNS}", f"{'':9}inlet{end:>{_COLUMNS - 5}}"]


def _svg(line: Lateral, profile: LateralProfile) -> str:
    step_m = Scale.around([line.length_m / 2], from_zero=True).step
    ticks = [Tick(n * step_m, f"{n * step_m:g} m") for n in range(int(line.length_m / step_m) + 1)]
    heads_m = dict(_heads_m(profile, _DRAWN_POINTS))
    points = [ChartPoint(n * line.spacing_m, head, head, head) for n, head in heads_m.items()]
    return line_chart(
        f"Head along the lateral, from {profile.inlet_head_m:.2f} to {profile.end_head_m:.2f} m",
        Across(0, line.length_m, ticks),
        [ChartLine("Head in m, by distance from the inlet", points)],
        gap=line.length_m,
        limits=[LimitLine(line.head_m, "design head")],
        from_zero=False,
    ).document()
