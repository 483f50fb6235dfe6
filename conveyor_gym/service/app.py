"""The web application: the belts' routes, the page, and how an error is answered."""

import logging
import sqlite3
from importlib import resources
from typing import Any, Literal

import anyio
from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from conveyor_gym.errors import InputError
from conveyor_gym.files.text import first_few, printable, shorten
from conveyor_gym.pictures.colors import PAINT_FILLS, SAFE_COLORS
from conveyor_gym.service import routes
from conveyor_gym.service.guard import COOKIE, Guard, session_of
from conveyor_gym.service.messages import MAX_BODY
from conveyor_gym.service.plant import NoBeltError, Plant
from conveyor_gym.service.station import ConflictError
from conveyor_gym.version import __version__

# Python would ask Windows' registry for these, where they are often wrong.
_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cache-Control": "no-cache",
    "X-Content-Type-Options": "nosniff",
}
_YEAR = 365 * 24 * 3600

_router = APIRouter()


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Adds the names of the agents to the schema, since they depend on how it was started."""
        schema = super().openapi()
        for model in schema["components"]["schemas"].values():
            if model.get("title") == "Settings":
                model["properties"]["agent"]["enum"] = self.state.plant.agents.names
        return schema


def make_app(plant: Plant, key: str | None) -> FastAPI:
    # The pages of Swagger and ReDoc would load from the internet.
    app = _App(
        title="conveyor-gym",
        version=__version__,
        docs_url=None,
        redoc_url=None,
        max_body_size=MAX_BODY,
        exception_handlers={
            InputError: _refuse,
            RequestValidationError: _refuse_malformed,
            sqlite3.Error: _report_database_error,
        },
    )
    app.state.plant, app.state.key, app.state.inboxes = plant, key, set()
    app.state.record_readers = anyio.CapacityLimiter(1)
    app.include_router(routes.router)
    app.include_router(_router)
    app.add_middleware(Guard, key=key)
    return app


@_router.get("/health")
def health(plant: routes.ThePlant) -> dict[str, str]:
    """The database answers, and advice can be given."""
    plant.check_health()
    return {"status": "ok"}


@_router.post("/v1/session", status_code=204)
async def open_session(request: Request, response: Response) -> None:
    """Gives a browser that has sent the key a cookie, which then stands for it."""
    if key := request.app.state.key:
        is_secure = request.headers.get("origin", "").startswith("https:")
        response.set_cookie(
            COOKIE, session_of(key), _YEAR, secure=is_secure, httponly=True, samesite="strict"
        )


@_router.get("/page/colors.json", include_in_schema=False)
async def colors() -> dict[str, Any]:
    return {"safe": SAFE_COLORS, "paints": PAINT_FILLS}


@_router.get("/", include_in_schema=False)
@_router.get("/page/{name}", include_in_schema=False)
def page(
    name: Literal["index.html", "style.css", "main.js", "driver.js", "server.js"] = "index.html",
) -> Response:
    content = resources.files("conveyor_gym.service.page").joinpath(name).read_bytes()
    return Response(content, 200, _PAGE_HEADERS, _MEDIA_TYPES[name.partition(".")[2]])


async def _refuse(request: Request, error: InputError) -> Response:
    status = {NoBeltError: 404, ConflictError: 409}.get(type(error), 422)
    return JSONResponse({"detail": printable(str(error))}, status)


async def _refuse_malformed(request: Request, error: RequestValidationError) -> Response:
    """FastAPI's own answer repeats the input, and fails on NaN or a lone surrogate."""
    if isinstance(error.body, bytes):
        return await _refuse(request, InputError("Send JSON, as Content-Type: application/json."))
    causes = (
        f"{'.'.join(shorten(str(part), 60) for part in each['loc'])}: {each['msg']}"
        for each in error.errors()
    )
    return await _refuse(request, InputError(first_few(causes, 5).replace("Value error, ", "")))


async def _report_database_error(request: Request, error: sqlite3.Error) -> Response:
    cause = f"Nothing was changed, because the database failed: {error}."
    is_full = getattr(error, "sqlite_errorname", "") in ("SQLITE_FULL", "SQLITE_IOERR_WRITE")
    if is_full:
        cause += " The disk is full, or cannot be written. Make room, and repeat the request."
    logging.getLogger("uvicorn.error").error(cause)
    return JSONResponse({"detail": cause}, 507 if is_full else 503)
