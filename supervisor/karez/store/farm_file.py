"""Replacing the farm file whole, as it was saved, with a copy of the version before."""

import codecs
import datetime as dt
import errno
import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

from karez.errors import Refused
from karez.farm.text import read_text
from karez.store.folder import sync_folder

COPIES = "farm-versions"
MAX_COPIES = 50
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def replace_text(path: Path, before: str, after: str, data: Path) -> None:
    """`before` is what `read_text` gave; a file that says otherwise by now is left alone."""
    target = Path(os.path.realpath(path))
    try:
        status, content = target.stat(), target.read_bytes()
        if not (status.st_mode & 0o222 and os.access(target, os.W_OK)):
            raise PermissionError(errno.EACCES, "read-only")
        draft = _draft(target.parent, _as_saved(after, content), status)
        try:
            _keep_copy(data / COPIES, content, status)
            if read_text(target) != before:
                raise Refused("The farm file was changed at the same moment; try again.")
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
        sync_folder(target.parent)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
            raise Refused(
                f"The farm file is read-only; let Karez write {target} and its folder."
            ) from None
        raise Refused(f"The farm file could not be saved: {error.strerror}") from None


def _as_saved(text: str, old: bytes) -> bytes:
    mark = next((mark for mark in _MARKS if old.startswith(mark)), b"")
    encoding = _MARKS.get(mark, "utf-8")
    was = old.decode(encoding, errors="replace")
    pairs = was.count("\r\n")
    counts = {"\n": was.count("\n") - pairs, "\r\n": pairs, "\r": was.count("\r") - pairs}
    return mark + text.replace("\n", max(counts, key=counts.__getitem__)).encode(encoding)


def _draft(folder: Path, content: bytes, like: os.stat_result) -> Path:
    descriptor, name = tempfile.mkstemp(dir=folder, prefix=".new-")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(content)
            file.flush()
            for owner in (-1, like.st_gid), (like.st_uid, -1):
                with suppress(OSError):  # only root may give a file away
                    os.fchown(descriptor, *owner)
            os.fchmod(descriptor, stat.S_IMODE(like.st_mode))
            os.fsync(descriptor)
    except OSError:
        Path(name).unlink()
        raise
    return Path(name)


def _keep_copy(folder: Path, content: bytes, like: os.stat_result) -> None:
    """Numbered, as a Pi's clock may go back."""
    folder.mkdir(mode=0o700, exist_ok=True)
    copies = sorted(folder.glob("[0-9]" * 6 + "-*.toml"))
    number = int(copies[-1].name[:6]) + 1 if copies else 1
    name = f"{number:06}-{dt.datetime.now(dt.UTC):%Y%m%dT%H%MZ}.toml"
    _draft(folder, content, like).replace(folder / name)
    for old in copies[: 1 - MAX_COPIES]:
        old.unlink()
