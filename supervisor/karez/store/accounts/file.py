"""The file of accounts, which the supervisor and `karez user` may both change."""

import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from karez.store.folder import replace_file

log = logging.getLogger(__name__)

Role = Literal["viewer", "operator", "admin"]


class Person(BaseModel):
    id: str
    name: str
    role: Role
    password_hash: str


class Token(BaseModel):
    id: str
    name: str
    role: Role
    made_s: int


class LoginSession(BaseModel):
    person_id: str
    address: str
    used_s: int


class Book(BaseModel):
    """People by id; tokens and sessions by the SHA-256 of their secret."""

    format: Literal[1] = 1
    people: dict[str, Person] = {}
    tokens: dict[str, Token] = {}
    sessions: dict[str, LoginSession] = {}


class AccountFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._cached: tuple[object, Book] = None, Book()

    def read(self) -> Book:
        """Costs one `stat` while the file is unchanged. A damaged file lets nobody in."""
        try:
            facts = os.stat(self.path)
        except OSError:
            return Book()
        stamp = facts.st_ino, facts.st_ctime_ns, facts.st_size
        cached_stamp, book = self._cached
        if stamp != cached_stamp:
            try:
                book = Book.model_validate_json(self.path.read_bytes())
            except (OSError, ValidationError):
                log.error("%s cannot be read; restore it, or use `karez user add`", self.path)
                book = Book()
            self._cached = stamp, book
        return book

    @contextmanager
    def edit(self) -> Iterator[Book]:
        """Saves the whole change or none of it. Waits for the disk, and raises OSError."""
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder = os.open(self.path.parent, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            book = self._load()
            yield book
            self._save(book, os.fstat(folder))
        finally:
            os.close(folder)

    def _load(self) -> Book:
        try:
            return Book.model_validate_json(self.path.read_bytes())
        except FileNotFoundError:
            return Book()
        except ValidationError:
            from karez.store.database import set_aside  # `karez --help` loads no database

            log.error("The damaged accounts are kept as %s", set_aside(self.path))
            return Book()

    def _save(self, book: Book, folder: os.stat_result) -> None:
        # After `sudo karez user`, the service must still be able to read it.
        owner = folder if os.geteuid() == 0 else None
        try:
            replace_file(self.path, book.model_dump_json(indent=1), owner=owner)
        finally:
            self._cached = None, Book()
