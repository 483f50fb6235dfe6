"""Who may call: whoever has the key, or with no key, programs and pages on this machine."""

import hmac
import ipaddress
import re

from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

KEY_VARIABLE, COOKIE = "CONVEYOR_GYM_KEY", "conveyor_gym_session"
_OPEN_PATHS = re.compile(r"/|/health|/page/[\w.]+")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def session_of(key: str) -> str:
    """A browser's cookie. It outlives a restart, ends with the key, and does not hold it."""
    return hmac.new(key.encode(), COOKIE.encode(), "sha256").hexdigest()


class Guard:
    """Middleware, so that it refuses before any body is read."""

    def __init__(self, app: ASGIApp, key: str | None) -> None:
        self._app, self._key = app, key

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(HTTPConnection(scope)) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, request: HTTPConnection) -> JSONResponse | None:
        host = request.headers.get("host", "")
        # Another site can point its own name at 127.0.0.1, and would then pass for this one.
        if not self._key and not is_loopback(re.sub(r":\d+$", "", host)):
            cause = f"With no {KEY_VARIABLE}, the Host must be localhost or 127.0.0.1."
            return JSONResponse({"detail": cause}, 403)
        if _OPEN_PATHS.fullmatch(request.scope["path"]):
            return None
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if self._key and scheme.lower() == "bearer" and _same(token.strip(), self._key):
            return None
        # A browser says where a request comes from, and no page can change that.
        origin = request.headers.get("origin", f"http://{host}").partition("://")[2]
        if origin != host or request.headers.get("sec-fetch-site") in ("cross-site", "same-site"):
            return JSONResponse({"detail": "Requests from other origins are refused."}, 403)
        if self._key and not _same(request.cookies.get(COOKIE, ""), session_of(self._key)):
            cause = 'The key is missing or wrong. Send it as "Authorization: Bearer KEY".'
            return JSONResponse({"detail": cause}, 401, {"WWW-Authenticate": "Bearer"})
        return None


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(), secret.encode())
