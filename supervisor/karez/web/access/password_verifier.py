"""Checks and hashes passwords, without letting that slow the control loop or fill the memory."""

import asyncio
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from fastapi import HTTPException, Request

from karez.store.accounts import passwords
from karez.store.accounts.file import Person
from karez.store.accounts.people import Accounts, name_key
from karez.web.access.session import address_of
from karez.web.access.throttle import Throttle

T = TypeVar("T")

_MAX_WAITING = 16
_hashing = ThreadPoolExecutor(1, "argon2")


class PasswordVerifier:
    def __init__(self, accounts: Accounts) -> None:
        self._accounts = accounts
        self._waiting = 0
        # A name recovers faster than an address, so one stranger cannot use up its tries.
        self._by_address = Throttle(tries=5, interval_s=60)
        self._by_name = Throttle(tries=15, interval_s=30)

    async def check(self, request: Request, name: str, password: str) -> Person | None:
        address, person = address_of(request), self._accounts.find(name)
        limits = [(self._by_address, address)]
        # Nor can many strangers shut out a phone that this person has used.
        if not (person and self._accounts.has_session_from(person, address)):
            limits.append((self._by_name, name_key(name)))
        with self._turn():
            _spend(limits)
            known_hash = person.password_hash if person else None
            if not await _in_turn(lambda: passwords.is_right(password, known_hash)):
                return None
        for allowance, key in limits:
            allowance.refund(key)
        return person

    def check_code(self, request: Request, code: str) -> bool:
        _spend([(self._by_address, address_of(request))])
        if is_right := self._accounts.is_first_admin_code(code):
            self._by_address.refund(address_of(request))
        return is_right

    async def hash(self, password: str) -> str:
        with self._turn():
            return await _in_turn(lambda: passwords.hash_password(password))

    @contextmanager
    def _turn(self) -> Iterator[None]:
        if self._waiting >= _MAX_WAITING:
            raise _too_many(wait_s=1)
        self._waiting += 1
        try:
            yield
        finally:
            self._waiting -= 1


def door_of(request: Request) -> PasswordVerifier:
    door: PasswordVerifier = request.app.state.door
    return door


async def saved(change: Callable[[], T]) -> T:
    """Changes the accounts, off the control loop."""
    try:
        return await asyncio.to_thread(change)
    except OSError:
        raise HTTPException(503, "The accounts cannot be saved; check the disk.") from None


async def _in_turn(work: Callable[[], T]) -> T:
    return await asyncio.get_running_loop().run_in_executor(_hashing, work)


def _spend(limits: list[tuple[Throttle, str]]) -> None:
    """Before the check, so that guesses sent all at once count too."""
    if wait_s := max(allowance.wait_s(key) for allowance, key in limits):
        raise _too_many(math.ceil(wait_s))
    for allowance, key in limits:
        allowance.spend(key)


def _too_many(wait_s: int) -> HTTPException:
    why = "Too many tries; wait a minute and try again."
    return HTTPException(429, why, {"Retry-After": str(wait_s)})
