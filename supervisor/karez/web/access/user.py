"""The user who sent a request, and what their role allows."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import get_args

from fastapi import HTTPException, Request

from karez.i18n.message import Message
from karez.store.accounts.file import Role as Role

ROLES: tuple[Role, ...] = get_args(Role)  # each includes those before it
NOT_ALLOWED = Message("Your role does not allow this; ask an admin.")


@dataclass(frozen=True)
class User:
    name: str
    role: Role
    csrf: str = field(default="", repr=False)
    person_id: str | None = None  # a token or an entry link has no password to change
    # False once the session or token has ended or the role has changed; open streams check it.
    is_still_valid: Callable[[], bool] = field(default=lambda: True, compare=False, repr=False)

    def may(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


def user_of(request: Request) -> User:
    user: User = request.scope["user"]
    return user


async def admin_only(request: Request) -> None:
    """A FastAPI dependency for the routes that only an admin may use."""
    if not user_of(request).may("admin"):
        raise HTTPException(403, NOT_ALLOWED)
