"""The Set-up screens: what is done and what is next, and a form for each thing on the farm."""

from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import quote

from karez.addresses import Address
from karez.errors import NotFound
from karez.farm.edits import entry_in, version_of
from karez.i18n.catalogue import Translator
from karez.i18n.message import N_
from karez.nodes.settings import OWN_MACHINE, node_login
from karez.store.history import HistoryUnavailable, Query
from karez.web.api.farm.editing import file_data
from karez.web.pages.setup import fields as fields
from karez.web.pages.setup import head_fields as head
from karez.web.pages.setup.choices import FormChoices
from karez.web.pages.setup.form import FormField
from karez.web.shell import Page, View


class Part(NamedTuple):
    title: str
    form: Callable[[FormChoices, Translator], fields.Form]
    icon: str
    add: str = ""  # empty for a single table


PARTS = {
    "farm": Part(N_("Name and place"), fields.farm, "home"),
    "supply": Part(N_("Water supply"), head.supply, "drop"),
    "node": Part(N_("Nodes"), fields.node, "signal", N_("Add a node")),
    "zone": Part(N_("Zones"), fields.zone, "grid", N_("Add a zone")),
    "sensor": Part(N_("Sensors"), fields.sensor, "gauge", N_("Add a sensor")),
    "pump": Part(N_("Pumps"), head.pump, "bolt", N_("Add a pump")),
    "filter": Part(N_("Filters"), head.filter_, "cup", N_("Add a filter")),
    "injector": Part(N_("Injectors"), head.injector, "flask", N_("Add an injector")),
    "fertigation": Part(N_("EC and pH limits"), head.fertigation, "alert"),
    "pipe": Part(N_("Pipes"), head.pipe, "wrench", N_("Add a pipe")),
}


async def _overview(view: View) -> dict[str, Any]:
    farm, status = view.farm, view.status
    online = {node.id for node in status.nodes if node.online}
    ready = [zone for zone in farm.zones if zone.enabled and zone.valve.node in online]
    return {
        "parts": PARTS,
        "counts": {table: len(getattr(farm, f"{table}s")) for table, p in PARTS.items() if p.add},
        "silent": next((node for node in status.nodes if not node.online), None),
        "trial": next((z for z in status.zones if ready and z.id == ready[-1].id), None),
        "has_watered": await _has_watered(view),
    }


async def _has_watered(view: View) -> bool:
    """Remembered, so that a live page does not ask history again and again."""
    state = view.request.app.state
    if any(zone.open for zone in view.status.zones):
        state.has_watered = True
    if not getattr(state, "has_watered", False) and view.request.url.path == "/setup":
        try:
            runs = await view.site.archive.read(Query("runs", limit=20))
        except HistoryUnavailable:
            runs = []
        state.has_watered = any(run.get("watered_s") for run in runs)
    return getattr(state, "has_watered", False)


def _part(view: View) -> tuple[str, Part]:
    if (table := view.request.path_params["table"]) not in PARTS:
        raise NotFound("Set-up has no such screen.")
    return table, PARTS[table]


async def _table(view: View) -> dict[str, Any]:
    table, part = _part(view)
    if not part.add:
        return await _entry(view) | {"is_list": False}
    entries = getattr(view.farm, f"{table}s")
    rows = [(entry.id, entry.name or entry.id, _wiring(entry)) for entry in entries]
    return {"is_list": True, "table": table, "part": part, "rows": rows}


def _wiring(entry: Any) -> str:
    ports = [getattr(entry, key, None) for key in ("valve", "output", "input")]
    ends = f"{entry.from_} → {entry.to}" if hasattr(entry, "to") else None
    return " · ".join(str(part) for part in (entry.name and entry.id, *ports, ends) if part)


async def _entry(view: View) -> dict[str, Any]:
    (table, part), _ = _part(view), view.show.words
    id_ = view.request.path_params.get("id") if part.add else None
    is_new = bool(part.add) and not id_
    entry = {} if is_new else entry_in(await file_data(view.site), table, id_)
    first, folded = part.form(FormChoices(view.farm, entry, view.show), _)
    if part.add or table == "farm":
        first.insert(0, FormField("name", _("Name"), "text", required=is_new))
    if is_new:
        folded.append(FormField("id", _("Id"), "text", hint=_("Empty: it is made from the name.")))
    # The first zone is part of the checklist, and a new node needs its settings next.
    is_listed = part.add and not (is_new and table == "zone" and not view.farm.zones)
    return {
        "table": table,
        "id": id_,
        "is_new": is_new,
        "heading": _(part.add) if is_new else (id_ and (entry.get("name") or id_)) or _(part.title),
        "entry": entry,
        "version": version_of(entry),
        "groups": fields.as_groups((first, folded), _),
        "back": f"/setup/{quote(table)}" if is_listed else "/setup",
    }


async def _node(view: View) -> dict[str, Any]:
    id_ = view.request.path_params["id"]
    node = next((node for node in view.status.nodes if node.id == id_), None)
    if node is None:
        raise NotFound(f'The farm file has no node "{id_}".')
    broker, host = node_login(view.farm, None, None).address, view.request.url.hostname
    if host and host not in OWN_MACHINE and not view.farm.broker:
        broker = Address(host, broker.port)  # the phone has just reached the Pi by it
    return {"node": node, "broker": broker}


PAGES = [
    Page("/setup", "setup/index.html", _overview, "admin", is_live=True),
    Page("/setup/node/{id}/settings", "setup/node.html", _node, "admin", is_live=True),
    Page("/setup/{table}", "setup/table.html", _table, "admin"),
    Page("/setup/{table}/new", "setup/entry.html", _entry, "admin"),
    Page("/setup/{table}/{id}/edit", "setup/entry.html", _entry, "admin"),
]
