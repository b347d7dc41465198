"""What the routes have in common."""

from typing import Annotated

from fastapi import Depends, HTTPException, Request
from pydantic import BaseModel, ConfigDict

from karez.control import requests
from karez.errors import NotFound
from karez.web.access.user import user_of
from karez.web.ports import Backend


class Body(BaseModel):
    # A misspelt key must not turn a ten-minute pause into an endless one.
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


class Accepted(BaseModel):
    ok: bool = True


def require_zone(site: Backend, zone: str) -> None:
    if zone not in site.controls.farm.zone:
        raise NotFound(f'There is no zone "{zone}".')


class Requester:
    """Puts a request to control in the name of whoever sent it."""

    def __init__(self, request: Request) -> None:
        site: Backend = request.app.state.site
        self._controls, self.name = site.controls, user_of(request).name

    def __call__(self, request: requests.Request, on_behalf_of: str = "") -> Accepted:
        self._controls.request(
            request, f"{on_behalf_of} ({self.name})" if on_behalf_of else self.name
        )
        if not self._controls.running:
            raise HTTPException(503, "Karez is stopping; ask again when it is back")
        return Accepted()


async def _asker(request: Request) -> Requester:
    return Requester(request)


Ask = Annotated[Requester, Depends(_asker)]
