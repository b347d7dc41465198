"""The addresses and the queue on disk: whole after a power cut, and for the owner alone."""

import os
from dataclasses import field
from pathlib import Path

from pydantic.dataclasses import dataclass

from karez.alerts.outbox import Severity


@dataclass(frozen=True)
class Recipient:
    id: str
    name: str
    service: str
    url: str = field(repr=False)
    least: Severity = "warning"
    language: str = "en"


@dataclass(frozen=True)
class AddressBook:
    recipients: tuple[Recipient, ...] = ()
    heartbeat: str | None = field(default=None, repr=False)


def replace_private(path: Path, content: bytes) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = path.with_name(f".new-{path.name}")
    with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
