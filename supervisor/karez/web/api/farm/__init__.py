"""Editing the farm file. Programs are an operator's; all else is an admin's."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Request
from pydantic import AfterValidator, BaseModel, Field

from karez.farm.edits import Edit, entry_in, version_of
from karez.web.access.user import admin_only, user_of
from karez.web.api.farm.editing import file_data, save
from karez.web.ports import Backend
from karez.web.route_helpers import Body

Listed = Literal[
    "node", "zone", "sensor", "pump", "filter", "injector", "pipe", "transfer", "weir", "tariff",
    "holder",
]  # fmt: skip
Single = Literal["farm", "supply", "fertigation", "holds", "timing"]

_DEEPEST = 3  # a list of recipes, each a table of values
_LONGEST_TEXT = 200
_LONGEST_LIST = 5000


def _check_value(value: Any, depth: int) -> None:
    if isinstance(value, dict | list):
        if depth >= _DEEPEST or len(value) > _LONGEST_LIST:
            raise ValueError("is nested too deeply, or too long")
        for inner in [*value, *value.values()] if isinstance(value, dict) else value:
            _check_value(inner, depth + 1)
    elif isinstance(value, str):
        if len(value) > _LONGEST_TEXT or any(c < " " or "\ud800" <= c <= "\udfff" for c in value):
            raise ValueError(f"text must be one line of at most {_LONGEST_TEXT} characters")
    elif value is None or not abs(value) < 10**15:
        raise ValueError("holds a value that is no ordinary number, text or list")


def _check_keys(keys: dict[str, Any]) -> dict[str, Any]:
    _check_value({key: "" if value is None else value for key, value in keys.items()}, 0)
    return keys


FileKeys = Annotated[
    dict[str, Any],
    AfterValidator(_check_keys),
    Field(description="Keys of the farm file. Null removes one; those left out stay as they are."),
]


class NewBody(Body):
    keys: FileKeys


class ChangeBody(NewBody):
    version: Annotated[str | None, Field(description="Refused if the entry is newer.")] = None


class Saved(BaseModel):
    id: str | None


class Entry(BaseModel):
    keys: dict[str, Any]
    version: str


def routes(site: Backend) -> APIRouter:
    router = APIRouter(prefix="/farm", tags=["farm"])
    router.include_router(_program_routes(site))
    router.include_router(_admin_routes(site), dependencies=[Depends(admin_only)])
    return router


async def _saved(site: Backend, request: Request, edit: Edit) -> Saved:
    return Saved(id=(await save(site, edit, user_of(request).name)).id)


async def _entries(site: Backend, table: str) -> list[Entry]:
    data = await file_data(site)
    found = data.get(table, [])
    listed = found if isinstance(found, list) else [entry_in(data, table, None)]
    return [Entry(keys=entry, version=version_of(entry)) for entry in listed]


def _program_routes(site: Backend) -> APIRouter:
    router = APIRouter(prefix="/program")

    @router.get("")
    async def programs() -> list[Entry]:
        return await _entries(site, "program")

    @router.post("")
    async def add_program(request: Request, body: NewBody) -> Saved:
        return await _saved(site, request, Edit("program", None, body.keys, "add"))

    @router.patch("/{entry}")
    async def change_program(request: Request, entry: str, body: ChangeBody) -> Saved:
        return await _saved(site, request, Edit("program", entry, body.keys, version=body.version))

    @router.delete("/{entry}")
    async def remove_program(request: Request, entry: str) -> Saved:
        return await _saved(site, request, Edit("program", entry, action="remove"))

    return router


def _admin_routes(site: Backend) -> APIRouter:
    router = APIRouter(prefix="/{table}")

    @router.get("")
    async def entries(table: Literal[Listed, Single]) -> list[Entry]:
        return await _entries(site, table)

    @router.patch("")
    async def change_table(request: Request, table: Single, body: ChangeBody) -> Saved:
        return await _saved(site, request, Edit(table, None, body.keys, version=body.version))

    @router.post("")
    async def add_entry(request: Request, table: Listed, body: NewBody) -> Saved:
        """Left out, the id is made from the name."""
        return await _saved(site, request, Edit(table, None, body.keys, "add"))

    @router.patch("/{entry}")
    async def change_entry(request: Request, table: Listed, entry: str, body: ChangeBody) -> Saved:
        return await _saved(site, request, Edit(table, entry, body.keys, version=body.version))

    @router.delete("/{entry}")
    async def remove_entry(request: Request, table: Listed, entry: str) -> Saved:
        return await _saved(site, request, Edit(table, entry, action="remove"))

    return router
