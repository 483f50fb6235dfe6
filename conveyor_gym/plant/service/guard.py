"""What is checked before a route runs: who may call, and how much they may send."""

import hmac
import ipaddress
import re

import anyio
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

#: The environment variable that holds the server's key.
KEY_VARIABLE = "CONVEYOR_GYM_KEY"
COOKIE = "conveyor_gym_session"

_COOKIE_SECONDS = 365 * 24 * 3600
_OPEN_PATHS = re.compile(r"/|/health|/page/\w+/[\w.]+")
_PROXY_HEADERS = re.compile(r"via|(x-)?(original-)?forwarded(-.*)?|.*(real|client|connecting)-ip")
#: The rest of a refused body is read and dropped for at most this long.
_DRAIN_SECONDS = 10


def is_loopback(host: str) -> bool:
    """Tells whether a host's name or address can only mean this machine."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def session_of(key: str) -> str:
    """Makes a browser's cookie. It outlives a restart, ends with the key, and does not hold it."""
    return hmac.new(key.encode(), COOKIE.encode(), "sha256").hexdigest()


def make_cookie_header(request: HTTPConnection, key: str) -> str:
    """Makes the Set-Cookie header that lets this browser in for a year from now."""
    header = f"{COOKIE}={session_of(key)}; Max-Age={_COOKIE_SECONDS}; Path=/"
    header += "; HttpOnly; SameSite=strict"
    if _came_by_https(request):
        header += "; Secure"
    return header


class Guard:
    """Middleware that lets in whoever has the key, or with no key, callers on this machine.

    It refuses before any body is read, and renews a browser's cookie with each use.
    """

    def __init__(self, app: ASGIApp, key: str | None) -> None:
        self._app = app
        self._key = key

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Refuses a request, or passes it on."""
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        request = HTTPConnection(scope)
        refusal = self._find_refusal(request)
        if refusal is not None:
            await _refuse_unread(refusal, receive, send)
            return
        is_open = _OPEN_PATHS.fullmatch(scope["path"])
        if self._key and not is_open and self._has_cookie(request):
            send = _with_cookie(send, make_cookie_header(request, self._key))
        await self._app(scope, receive, send)

    def _find_refusal(self, request: HTTPConnection) -> JSONResponse | None:
        """Makes the answer to a caller who is not let in, or gives `None` for one who is."""
        if not self._key:
            cause = _find_sign_of_remote_caller(request.headers)
            if cause is not None:
                return JSONResponse({"detail": cause}, 403)
        if _OPEN_PATHS.fullmatch(request.scope["path"]) or self._has_key(request):
            return None
        if _is_from_other_origin(request.headers):
            return JSONResponse({"detail": "Requests from other origins are refused."}, 403)
        if self._key and not self._has_cookie(request):
            cause = 'The key is missing or wrong. Send it as "Authorization: Bearer KEY".'
            return JSONResponse({"detail": cause}, 401, {"WWW-Authenticate": "Bearer"})
        return None

    def _has_key(self, request: HTTPConnection) -> bool:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if not self._key or scheme.lower() != "bearer":
            return False
        return _is_secret(token.strip(), self._key)

    def _has_cookie(self, request: HTTPConnection) -> bool:
        if not self._key:
            return False
        return _is_secret(request.cookies.get(COOKIE, ""), session_of(self._key))


class BodyLimit:
    """Middleware that reads a request's whole body first, and refuses one past the limit."""

    def __init__(self, app: ASGIApp, limit: int) -> None:
        self._app = app
        self._limit = limit

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Refuses a request, or passes it on with the body that was read."""
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        declared = Headers(scope=scope).get("content-length", "")
        if declared.isdecimal() and int(declared) > self._limit:
            await _refuse_unread(self._make_refusal(), receive, send)
            return

        body = bytearray()
        has_more = True
        while has_more and len(body) <= self._limit:
            message = await receive()
            if message["type"] == "http.disconnect":
                return
            body += message.get("body", b"")
            has_more = message.get("more_body", False)

        if len(body) <= self._limit:
            await self._app(scope, _with_body(receive, bytes(body)), send)
        elif has_more:
            await _refuse_unread(self._make_refusal(), receive, send)
        else:
            await self._make_refusal()(scope, receive, send)

    def _make_refusal(self) -> JSONResponse:
        cause = f"Content Too Large: a body has at most {self._limit:,} bytes. Send less at a time."
        return JSONResponse({"detail": cause}, 413)


async def _refuse_unread(refusal: JSONResponse, receive: Receive, send: Send) -> None:
    """Answers at once, and then drops what the client still sends.

    Closing a connection with unread bytes resets it, and the client would never see the answer.
    """
    status = refusal.status_code
    await send({"type": "http.response.start", "status": status, "headers": refusal.raw_headers})
    await send({"type": "http.response.body", "body": refusal.body, "more_body": True})
    with anyio.move_on_after(_DRAIN_SECONDS):
        has_more = True
        while has_more:
            message = await receive()
            has_more = message.get("more_body", False)
    await send({"type": "http.response.body"})


def _with_body(receive: Receive, body: bytes) -> Receive:
    """Wraps `receive`, so that it first gives a body that has already been read."""
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def receive_body_first() -> Message:
        if unread:
            return unread.pop()
        return await receive()

    return receive_body_first


def _with_cookie(send: Send, cookie_header: str) -> Send:
    """Wraps `send`, so that the answer sets this cookie."""

    async def send_cookie_too(message: Message) -> None:
        if message["type"] == "http.response.start":
            MutableHeaders(scope=message)["Set-Cookie"] = cookie_header
        await send(message)

    return send_cookie_too


def _find_sign_of_remote_caller(headers: Headers) -> str | None:
    """Says why a request that came by loopback may yet be from another machine or site."""
    for name in headers:
        if _PROXY_HEADERS.fullmatch(name):
            return f"This request came through a proxy. First set a key in {KEY_VARIABLE}."
    # Another site can point its own name at 127.0.0.1, and would then pass for this one.
    host = re.sub(r":\d+$", "", headers.get("host", ""))
    if not is_loopback(host):
        return f"With no {KEY_VARIABLE}, the Host must be localhost or 127.0.0.1."
    return None


def _is_from_other_origin(headers: Headers) -> bool:
    """Reads where a browser says that a request comes from. No page can change that."""
    if headers.get("sec-fetch-site") in ("cross-site", "same-site"):
        return True
    if "origin" not in headers:
        return False
    _, _, origin = headers["origin"].partition("://")
    return origin != headers.get("host", "")


def _came_by_https(request: HTTPConnection) -> bool:
    """Tells whether the browser used TLS, which only it and the proxy know."""
    if request.headers.get("x-forwarded-proto") == "https":
        return True
    page = request.headers.get("origin") or request.headers.get("referer", "")
    return page.startswith("https:")


def _is_secret(given: str, secret: str) -> bool:
    """Compares in a time that does not tell how much of the secret was right."""
    return hmac.compare_digest(given.encode(), secret.encode())
