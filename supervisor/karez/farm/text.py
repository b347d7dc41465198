"""Reading TOML as editors save it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from karez.errors import BadInput
from karez.farm.problems import file_line
from karez.i18n.message import Message

MAX_FILE_BYTES = 8_000_000


def read_text(path: Path) -> str:
    """UTF-8 or UTF-16, with or without a byte order mark. Every line end becomes a newline."""
    source = str(path)
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise BadInput(
            Message("{source}: {reason}; check the path", source=source, reason=error.strerror)
        ) from None
    if len(content) > MAX_FILE_BYTES:
        size = MAX_FILE_BYTES // 10**6
        raise BadInput(
            Message("{source}: larger than {size} MB; check the path", source=source, size=size)
        )
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise _not_utf8(file_line(source, content.count(b"\n", 0, error.start) + 1)) from None
    if "\0" in text:
        raise _not_utf8(source)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _not_utf8(source: str) -> BadInput:
    return BadInput(Message("{source}: not UTF-8 text; save the file as UTF-8", source=source))


def parse_toml(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise BadInput(
            Message("{source}: brackets are nested too deeply; check the file", source=source)
        ) from None
    except ValueError as error:
        reason, _, position = str(error).partition(" (at ")
        lines = text.split("\n")
        number = int(found[1]) if (found := re.match(r"line (\d+)", position)) else len(lines)
        line = lines[number - 1].strip()
        message = Message(
            "{source}: {reason} in `{line}`; {hint}",
            source=file_line(source, number),
            reason=reason.lower(),
            line=line[:80],
            hint=_syntax_hint(line, reason),
        )
        raise BadInput(message) from None


def _syntax_hint(line: str, reason: str) -> Message:
    if re.search("[“”‘’，：＝\u00a0\u3000]", line):
        return Message('retype its quotes, commas and spaces as plain " , and space')
    if re.search(r"=\s*\d+,\d", line):
        return Message("write decimals with a point")
    if "overwrite" in reason or "twice" in reason:
        return Message("it is given twice, so keep one")
    return Message("write key = value, with text in quotes and every bracket closed")
