"""Logging in: by password, by the first admin's one-time code, or by an entry link."""

import re
from typing import Annotated

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from pydantic import Field

from karez.errors import Refused
from karez.i18n.catalogue import LANGUAGES
from karez.i18n.message import Message
from karez.store.accounts import passwords
from karez.store.accounts.file import Person
from karez.web.access.password_verifier import save_accounts, verifier_of
from karez.web.access.session import address_of, set_session_cookie
from karez.web.ports import Backend
from karez.web.render import render
from karez.web.route_helpers import Accepted, Body

Text = Annotated[str, Field(max_length=passwords.MAX_LENGTH)]


class Login(Body):
    name: Text
    password: Text


class FirstAdmin(Login):
    code: Text


def login_routes(site: Backend) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    accounts = site.accounts

    @router.get("/login")
    async def page(request: Request, key: str = "", next: str = "/") -> Response:
        redirect = RedirectResponse(_local_path(next), 303)
        if secret := accounts.enter(key):
            set_session_cookie(request, redirect, secret)
        elif not request.scope["user"]:
            return _login_page(site, request, _local_path(next), is_expired_link=bool(key))
        return redirect

    @router.post("/login")
    async def log_in(body: Login, request: Request, response: Response) -> Accepted:
        person = await verifier_of(request).check(request, body.name, body.password)
        if person is None:
            # An unknown name is not logged: it may be a password typed into the wrong box.
            if known := accounts.find(body.name):
                site.controls.note("login-failed", known.name, address_of(request))
            raise HTTPException(401, Message("The user name or password is wrong."))
        return await start_session(person, request, response)

    @router.post("/login/first-admin")
    async def first_admin(body: FirstAdmin, request: Request, response: Response) -> Accepted:
        if accounts.first_admin_code is None:
            raise Refused(Message("An admin already exists; log in instead."))
        if not verifier_of(request).check_code(request, body.code):
            raise HTTPException(
                401, Message("The code is wrong; Karez prints a new one at each start.")
            )
        password_hash = await verifier_of(request).hash(body.password)
        person = await save_accounts(lambda: accounts.add_first_admin(body.name, password_hash))
        site.controls.note("person-added", person.name, person.name, role=person.role)
        return await start_session(person, request, response)

    async def start_session(person: Person, request: Request, response: Response) -> Accepted:
        address = address_of(request)
        set_session_cookie(
            request, response, await save_accounts(lambda: accounts.open_session(person, address))
        )
        site.controls.note("login", person.name, person.name, address=address)
        return Accepted()

    return router


def _login_page(
    site: Backend, request: Request, next_path: str, is_expired_link: bool
) -> HTMLResponse:
    html = render(
        request,
        "login.html",
        next_path=next_path,
        is_expired_link=is_expired_link,
        is_demo=bool(site.demo),
        has_people=bool(site.accounts.people),
        needs_admin=site.accounts.first_admin_code is not None and not site.demo,
        languages=LANGUAGES,
        min_length=passwords.MIN_LENGTH,
    )
    return HTMLResponse(html)


def _local_path(address: str) -> str:
    """Browsers read //host and /\\host as another site, and skip tabs and line ends."""
    return address if re.fullmatch(r"/(?![/\\])[!-~]*", address) else "/"
