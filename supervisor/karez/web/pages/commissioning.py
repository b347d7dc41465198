"""The procedures to choose from, the one under way, and the records."""

import asyncio
from typing import Any

from karez.commissioning.procedures.runner import desk_of
from karez.commissioning.results import KINDS, result_of
from karez.errors import NotFound
from karez.web.api.commissioning import records
from karez.web.shell import Page, View


async def _choice(view: View) -> dict[str, Any]:
    current = desk_of(view.request).current
    return {"current": current, "entries": await records(view.request), "result_of": result_of}


async def _procedure(view: View) -> dict[str, Any]:
    """Its step while it is under way, and then its record."""
    id_, current = view.request.path_params["id"], desk_of(view.request).current
    if current and current.id == id_:
        step = current.session.step
        text = view.show.text(view.show.words(step.text, **step.figures))
        left_s = step.until_s and max(0, step.until_s - view.status.time.timestamp())
        return {"current": current, "step": step, "text": text, "left_s": left_s}
    entry = await asyncio.to_thread(view.site.logbook.get, id_)
    if entry.kind not in KINDS or "outcome" not in entry.content:
        raise NotFound(f'There is no entry "{id_}".')
    return {"current": None, "entry": entry, "result_of": result_of}


PAGES = [
    Page("/commissioning", "commissioning/index.html", _choice),
    Page("/commissioning/{id}", "commissioning/step.html", _procedure, is_live=True),
]
