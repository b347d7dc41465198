"""What is wrong with a farm file, and where in its text."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from karez.errors import BadInput
from karez.farm.values import suggest

_MAX_SHOWN = 20


@dataclass(frozen=True)
class Problem:
    table: str  # "" for the top of the file
    id: str
    key: str
    message: str

    @property
    def place(self) -> str:
        table = f'{self.table} "{self.id}"' if self.id else self.table and f"[{self.table}]"
        return ", ".join(part for part in (table, self.key) if part)

    def line_in(self, text: str) -> int | None:
        """The line it is on. Parsers keep no positions, so this looks for it."""
        start = 0
        if self.table:
            name = re.escape(self.table)
            heading = re.search(rf"^[ \t]*(\[+\s*{name}\s*\]|{name}\s*=\s*\[)", text, re.M)
            if heading is None:
                return None
            start = heading.start()
        if self.id:
            named = re.compile(rf"\bid\s*=\s*[\"']{re.escape(self.id)}[\"']").search(text, start)
            if named is None:
                return None
            start = named.start()
        word = re.escape(self.key.split(".")[-1])
        keyed = re.compile(rf"(?<![\w-]){word}\s*(=|\])").search(text, start) if word else None
        if keyed and not (self.table and "\n[" in text[start : keyed.start()]):
            start = keyed.start()
        return text.count("\n", 0, start) + 1


def check_known(
    name: str | None, known: Collection[str], what: str, table: str, id_: str, key: str
) -> Iterator[Problem]:
    if name is not None and name not in known:
        yield Problem(table, id_, key, f'there is no {what} "{name}"; {suggest(name, known)}')


class FarmError(BadInput):
    def __init__(self, source: str, text: str, problems: list[Problem]) -> None:
        self.problems = problems
        lines = []
        for problem in problems[:_MAX_SHOWN]:
            line = problem.line_in(text) if problem.place else None
            where = f"{source}, line {line}" if line else source
            lines.append(": ".join(filter(None, (where, problem.place, problem.message))))
        if len(problems) > _MAX_SHOWN:
            lines.append(f"{source}: and {len(problems) - _MAX_SHOWN} more")
        super().__init__("\n".join(lines))
