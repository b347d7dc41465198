"""The procedures to choose from, the one under way, and the records."""

import asyncio
from typing import Any

from karez.commissioning.results import has_result, result_of
from karez.errors import NotFound
from karez.i18n.message import Message
from karez.web.api.commissioning import runner_of
from karez.web.shell import Page, View


async def _index(view: View) -> dict[str, Any]:
    runner = runner_of(view.request)
    return {"current": runner.current, "entries": await runner.records(), "result_of": result_of}


async def _procedure(view: View) -> dict[str, Any]:
    """Its step while it is under way, and then its record."""
    id_, current = view.request.path_params["id"], runner_of(view.request).current
    if current and current.id == id_:
        step = current.session.step
        left_s = step.until_s and max(0, step.until_s - view.status.time.timestamp())
        return {"current": current, "step": step, "left_s": left_s}
    entry = await asyncio.to_thread(view.site.logbook.get, id_)
    if not has_result(entry):
        raise NotFound(Message('There is no entry "{id}".', id=id_))
    return {"current": None, "entry": entry, "result_of": result_of}


PAGES = [
    Page("/commissioning", "commissioning/index.html", _index),
    Page("/commissioning/{id}", "commissioning/step.html", _procedure, is_live=True),
]
