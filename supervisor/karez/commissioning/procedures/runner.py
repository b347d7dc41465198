"""Runs one procedure at a time, and keeps its record."""

import asyncio
import logging
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from fastapi import Request

from karez.commissioning.procedures.session import ProcedureSession, Waits
from karez.commissioning.results import ProcedureResult
from karez.control.requests import EndCommission
from karez.errors import BadInput, Refused
from karez.web.api.farm.editing import change_entry
from karez.web.ports import Backend

log = logging.getLogger(__name__)

_LOOK_S = 0.02, 0.5  # the least and the most real time between two looks
_SAVE_S = 300


@dataclass
class Procedure:
    id: str  # of its record
    subject: str
    result: ProcedureResult
    session: ProcedureSession
    steps: Waits[None]
    saved_s: float


class ProcedureRunner:
    def __init__(self, site: Backend) -> None:
        self._site = site
        self.current: Procedure | None = None
        self._turn = asyncio.Lock()
        self._task: asyncio.Task[None] | None = None

    async def begin(
        self,
        subject: str,
        result: ProcedureResult,
        steps: Callable[[ProcedureSession], Waits[None]],
        by: str,
    ) -> None:
        async with self._turn:
            if self.current:
                raise Refused("Another procedure is under way. Finish or stop it first.")
            # An answer left on another screen must not fit a step of this procedure.
            session = ProcedureSession(self._site.controls, by, secrets.randbelow(10**9))
            if session.status.emergency_stop:
                raise Refused("the emergency stop is on")
            now_s = session.now_s
            new = Procedure(secrets.token_hex(5), subject, result, session, steps(session), now_s)
            try:
                next(new.steps, None)
                entry = result.kind, subject, result.model_dump(), by, now_s, None, new.id
                await asyncio.to_thread(self._site.logbook.add, *entry)
            except BaseException:
                self._release(session)
                raise
            self.current = new
            self._task = asyncio.create_task(self._follow(new))

    async def answer(self, step: int, values: dict[str, float]) -> None:
        """An answer to a step that is over is ignored, so it can be sent twice."""
        if self.current is None:
            raise Refused("No procedure is under way.")
        session = self.current.session
        if step != session.step.number or (blanks := session.step.blanks) is None:
            return
        for name in values.keys() - {blank.name for blank in blanks}:
            raise BadInput(f"values.{name}: this step does not ask for it")
        for blank in blanks:
            if blank.is_required and blank.name not in values:
                raise BadInput(f"values.{blank.name}: give a number")
            if blank.least is not None and values.get(blank.name, blank.least) < blank.least:
                raise BadInput(f"values.{blank.name}: give at least {blank.least:g}")
        session.answer = values
        await self.advance()

    async def stop(self, by: str) -> None:
        async with self._turn:
            if self.current:
                await self._end(self.current, f"stopped by {by}")

    async def advance(self) -> None:
        async with self._turn:
            if (current := self.current) is None or not self._site.controls.running:
                return
            try:
                current.session.look()
                next(current.steps)
            except StopIteration:
                await self._end(current, "")
            except (Refused, BadInput) as error:
                await self._end(current, str(error))
            except Exception:  # the water must not stay on for a procedure that has died
                log.exception("A commissioning procedure failed")
                await self._end(current, "the procedure failed; see the supervisor's log")
            else:
                if current.session.now_s >= current.saved_s + _SAVE_S:
                    with suppress(Refused):  # it is tried again at the end
                        await self._save(current)

    async def _follow(self, procedure: Procedure) -> None:
        """Looks about twice a second of the farm's time, however fast its clock runs."""
        session, controls, speed = procedure.session, self._site.controls, 1.0
        while self.current is procedure and controls.running:
            real_s, farm_s = time.monotonic(), session.now_s
            await controls.changed(
                _LOOK_S[0] if session.is_timing else max(_LOOK_S[0], _LOOK_S[1] / speed)
            )
            await self.advance()
            speed = max(1, (session.now_s - farm_s) / max(time.monotonic() - real_s, 1e-3))

    async def _end(self, procedure: Procedure, reason: str) -> None:
        session, result = procedure.session, procedure.result
        try:
            self._release(session)
            if session.edit and not reason:
                try:
                    await change_entry(
                        self._site, "sensor", procedure.subject, session.edit, session.by
                    )
                except (Refused, BadInput) as error:
                    reason = str(error)
            result.outcome, result.reason = "stopped" if reason else "done", reason
            await self._save(procedure)
        finally:
            self.current = None

    def _release(self, session: ProcedureSession) -> None:
        if session.is_holding:
            self._site.controls.request(EndCommission(), session.by)

    async def _save(self, procedure: Procedure) -> None:
        session, content = procedure.session, procedure.result.model_dump(mode="json")
        procedure.saved_s = session.now_s
        await asyncio.to_thread(
            self._site.logbook.amend, procedure.id, content, session.by, session.now_s
        )


def desk_of(request: Request) -> ProcedureRunner:
    state = request.app.state
    if not hasattr(state, "commissioning"):
        state.commissioning = ProcedureRunner(state.site)
    desk: ProcedureRunner = state.commissioning
    return desk
