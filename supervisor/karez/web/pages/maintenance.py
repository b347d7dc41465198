"""Maintenance: the tasks that are due, the seasonal checklists and the work log."""

import asyncio
import secrets
from collections import defaultdict
from functools import partial
from typing import Any

from karez.errors import NotFound, message_of
from karez.i18n.message import Message
from karez.maintenance import listing
from karez.maintenance.rules import LISTS
from karez.maintenance.tasks import checklist
from karez.maintenance.water_analysis import CLAUSE, INDICATORS, clogging_risk
from karez.store.history import HistoryUnavailable
from karez.web.api.maintenance import snapshot_now, tasks_now
from karez.web.shell import Page, View

_PAGE_SIZE = 40


def _common(view: View) -> dict[str, Any]:
    return {
        "describe_task": partial(listing.describe_task, farm=view.farm, show=view.show),
        "describe_entry": partial(listing.describe_entry, farm=view.farm, show=view.show),
        "parts": listing.parts_of(view.farm),
        "kinds": listing.KIND_NAMES,
        "indicators": INDICATORS,
        "today": view.status.time.date().isoformat(),
        "key": secrets.token_hex(8),
    }


async def _lists(view: View) -> dict[str, Any]:
    snapshot = await snapshot_now(view.site)
    return {"lists": {season: checklist(view.farm, snapshot, season) for season in LISTS}}


async def _tasks(view: View) -> dict[str, Any]:
    groups: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    history_error = None
    try:
        for task in await tasks_now(view.site):
            groups[task.state][task.rule].append(task)
    except HistoryUnavailable as error:  # winterising and the log need no history
        history_error = Message("History is unavailable: {reason}", reason=message_of(error))
    return _common(view) | await _lists(view) | {"groups": groups, "history_error": history_error}


async def _season(view: View) -> dict[str, Any]:
    if (season := view.request.path_params["season"]) not in LISTS:
        raise NotFound(Message("There is no such list."))
    return _common(view) | await _lists(view) | {"season": season}


async def _log(view: View) -> dict[str, Any]:
    kind, part, page = (view.request.query_params.get(k, "") for k in ("kind", "part", "page"))
    kinds = [kind] if kind else listing.KIND_NAMES
    found = await asyncio.to_thread(view.site.logbook.find, *kinds, subject=part or None)
    number = int(page) if page.isdecimal() and len(page) < 9 else 0
    rest = found[number * _PAGE_SIZE :]
    older = {"kind": kind, "part": part, "page": number + 1} if len(rest) > _PAGE_SIZE else None
    return _common(view) | {"entries": rest[:_PAGE_SIZE], "older": older}


async def _entry(view: View) -> dict[str, Any]:
    id_ = view.request.path_params["entry"]
    revisions = await asyncio.to_thread(view.site.logbook.revisions, id_)
    if (entry := revisions[-1]).kind not in listing.OWN_KINDS:
        raise NotFound(
            Message("Surveys and commissioning records are amended where they were made.")
        )
    clogging = clogging_risk(entry.content.get("values", {}))
    water = {"clogging": clogging, "risks": listing.RISKS, "clause": CLAUSE}
    return _common(view) | water | {"entry": entry, "revisions": revisions}


PAGES = [
    Page("/upkeep", "maintenance/index.html", _tasks),
    Page("/upkeep/lists/{season}", "maintenance/list.html", _season),
    Page("/upkeep/log", "maintenance/log.html", _log),
    Page("/upkeep/log/{entry}", "maintenance/entry.html", _entry),
]
