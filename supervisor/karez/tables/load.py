"""Reads a file or an upload into sheets. The content decides the format, not the name."""

from pathlib import Path

from karez.errors import BadInput
from karez.i18n.message import Message, verbatim
from karez.tables.delimited import parse_delimited
from karez.tables.sheet import MAX_BYTES, Sheet, too_large

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def read_sheets(path: Path) -> list[Sheet]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise BadInput(
            Message("{path}: {reason}; check the path", path=str(path), reason=error.strerror)
        ) from None
    return parse_sheets(content, str(path))


def parse_sheets(content: bytes, file_name: str) -> list[Sheet]:
    """At least one sheet, and none that is empty."""
    source = verbatim(file_name)
    if len(content) > MAX_BYTES:
        raise too_large(source, verbatim(f"{MAX_BYTES // 10**6} MB"))
    if content.startswith(_OLD_OFFICE):
        raise BadInput(
            Message(
                "{source}: an old or locked Excel file; save it as .xlsx or CSV, unlocked",
                source=source,
            )
        )
    if content.startswith(_ZIP):
        from karez.tables.workbook import parse_workbook  # openpyxl is slow to import

        sheets = parse_workbook(content, source)
    else:
        sheets = [parse_delimited(content, source)]
    if filled := [sheet for sheet in sheets if sheet.rows]:
        return filled
    raise BadInput(Message("{source}: the file is empty; check that it was saved", source=source))
