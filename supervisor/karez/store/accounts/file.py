"""The accounts file, which the supervisor and `karez user` may both change."""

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


class AccountData(BaseModel):
    """People by id; tokens and sessions by the SHA-256 of their secret."""

    format: Literal[1] = 1
    people: dict[str, Person] = {}
    tokens: dict[str, Token] = {}
    sessions: dict[str, LoginSession] = {}


class AccountFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._cached: tuple[object, AccountData] = None, AccountData()

    def read(self) -> AccountData:
        """Costs one `stat` while the file is unchanged. A damaged file lets nobody in."""
        try:
            status = os.stat(self.path)
        except OSError:
            return AccountData()
        stamp = status.st_ino, status.st_ctime_ns, status.st_size
        cached_stamp, accounts = self._cached
        if stamp != cached_stamp:
            try:
                accounts = AccountData.model_validate_json(self.path.read_bytes())
            except (OSError, ValidationError):
                log.error("%s cannot be read; restore it, or use `karez user add`", self.path)
                accounts = AccountData()
            self._cached = stamp, accounts
        return accounts

    @contextmanager
    def edit(self) -> Iterator[AccountData]:
        """Saves the whole change or none of it. Waits for the disk, and raises OSError."""
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder = os.open(self.path.parent, os.O_RDONLY)
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            accounts = self._load()
            yield accounts
            self._save(accounts, os.fstat(folder))
        finally:
            os.close(folder)

    def _load(self) -> AccountData:
        try:
            return AccountData.model_validate_json(self.path.read_bytes())
        except FileNotFoundError:
            return AccountData()
        except ValidationError:
            from karez.store.database import set_aside  # `karez --help` loads no database

            log.error("The damaged accounts are kept as %s", set_aside(self.path))
            return AccountData()

    def _save(self, accounts: AccountData, folder: os.stat_result) -> None:
        # After `sudo karez user`, the service must still be able to read it.
        owner = folder if os.geteuid() == 0 else None
        try:
            replace_file(self.path, accounts.model_dump_json(indent=1), owner=owner)
        finally:
            self._cached = None, AccountData()
