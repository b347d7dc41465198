"""The application: its routes, and the one form that every refusal takes."""

import importlib
import pkgutil
from collections.abc import Iterator
from types import ModuleType

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware

from karez.errors import BadInput, NotFound, Refused
from karez.store.history import HistoryUnavailable
from karez.web import api, pages
from karez.web.access.install import install_access
from karez.web.assets import asset_routes
from karez.web.ports import Backend
from karez.web.render import display_of, refusal_page
from karez.web.shell import page_routes

API = "/api/v1"


def create_app(site: Backend) -> FastAPI:
    # FastAPI's own documentation pages load from a CDN, which a farm may not reach.
    app = FastAPI(
        title="Karez", version="1", openapi_url=f"{API}/openapi.json", docs_url=None, redoc_url=None
    )
    app.state.site = site
    for module in _modules(api):
        if hasattr(module, "routes"):
            app.include_router(module.routes(site), prefix=API)
        if hasattr(module, "root_routes"):
            app.include_router(module.root_routes(site))
    for module in _modules(pages):
        app.include_router(page_routes(site, getattr(module, "PAGES", [])))
    app.include_router(asset_routes())

    @app.api_route("/healthz", methods=["GET", "HEAD"], include_in_schema=False)
    async def health() -> JSONResponse:
        ok = site.controls.healthy
        return JSONResponse({"ok": ok}, 200 if ok else 503)

    app.add_middleware(GZipMiddleware, minimum_size=800, compresslevel=5)
    install_access(app, site)
    for kind in HTTPException, RequestValidationError, Refused, BadInput, HistoryUnavailable:
        app.add_exception_handler(kind, _refuse)
    return app


def _modules(package: ModuleType) -> Iterator[ModuleType]:
    for found in pkgutil.iter_modules(package.__path__):
        yield importlib.import_module(f"{package.__name__}.{found.name}")


async def _refuse(request: Request, error: Exception) -> Response:
    """`error` is always English, for programs; `message` is for the person who asked."""
    headers = None
    match error:
        case HTTPException():
            text, code, headers = str(error.detail), error.status_code, error.headers
        case RequestValidationError():
            text, code = _explain(error), 422
        case HistoryUnavailable():
            text, code = f"History is unavailable: {error}", 503
        case BadInput():
            text, code = str(error), 422
        case _:
            text, code = str(error), 404 if isinstance(error, NotFound) else 409
    text = text.encode(errors="replace").decode()
    show = display_of(request)
    message = show.text(text)
    if "text/html" in request.headers.get("Accept", "") and not request.url.path.startswith(API):
        return refusal_page(request, message, code)
    return JSONResponse({"error": text, "message": message}, code, headers)


def _explain(error: RequestValidationError) -> str:
    """Names each place but does not repeat its value, which may be NaN and so not JSON."""
    lines = []
    for problem in error.errors()[:5]:
        place = ".".join(part for part in problem["loc"][1:] if isinstance(part, str))
        if place or problem["type"] == "value_error":
            lines.append(f"{place or 'body'}: {problem['msg'].removeprefix('Value error, ')}")
        else:
            lines.append('body: send a JSON object, such as {"minutes": 5} or {"mode": "auto"}')
    return "; ".join(lines)
