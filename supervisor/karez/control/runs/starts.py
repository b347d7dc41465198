"""Turns the starts that have come into runs."""

from karez.control.runs.run import Run
from karez.control.runs.schedule import StartVerdict
from karez.control.state import State
from karez.i18n.message import Message
from karez.planning.arrange import missed_shares
from karez.planning.calendar import Start, local_time, replaces
from karez.planning.jobs import Job, jobs_of


def start_programs(state: State) -> None:
    for start, verdict in state.schedule.due():
        if verdict is StartVerdict.REPEAT:
            state.journal.log(
                "start-repeated", start.program, reason=Message("the clock was changed")
            )
        else:
            _start(state, start, is_late=verdict is StartVerdict.TOO_LATE)


def _start(state: State, start: Start, is_late: bool) -> None:
    if state.holds.is_winterised:
        return  # a winter of skipped runs would only fill the log
    farm, book = state.farm, state.book
    replaced = [
        run
        for run in book.runs.values()
        if replaces(start, run.start) and not (run.is_nearly_done or run.ending)
    ]
    book.end(replaced, "short", Message("the program's next start came"))
    program = farm.program[start.program]
    if not is_late and not state.holds.why_no_start:
        _queue(state, start, missed_shares(replaced))
        return
    runs = _book(state, start, jobs_of(farm, program))
    if reason := state.holds.why_no_start:
        book.end(runs, "skipped", reason)
    elif runs or (program.amount and farm.zones_of(program)):
        book.end(runs, "skipped", Message("the start was missed"))
        due = f"{local_time(farm, start.at_s):%Y-%m-%d %H:%M}"
        state.alarms.announce("run-missed", start.program, due=due)


def _queue(state: State, start: Start, missed: dict[str, float]) -> None:
    program, held = state.farm.program[start.program], state.need.held(start)
    jobs = jobs_of(
        state.farm, program, state.need.depths_mm(start, held) if program.amount else None
    )
    for run in _book(state, start, [job for job in jobs if job.zone in held]):
        state.book.end([run], "skipped", held[run.zone].text)
    state.planner.queue(start, [job for job in jobs if job.zone not in held], missed)


def _book(state: State, start: Start, jobs: list[Job]) -> list[Run]:
    return [state.book.add(job, start.program, start.slot, "karez", start.at_s) for job in jobs]
