"""An edit's way into the farm: checked, saved, run and logged."""

import asyncio
import threading
import tomllib
from dataclasses import replace
from typing import Any, NamedTuple

from karez.errors import BadInput, Refused
from karez.farm.edits import Edit, Keys, edited, suggest_id
from karez.farm.load import parse_farm
from karez.farm.model import Farm
from karez.farm.problems import FarmError
from karez.farm.text import read_text
from karez.planning.feasibility import require_runnable
from karez.store.farm_file import replace_text
from karez.web.ports import Backend

_SOURCE = "farm file"
_MAX_PROBLEMS = 5
_saving = threading.Lock()


class FarmDraft(NamedTuple):
    edit: Edit  # with its id filled in
    before: str
    after: str
    farm: Farm


async def change_entry(site: Backend, table: str, id_: str | None, keys: Keys, by: str) -> None:
    """Sets these keys of one entry; None removes a key. Raises BadInput, NotFound or Refused."""
    await save(site, Edit(table, id_, keys), by)


async def save(site: Backend, edit: Edit, by: str) -> Edit:
    """Returns once the supervisor runs it. It is seen through even if the asker hangs up."""
    return await asyncio.shield(_save(site, edit, by))


async def _save(site: Backend, edit: Edit, by: str) -> Edit:
    done = await asyncio.to_thread(_write, site, edit, site.controls.farm)
    edit = done.edit
    if done.after != done.before:
        details = {"table": edit.table, "action": edit.action, "keys": ", ".join(edit.keys)}
        site.controls.note("farm-edited", edit.id or edit.table, by, **details)
    await site.source.reload()
    return edit


def _write(site: Backend, edit: Edit, running: Farm) -> FarmDraft:
    with _saving:
        made = draft(site, edit)
        if (made.farm.site.id, made.farm.broker) != (running.site.id, running.broker):
            raise Refused("The farm's id or broker has changed in the file; restart Karez first.")
        if made.after != made.before:
            replace_text(site.source.path, made.before, made.after, site.data)
        return made


def draft(site: Backend, edit: Edit) -> FarmDraft:
    """Slow. Writes nothing."""
    before = _sound_text(site)
    if edit.action == "add" and edit.id is None:
        taken = {entry["id"] for entry in tomllib.loads(before).get(edit.table, [])}
        id_ = edit.keys.get("id") or suggest_id(str(edit.keys.get("name", "")), edit.table, taken)
        edit = replace(edit, id=str(id_), keys={k: v for k, v in edit.keys.items() if k != "id"})
    after = edited(before, edit)
    try:
        farm = parse_farm(after, _SOURCE, site.source.path.parent)
        require_runnable(farm, _SOURCE)
    except FarmError as error:
        problems = error.problems[:_MAX_PROBLEMS]
        if edit.action == "remove":
            places = "; ".join(dict.fromkeys(problem.place for problem in problems))
            raise Refused(f"It is still in use. Change these first: {places}") from None
        raise BadInput("\n".join(f"{p.place}: {p.message}" for p in problems)) from None
    except BadInput as error:
        lines = str(error).split("\n")[:_MAX_PROBLEMS]
        raise BadInput("\n".join(line.removeprefix(f"{_SOURCE}: ") for line in lines)) from None
    return FarmDraft(edit, before, after, farm)


async def file_data(site: Backend) -> dict[str, Any]:
    """The file's own keys, without the defaults that the running farm has filled in."""
    return await asyncio.to_thread(lambda: tomllib.loads(_sound_text(site)))


def _sound_text(site: Backend) -> str:
    path = site.source.path
    try:
        text = read_text(path)
        parse_farm(text, str(path), path.parent)
    except BadInput as error:
        raise Refused(f"The farm file has a mistake; mend it in an editor.\n{error}") from None
    return text
