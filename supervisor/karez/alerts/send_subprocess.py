"""Sends the courier out, and puts what came of it into words."""

import asyncio
import json
import sys
from asyncio.subprocess import DEVNULL, PIPE
from contextlib import suppress
from typing import Any, NamedTuple

from karez.i18n.message import N_

TIMEOUT_S = 45.0

_FAULTS = {
    "address": N_("This address is not understood; write it as in the examples."),
    "status": N_("The server answered with error {code}."),
    "unreachable": N_("The server could not be reached, or refused the login."),
    "slow": N_("The server did not answer in time."),
    "failed": N_("It could not be sent; check the address and its password."),
}
NOT_UNDERSTOOD = _FAULTS["address"]


class Outcome(NamedTuple):
    error: str | None
    service: str = ""


async def run_errand(**errand: Any) -> Outcome:
    try:
        answer = await _ask_courier(json.dumps(errand).encode())
    except TimeoutError:
        answer = {"fault": "slow"}
    except (OSError, ValueError, IndexError):
        answer = {"fault": "failed"}
    if fault := answer.get("fault"):
        return Outcome(_FAULTS[fault].format(code=answer.get("code")))
    return Outcome(None, answer.get("service", ""))


async def _ask_courier(errand: bytes) -> dict[str, Any]:
    command = sys.executable, "-P", "-m", "karez.alerts.worker"
    child = await asyncio.create_subprocess_exec(*command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL)
    try:
        async with asyncio.timeout(TIMEOUT_S):
            output, _ = await child.communicate(errand)
    finally:
        if child.returncode is None:
            with suppress(ProcessLookupError):
                child.kill()
            await child.wait()
    return dict(json.loads(output.splitlines()[-1]))
