"""Turns pydantic's validation errors into problems, in the terms of the farm file."""

import math
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from karez.errors import message_of
from karez.farm.keys import field_at, fields_of, info_of, inner_table
from karez.farm.problems import Problem, entry_id
from karez.farm.values import closest, suggest
from karez.i18n.message import N_, Message, Quantity, verbatim

_MAX_QUOTED = 60

# Both by pydantic's name for the error.
_OUT_OF_RANGE = {
    "greater_than": N_("must be above {limit:g}, not {value:.15g}"),
    "greater_than_equal": N_("must be at least {limit:g}, not {value:.15g}"),
    "less_than": N_("must be under {limit:g}, not {value:.15g}"),
    "less_than_equal": N_("must be at most {limit:g}, not {value:.15g}"),
}
_TEMPLATES = {
    "missing": N_("is missing; add it"),
    "finite_number": N_("must be an ordinary number, not {value}"),
    "float_type": N_("must be a number without quotes or a unit, such as 12.5, not {value}"),
    "int_type": N_("must be a whole number without quotes, not {value}"),
    "bool_type": N_("must be true or false without quotes, not {value}"),
    "string_type": N_("must be text; put {value} in quotes"),
    "string_too_short": N_("must not be empty"),
    "tuple_type": N_("must be a list; use [ ] around a value, or [[ ]] around a heading"),
    "model_type": N_(
        "must be a table of keys; use single [ ] around a heading, or {{ }} in a line"
    ),
    "too_long": N_("takes at most {max_length} entries; remove some"),
    "too_short": N_("needs at least {min_length} entries; add some"),
}


def explain(error: ValidationError, model: type[BaseModel], data: Any) -> list[Problem]:
    details = error.errors()
    # A misspelt key is also a missing one, and a list of bad entries also a short one.
    misspelt = {
        (*detail["loc"][:-1], closest(str(detail["loc"][-1]), _allowed_keys(detail, model)))
        for detail in details
        if detail["type"] == "extra_forbidden"
    }
    parents = {detail["loc"][:depth] for detail in details for depth in range(len(detail["loc"]))}
    return [
        Problem(*_place(detail["loc"], data), _message(detail, model))
        for detail in details
        if not (detail["type"] == "missing" and detail["loc"] in misspelt)
        and detail["loc"] not in parents
    ]


def _keys_in(path: tuple[int | str, ...]) -> list[str]:
    return [step for step in path if isinstance(step, str)]


def _place(path: tuple[int | str, ...], data: Any) -> tuple[str, str, str]:
    keys = _keys_in(path)
    if not path or (len(path) == 1 and not isinstance(data.get(path[0]), dict)):
        return "", "", "".join(keys)
    id_ = ""
    if len(path) > 1 and isinstance(path[1], int) and isinstance(data[path[0]], list):
        id_ = entry_id(data[path[0]][path[1]], path[1] + 1)
    return keys[0], id_, ".".join(keys[1:])


def _message(detail: ErrorDetails, model: type[BaseModel]) -> Message:
    kind, value, context = detail["type"], detail["input"], detail.get("ctx", {})
    if kind == "extra_forbidden":
        hint = suggest(str(detail["loc"][-1]), _allowed_keys(detail, model))
        return Message("unknown key; {hint}", hint=hint)
    if kind == "literal_error":
        choices = context["expected"].replace("'", "").replace(" or ", ", ").split(", ")
        hint = suggest(str(value), choices)
        return Message('"{value}" is not known; {hint}', value=str(value), hint=hint)
    if kind == "value_error":
        return message_of(context["error"])
    if kind == "missing" and isinstance(detail["loc"][-1], int):
        return Message("is too short; give both values")
    if kind in _OUT_OF_RANGE:
        return _out_of_range(detail, model)
    if kind not in _TEMPLATES:
        return verbatim(detail["msg"])
    quoted = f'"{value}"' if isinstance(value, str) else str(value)
    return Message(_TEMPLATES[kind], value=quoted[:_MAX_QUOTED], **context)


def _out_of_range(detail: ErrorDetails, model: type[BaseModel]) -> Message:
    """A page gives both figures in the unit that its form asks for."""
    kind, value = detail["type"], detail["input"]
    [limit] = detail["ctx"].values()
    if abs(value) > 1e300:  # TOML has whole numbers that no float holds
        value = math.inf if value > 0 else -math.inf
    field = field_at(model, _keys_in(detail["loc"]))
    if field and (info := info_of(field)) and math.isfinite(value):
        limit, value = (Quantity(each, info.unit, has_unit=False) for each in (limit, value))
    return Message(_OUT_OF_RANGE[kind], limit=limit, value=value)


def _allowed_keys(detail: ErrorDetails, model: type[BaseModel]) -> list[str]:
    """Of the table in which a key is unknown."""
    if not (path := _keys_in(detail["loc"][:-1])):
        return list(fields_of(model))
    field = field_at(model, path)
    table = inner_table(field.annotation) if field else None
    return list(fields_of(table)) if table else []
