"""Passwords, kept as Argon2id hashes."""

import ctypes
import unicodedata
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from karez.errors import BadInput
from karez.i18n.message import Message

MIN_LENGTH = 8
MAX_LENGTH = 200
_M_MMAP_THRESHOLD = -3


@cache
def _hasher() -> PasswordHasher:
    # Left to tune itself, glibc would keep Argon2's memory permanently from the second login on.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 2**20)
    # Of OWASP's equally strong settings, the lightest on a Pi's memory.
    return PasswordHasher(time_cost=5, memory_cost=7168, parallelism=1)


def hash_password(password: str) -> str:
    if not MIN_LENGTH <= len(password) <= MAX_LENGTH:
        raise BadInput(
            Message("A password needs {min} to {max} characters.", min=MIN_LENGTH, max=MAX_LENGTH)
        )
    return _hasher().hash(_normalised(password))


def verify_password(password: str, password_hash: str | None) -> bool:
    """Takes as long without a hash, so that the time does not tell which names exist."""
    if password_hash is None:
        _hasher().hash(_normalised(password))
        return False
    try:
        return _hasher().verify(password_hash, _normalised(password))
    except (VerificationError, InvalidHashError):
        return False


def _normalised(password: str) -> bytes:
    """A Chinese keyboard may type full-width letters where another types plain ones."""
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")
