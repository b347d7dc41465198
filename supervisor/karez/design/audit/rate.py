"""The rules for the application rate, against the soil's intake rate on its slope."""

import math

from karez.agronomy.intake import allowed_rate_mmh
from karez.design.audit.layout import area_per_emitter_m2, missing_keys
from karez.design.audit.rules import DesignRule, RuleOutcome
from karez.farm.model import Farm
from karez.farm.zones import Zone
from karez.i18n.message import N_, Key, Message
from karez.planning.jobs import dose_ms, job_of
from karez.planning.soak import cycle_and_soak_ms, gross_rate_mmh

_HOUR_MS = 3_600_000
_TYPICAL_DOSE_MM = 20  # stands for a dose that the weather decides

RATE = DesignRule(
    "application-rate", "S 4.2.1, L 4.2.5, G 12.3.7", "shall", N_("Application rate on this soil")
)
RATE_IN_CYCLES = DesignRule(
    "rate-in-cycles", "S 4.2.1, L 9.2.2", "should", N_("Application rate within a cycle")
)
TRAVELLER_RATE = DesignRule(
    "traveller-rate", "S 4.2.1", "should", N_("Application rate under the traveller")
)


def set_rate(farm: Farm, zone: Zone) -> RuleOutcome:
    """Too high a rate only warns where cycles keep every hour within what the soil takes."""
    allowed_mmh, rate_mmh = allowed_rate_mmh(zone), _rate_mmh(zone)
    if allowed_mmh is None:
        return RATE.unchecked(zone, "soil")
    share = math.floor(100 * allowed_mmh / rate_mmh)
    result = RATE.at_most(zone, rate_mmh, allowed_mmh, "mm/h", _smaller_nozzles(share))
    if result.level == "ok":
        return result
    runs = _runs_ms(farm, zone)
    has_cycles = cycle_and_soak_ms(zone, 24 * _HOUR_MS)[0]
    if has_cycles and all(rate_mmh * _duty(*run) <= 1.001 * allowed_mmh for run in runs):
        cycles = _describe_cycles(*max(runs), share)
        return RATE_IN_CYCLES.at_most(zone, rate_mmh, allowed_mmh, "mm/h", cycles)
    fix = _ask_for_cycles(farm, zone, allowed_mmh / rate_mmh) or result.fix
    return RATE.at_most(zone, rate_mmh, allowed_mmh, "mm/h", fix)


def traveller_rate(zone: Zone) -> RuleOutcome:
    """The standard lets a moving sprinkler exceed the soil's rate a little, and gives no figure."""
    allowed_mmh, radius_m = allowed_rate_mmh(zone), zone.emitter.radius_m
    if allowed_mmh is None or radius_m is None:
        soil = [] if allowed_mmh else ["soil"]
        return TRAVELLER_RATE.unchecked(zone, *soil, *missing_keys(zone, "emitter.radius_m"))
    wetted_m2 = math.pi * radius_m**2 * zone.emitter.arc_degrees / 360
    rate_mmh = (zone.emitter.flow_lh or 1000 * zone.flow_m3h) / wetted_m2
    fix = _smaller_nozzles(math.floor(100 * allowed_mmh / rate_mmh))
    return TRAVELLER_RATE.at_most(zone, rate_mmh, allowed_mmh, "mm/h", fix)


def _smaller_nozzles(share: int) -> Message:
    return Message("Use nozzles that give {share} % of the flow, or fewer of them.", share=share)


def _rate_mmh(zone: Zone) -> float:
    """Laterals that are moved cover only part of the zone at a time, so the spacing counts."""
    area_m2 = area_per_emitter_m2(zone)
    laid_out_mmh = (zone.emitter.flow_lh or 0) / area_m2 if area_m2 else 0
    return max(gross_rate_mmh(zone), laid_out_mmh)


def _runs_ms(farm: Farm, zone: Zone) -> list[tuple[int, int]]:
    """The cycle and soak of each program; the soak is 0 for a run in one go."""
    runs = []
    for program in farm.programs:
        if program.enabled and zone in farm.zones_of(program):
            job = job_of(farm, program, zone, max(1, dose_ms(program, zone, _TYPICAL_DOSE_MM)))
            runs.append((job.cycle_ms or job.dose_ms, job.soak_ms))
    usual_ms = max(1, round(_TYPICAL_DOSE_MM / zone.net_rate_mmh * _HOUR_MS))
    cycle_ms, soak_ms = cycle_and_soak_ms(zone, usual_ms)
    return runs or [(cycle_ms or usual_ms, soak_ms)]


def _duty(cycle_ms: int, soak_ms: int) -> float:
    """The share of the time that water falls, taken over an hour at most."""
    return min(1, cycle_ms / min(cycle_ms + soak_ms if soak_ms else _HOUR_MS, _HOUR_MS))


def _describe_cycles(cycle_ms: int, soak_ms: int, share: int) -> Message:
    if soak_ms:
        template = N_(
            "Karez waters it in cycles of {cycle:.1f} min with {soak} min to soak;"
            " nozzles that give {share} % of the flow would need none."
        )
    else:
        template = N_(
            "Its run of {cycle:.1f} min soaks in, and Karez splits a longer one into cycles;"
            " nozzles that give {share} % of the flow would need none."
        )
    return Message(template, cycle=cycle_ms / 60_000, soak=round(soak_ms / 60_000), share=share)


def _ask_for_cycles(farm: Farm, zone: Zone, duty: float) -> Message | None:
    share = math.floor(100 * duty)
    if any(p.enabled and p.fertigate and zone in farm.zones_of(p) for p in farm.programs):
        return Message(
            "A fertigated run has no cycles; use nozzles that give {share} % of the flow.",
            share=share,
        )
    cycle = math.floor(30 * duty) or math.floor(60 * duty)
    if not cycle:
        return None
    return Message(
        "Set {cycle_key} = {cycle} and {soak_key} = {soak},"
        " or use nozzles that give {share} % of the flow.",
        cycle_key=Key("zone", "cycle_minutes"),
        cycle=cycle,
        soak_key=Key("zone", "soak_minutes"),
        soak=math.ceil(cycle / duty - cycle),
        share=share,
    )
