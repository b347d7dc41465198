"""Whether fertiliser doses fit their runs, and what would."""

from collections.abc import Iterator, Sequence

from karez.farm.model import Farm
from karez.farm.programs import Program
from karez.planning.feeding import MAX_DUTY, Feeding
from karez.planning.findings import Finding
from karez.planning.jobs import Job, jobs_of
from karez.planning.timetable import Timetable


def doses_fit(farm: Farm, table: Timetable | None = None) -> Iterator[Finding]:
    """Each zone alone with the shortest rinse; and, given a timetable, each set with its own."""
    feeding = Feeding(farm)
    for program in farm.programs:
        jobs = {job.zone: job for job in jobs_of(farm, program) if job.feed_l}
        if not (program.enabled and jobs):  # an auto dose is not known yet
            continue
        sets = [([job], feeding.least_rinse_ms) for job in jobs.values()]
        for zones in table.fertigated.get(program.id, ()) if table else ():
            sets.append(([jobs[zone] for zone in zones], feeding.rinse_ms(frozenset(zones))))
        if misfits := [each for each in sets if not feeding.fits(*each)]:
            worst = min(misfits, key=lambda s: feeding.middle_ms(*s) / feeding.busy_ms(s[0]))
            yield Finding("dose-fits", "fail", program.id, _what_would(feeding, program, *worst))
        elif table:
            message = f'the fertiliser of program "{program.id}" fits the middle of its runs'
            yield Finding("dose-fits", "ok", program.id, message)


def _what_would(feeding: Feeding, program: Program, jobs: Sequence[Job], rinse_ms: int) -> str:
    job, busy_ms = jobs[0], feeding.busy_ms(jobs) / MAX_DUTY
    middle_ms = max(0, feeding.middle_ms(jobs, rinse_ms))
    before, during = (
        job.feed_from_ms / job.dose_ms,
        (job.feed_to_ms - job.feed_from_ms) / job.dose_ms,
    )
    run_minutes = max(busy_ms / during, (busy_ms + rinse_ms) / (1 - before)) / 60_000
    mends = []
    if all(recipe.litres_per_m3 is None for recipe in program.fertigate) or not middle_ms:
        mends.append(f"runs of at least {run_minutes + 0.5:.0f} minutes")
    if share := middle_ms / busy_ms:
        for recipe in program.fertigate:
            [key] = recipe.given("litres_per_ha", "litres_per_mu", "litres_per_m3")
            most = getattr(recipe, key) * share * 0.995
            mends.append(f"{key} = {most:.3g} or less from {recipe.injector}")
        mends.append(f"an injector {1 / share + 0.005:.2f} times as fast")
    return (
        f'program "{program.id}" needs {busy_ms / 60_000:.0f} minutes to inject the dose of'
        f" {', '.join(each.zone for each in jobs)}, but has {middle_ms / 60_000:.0f} before a rinse"
        f" of {rinse_ms / 60_000:.0f}; it would fit with {', or '.join(mends)}"
    )


def flow_is_confirmed(farm: Farm) -> Iterator[Finding]:
    if not (farm.supply.meter or farm.supply.flow_switch):
        for injector in farm.injectors:
            message = f'nothing measures the flow that injector "{injector.id}" feeds into'
            mend = "add a meter or a flow_switch to [supply]"
            yield Finding("flow-confirmed", "warn", injector.id, f"{message}; {mend}")
