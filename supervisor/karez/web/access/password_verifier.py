"""Checks and hashes passwords, without letting that slow the control loop or fill the memory."""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from fastapi import HTTPException, Request

from karez.i18n.message import Message
from karez.store.accounts import passwords
from karez.store.accounts.file import Person
from karez.store.accounts.people import Accounts, name_key
from karez.web.access.session import address_of

T = TypeVar("T")

_MAX_WAITING = 16
_MAX_KEYS = 10_000
_hashing = ThreadPoolExecutor(1, "argon2")


class Throttle:
    """Limits guessing: each key has `tries` at once, and gains one more every interval."""

    def __init__(
        self, tries: int, interval_s: float, now_s: Callable[[], float] = time.monotonic
    ) -> None:
        self._tries, self._interval_s, self._now_s = tries, interval_s, now_s
        self._recovered_at_s: dict[str, float] = {}

    def wait_s(self, key: str) -> float:
        recovery_s = self._recovered_at_s.get(key, 0.0) - self._now_s()
        return max(0.0, recovery_s - (self._tries - 1) * self._interval_s)

    def spend(self, key: str) -> None:
        recovered_at_s = max(self._recovered_at_s.pop(key, 0.0), self._now_s())
        self._recovered_at_s[key] = recovered_at_s + self._interval_s
        if len(self._recovered_at_s) > _MAX_KEYS:
            del self._recovered_at_s[next(iter(self._recovered_at_s))]

    def refund(self, key: str) -> None:
        if key in self._recovered_at_s:
            self._recovered_at_s[key] -= self._interval_s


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
        # An address that this person has used is exempt, so strangers cannot lock them out.
        if not (person and self._accounts.has_session_from(person, address)):
            limits.append((self._by_name, name_key(name)))
        with self._place_in_queue():
            _spend(limits)
            known_hash = person.password_hash if person else None
            if not await _on_hashing_thread(
                lambda: passwords.verify_password(password, known_hash)
            ):
                return None
        for throttle, key in limits:
            throttle.refund(key)
        return person

    def check_code(self, request: Request, code: str) -> bool:
        _spend([(self._by_address, address_of(request))])
        if is_right := self._accounts.is_first_admin_code(code):
            self._by_address.refund(address_of(request))
        return is_right

    async def hash(self, password: str) -> str:
        with self._place_in_queue():
            return await _on_hashing_thread(lambda: passwords.hash_password(password))

    @contextmanager
    def _place_in_queue(self) -> Iterator[None]:
        if self._waiting >= _MAX_WAITING:
            raise _too_many_attempts(wait_s=1)
        self._waiting += 1
        try:
            yield
        finally:
            self._waiting -= 1


def verifier_of(request: Request) -> PasswordVerifier:
    verifier: PasswordVerifier = request.app.state.password_verifier
    return verifier


async def save_accounts(change: Callable[[], T]) -> T:
    """Changes and saves the accounts in a thread, so that the control loop does not wait."""
    try:
        return await asyncio.to_thread(change)
    except OSError:
        raise HTTPException(503, Message("The accounts cannot be saved; check the disk.")) from None


async def _on_hashing_thread(work: Callable[[], T]) -> T:
    return await asyncio.get_running_loop().run_in_executor(_hashing, work)


def _spend(limits: list[tuple[Throttle, str]]) -> None:
    """Uses up a try before the check, so that guesses sent all at once count too."""
    if wait_s := max(throttle.wait_s(key) for throttle, key in limits):
        raise _too_many_attempts(math.ceil(wait_s))
    for throttle, key in limits:
        throttle.spend(key)


def _too_many_attempts(wait_s: int) -> HTTPException:
    message = Message("Too many attempts; wait a minute and try again.")
    return HTTPException(429, message, {"Retry-After": str(wait_s)})
