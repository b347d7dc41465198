"""The cookie that keeps a browser logged in."""

from fastapi import Request, Response

COOKIE = "karez-session"
_COOKIE_MAX_AGE_S = 400 * 86_400  # the browsers' maximum; the supervisor ends a session sooner


def session_of(request: Request) -> str:
    return request.cookies.get(COOKIE, "")


def address_of(request: Request) -> str:
    return request.client.host if request.client else ""


def set_session_cookie(request: Request, response: Response, secret: str) -> None:
    # Lax, so that a link in an alarm's message opens the dashboard and not the login.
    is_tls = request.scope["scheme"] == "https"
    response.set_cookie(
        COOKIE, secret, _COOKIE_MAX_AGE_S, secure=is_tls, httponly=True, samesite="lax"
    )
