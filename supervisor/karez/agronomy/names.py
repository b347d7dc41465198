"""Finds a crop or a soil by its name, however it is spelt."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Generic, TypeVar

T = TypeVar("T")


def _normalised(name: str) -> str:
    key = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).lower()).replace("黏", "粘")
    key = re.sub(r"(?<=.)(trees?|orchard|soil|树)$", "", key.replace("沙", "砂"))
    return re.sub(r"(ies|y|es|e|s)$", "", key)


class NameIndex(Generic[T]):
    """A table looked up by name, ignoring case, punctuation and plurals."""

    def __init__(self, rows: Mapping[str, T]) -> None:
        """Each key lists an entry's names, with commas between."""
        self.all = [name for names in rows for name in names.split(", ")]
        self._rows = {
            _normalised(name): row for names, row in rows.items() for name in names.split(", ")
        }

    def find(self, name: str | None) -> T | None:
        return self._rows.get(_normalised(name)) if name else None
