"""Parses numbers as people type them. A gap (a missing value) is None, never zero."""

import math
import re
import unicodedata
from collections.abc import Iterable

from karez.i18n.message import Message
from karez.tables.sheet import quoted

_GAP = re.compile(
    r"|[-–—_*/?.\\]+|-9{3,}([.,][09]+)?|n[./]?a\.?|nan|null|none|m|missing|no ?(record|data)"
    r"|#(n/a|div/0!|value!|ref!|num!)|缺测?|缺失|无数据",
    re.I,
)
_PLAIN = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_AMBIGUOUS = re.compile(
    r"[-+]?[1-9]\d{0,2}([.,])\d{3}"
)  # the mark may be for thousands or decimals
_GROUPED = {  # by one sign throughout, or the decimals of 1 234,567 would pass for a group
    ".": re.compile(r"[-+]?\d{1,3}([, '’])\d{3}(\1\d{3})*(\.\d+)?"),
    ",": re.compile(r"[-+]?\d{1,3}([. '’])\d{3}(\1\d{3})*(,\d+)?"),
}


def normalise(text: str) -> str:
    """Converts full-width digits, the Unicode minus and a spreadsheet's ="…" to plain text."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
        text = re.sub(r"^–(?=\d)", "-", text)
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.lstrip("'")


def is_gap(text: str) -> bool:
    return bool(_GAP.fullmatch(normalise(text)))


def is_number(text: str) -> bool:
    return len(text) < 40 and bool(_PLAIN.fullmatch(normalise(text).replace(",", ".")))


def split_suffix(text: str) -> tuple[str, str]:
    """Splits "12 mm" into its number and its unit."""
    match = re.fullmatch(r"([-+\d.,]{1,20}) ?([^\d\s.,:/'’+-].{0,12})", normalise(text))
    return (match[1], match[2]) if match and not is_number(text) else (text, "")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that these cells prove to be in use; None if they prove neither, or both."""
    marks = set()
    for cell in cells:
        if re.fullmatch(r"-?\d*[.,]\d+", cell) and not _AMBIGUOUS.fullmatch(cell):
            marks.add("," if "," in cell else ".")
    return marks.pop() if len(marks) == 1 else None


def parse_number(text: str, mark: str | None = None) -> float | None:
    """Raises ValueError, with a Message, for what is neither a number nor a gap."""
    plain = normalise(text)
    if _GAP.fullmatch(plain):
        return None
    if len(plain) < 40:
        plain = _with_point(plain, mark)
        if _PLAIN.fullmatch(plain) and math.isfinite(value := float(plain)):
            return value
    raise ValueError(
        Message("{cell} is not a number; correct it, or leave the cell empty", cell=quoted(text))
    )


def _with_point(text: str, mark: str | None) -> str:
    if ambiguous := _AMBIGUOUS.fullmatch(text):
        if mark is None and ambiguous[1] == ",":
            raise ValueError(
                Message(
                    "the comma in {cell} may mark decimals or thousands;"
                    " write decimals with a point, and no thousands",
                    cell=quoted(text),
                )
            )
        is_decimal = ambiguous[1] == (mark or ".")
        return text.replace(ambiguous[1], "." if is_decimal else "")
    for decimal, grouped in _GROUPED.items():
        if grouped.fullmatch(text) and not text.lstrip("+-").startswith("0"):
            return re.sub(rf"[^-\d{decimal}]", "", text).replace(",", ".")
    return text.replace(",", ".")
