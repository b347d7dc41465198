"""CSV and other delimited text: detects the encoding and the delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from karez.errors import BadInput
from karez.i18n.message import Message
from karez.tables.sheet import MAX_ROWS, Row, Sheet, collect_rows, too_large

_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_DELIMITERS = "\t;,|，"
_SAMPLE_LINES = 400
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_WHOLE_VALUE = re.compile(r"[^\t;,|，]*\d[^\t;,|，]*|[-+−]?[\d.]+(,[\d.]+)+")


def parse_delimited(content: bytes, source: Message) -> Sheet:
    text = _decode(content, source).translate(_INVISIBLE)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > 2 * MAX_ROWS:
        raise too_large(source, Message("{rows:,} rows", rows=MAX_ROWS))
    delimiter = _find_delimiter(text)
    return Sheet(source, collect_rows(_rows(text, delimiter, source), source), delimiter)


def _decode(content: bytes, source: Message) -> str:
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text.rstrip("\0") or text == "\0":
        raise BadInput(
            Message(
                "{source}: neither text nor a workbook; save it as CSV (UTF-8) or .xlsx",
                source=source,
            )
        )
    return text.rstrip("\0")  # data loggers pad the last block on their cards


def _encoding(content: bytes) -> str:
    for marks, name in _BYTE_ORDER_MARKS:
        if content.startswith(marks):
            return name
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if abs(even - odd) > len(content[:2000]) / 5:
        return "utf-16-be" if even > odd else "utf-16-le"
    if _decodes(content, "utf-8"):
        return "utf-8"
    # A Western "°C" is also a valid GBK character, but Chinese has its high bytes in runs.
    runs = re.findall(rb"[\x80-\xff]+", content[:100_000])
    in_runs = sum(len(run) for run in runs if len(run) > 1)
    if 2 * in_runs >= sum(map(len, runs)) and _decodes(content, "gb18030"):
        return "gb18030"
    return "cp1252"


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _find_delimiter(text: str) -> str:
    """The one that separates the most whole values, so titles and decimal commas do not count."""
    filled = (line[:2000].strip(" \n") for line in io.StringIO(text) if line.strip())
    lines = list(islice(filled, _SAMPLE_LINES))
    if _is_one_column(lines):
        return ";"
    if plain := _delimiter_of_a_grid(lines):
        return plain
    scores = {delimiter: _count_values(lines, delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=lambda each: (scores[each], any(each in line for line in lines)))
    spaced = sum(len(re.findall(r"(?<=\S) +[-+]?[\d.]+(?!\S)", line)) for line in lines)
    return " " if spaced > scores[best] else best


def _delimiter_of_a_grid(lines: list[str]) -> str | None:
    """The first line's only delimiter, if it splits all lines into the same number of cells."""
    found = [each for each in _DELIMITERS if lines and each in lines[0]]
    if len(found) != 1 or " " in lines[0].strip():  # a title, or headings set apart by spaces
        return None
    widths = {len(_cells(line, found[0])) for line in lines}
    return found[0] if len(widths) == 1 and widths.pop() > 2 else None


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _is_one_column(lines: list[str]) -> bool:
    """One heading over numbers such as 1,5."""
    return (
        len(lines) > 1
        and not re.search(r"[,\t]", lines[0])
        and all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines[1:])
    )


def _count_values(lines: list[str], delimiter: str) -> int:
    count = 0
    for line in lines:
        cells = _cells(line, delimiter)
        if len(cells) > 1:
            count += sum(len(c) < 60 and bool(_WHOLE_VALUE.fullmatch(c.strip())) for c in cells)
    return count


def _rows(text: str, delimiter: str, source: Message) -> Iterator[Row]:
    if delimiter == " ":
        for number, line in enumerate(io.StringIO(text), 1):
            yield Row(number, tuple(line.split()))
        return
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and any(_contains_rows(c, delimiter) for c in cells):
                raise csv.Error
            yield Row(number, tuple(cell.strip() for cell in cells))
            number = reader.line_num + 1
    except csv.Error:
        raise BadInput(
            Message(
                "{source}, line {number}: a quoted cell is not closed;"
                " add the closing quotation mark",
                source=source,
                number=number,
            )
        ) from None


def _contains_rows(cell: str, delimiter: str) -> bool:
    return bool(re.search(rf"\n[\d./ -]{{1,20}}{re.escape(delimiter)} *-?\d", cell))
