"""Messages for people: a template and its parameters, put into words when the reader is known."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import partial, reduce
from typing import Any, Self


def N_(template: str) -> str:
    """Marks a template for the catalogue, where it is not given to `Message` at once."""
    return template


@dataclass(frozen=True)
class Quantity:
    """A value in a stored unit, shown in the reader's. The template does not name the unit.

    A format in the template, as in "{flow:.1f}", applies unless the value is converted.
    """

    value: float
    unit: str
    has_unit: bool = True  # False for the 25 of "25 of 51 mm"

    def __format__(self, spec: str) -> str:
        number = format(self.value, spec or "g")
        return f"{number} {self.unit}" if self.has_unit and self.unit else number


@dataclass(frozen=True)
class Thing:
    """An entry of the farm file. A page shows its name; a terminal and the API, its id."""

    table: str  # "zone", "node", "pump" and so on
    id: str

    def __format__(self, spec: str) -> str:
        return self.id


@dataclass(frozen=True)
class Key:
    """A key of the farm file. A page shows its label; a terminal and the API, the key."""

    table: str
    key: str  # dotted, if it is in an inner table

    def __format__(self, spec: str) -> str:
        return self.key


@dataclass(frozen=True, init=False)
class Items:
    """A list of parameters, separated as the reader's language has it."""

    items: tuple[object, ...]

    def __init__(self, items: Iterable[object]) -> None:
        object.__setattr__(self, "items", tuple(items))

    def __format__(self, spec: str) -> str:
        return ", ".join(format(item, spec) for item in self.items)


class Message(str):
    """As a string it is the English text, in stored units. `Display.text` gives the reader's.

    A string operation loses the parameters, so messages are combined as parameters of another,
    or by `joined`. With no parameters, braces in the template are text.
    """

    template: str
    params: Mapping[str, Any]
    plural: str | None  # the template for any `n` but 1

    def __new__(cls, template: str, /, **params: Any) -> Self:
        return cls._make(template, None, params)

    @classmethod
    def _make(cls, template: str, plural: str | None, params: Mapping[str, Any]) -> Self:
        english = plural if plural and params["n"] != 1 else template
        self = str.__new__(cls, english.format_map(params) if params else english)
        self.template, self.plural, self.params = template, plural, params
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return self._make, (self.template, self.plural, self.params)


def counted(singular: str, plural: str, n: int, /, **params: Any) -> Message:
    """The templates may use `{n}`."""
    return Message._make(singular, plural, params | {"n": n})


def verbatim(text: str) -> Message:
    """Text that is not Karez's to translate: a user's own, or the operating system's."""
    return Message(_VERBATIM, text=text)


_VERBATIM = "{text}"
_JOINS = {
    "; ": N_("{first}; {second}"),
    ": ": N_("{first}: {second}"),
    ", ": N_("{first}, {second}"),
    " ": N_("{first} {second}"),
    "\n": "{first}\n{second}",
}


def joined(parts: Iterable[Message], separator: str = "; ") -> Message:
    """With the reader's punctuation. Empty parts are left out."""
    join = partial(Message, _JOINS[separator])
    first, *rest = [part for part in parts if part] or [verbatim("")]
    return reduce(lambda first, second: join(first=first, second=second), rest, first)


_PARAMETERS = {"quantity": Quantity, "thing": Thing, "key": Key}
_STORED = "messages"


def to_json(value: Any) -> Any:
    """A message or a parameter, in a form that `from_json` reads back."""
    if isinstance(value, Message):
        params = {name: to_json(each) for name, each in value.params.items()}
        return {"message": [value.template, value.plural, params]}
    if isinstance(value, Items):
        return {"items": [to_json(each) for each in value.items]}
    for name, kind in _PARAMETERS.items():
        if isinstance(value, kind):
            return {name: asdict(value)}  # type: ignore[call-overload]
    return value if isinstance(value, int | float | None) else str(value)


def from_json(data: Any) -> Any:
    match data:
        case {"message": [template, plural, params]}:
            return Message._make(template, plural, {k: from_json(v) for k, v in params.items()})
        case {"items": items}:
            return Items(map(from_json, items))
        case dict():
            [(name, fields)] = data.items()
            return _PARAMETERS[name](**fields)
    return data


def pack_messages(details: Mapping[str, Any]) -> dict[str, Any]:
    """For storing as JSON. Each message stays as English, and its parameters go beside it."""
    packed = {k: to_json(v) for k, v in details.items() if isinstance(v, Message) and v.params}
    return {**details, _STORED: packed} if packed else dict(details)


def public_details(details: Mapping[str, Any]) -> dict[str, Any]:
    """Stored details in English, without what was packed to translate them."""
    return {key: value for key, value in details.items() if key != _STORED}


def unpack_messages(details: Mapping[str, Any]) -> dict[str, Any]:
    packed = details.get(_STORED, {})
    return public_details(details) | {name: from_json(each) for name, each in packed.items()}
