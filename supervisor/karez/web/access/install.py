"""Puts the guard and the login in front of an application."""

from typing import Any

from fastapi import FastAPI

from karez.web.access.guard import AccessGuard
from karez.web.access.login import login_routes
from karez.web.access.password_verifier import PasswordVerifier
from karez.web.ports import Backend


def install_access(app: FastAPI, site: Backend) -> None:
    app.state.door = PasswordVerifier(site.accounts)
    app.include_router(login_routes(site))
    app.add_middleware(AccessGuard, accounts=site.accounts)
    describe = app.openapi

    def describe_with_bearer() -> dict[str, Any]:
        schema = describe()
        schemes = schema.setdefault("components", {}).setdefault("securitySchemes", {})
        schemes["bearer"] = {"type": "http", "scheme": "bearer"}
        return schema | {"security": [{"bearer": []}]}

    app.openapi = describe_with_bearer  # type: ignore[method-assign]
