"""The one who is asking."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import get_args

from fastapi import HTTPException, Request

from karez.store.accounts.file import Role as Role

ROLES: tuple[Role, ...] = get_args(Role)  # each may do all that those before it may
NOT_ALLOWED = "Your role does not allow this; ask an admin."


@dataclass(frozen=True)
class User:
    name: str
    role: Role
    csrf: str = field(default="", repr=False)
    person_id: str | None = None  # a token or an entry link has no password to change
    # False once the session or token has ended or the role has changed; open streams ask.
    is_still_valid: Callable[[], bool] = field(default=lambda: True, compare=False, repr=False)

    def may(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


def user_of(request: Request) -> User:
    user: User = request.scope["user"]
    return user


async def admin_only(request: Request) -> None:
    """A dependency."""
    if not user_of(request).may("admin"):
        raise HTTPException(403, NOT_ALLOWED)
