"""The web application: the belts' routes, the page, and how an error is answered."""

import logging
import sqlite3

import anyio
from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from conveyor_gym.errors import InputError
from conveyor_gym.plant.service import page_files, routes
from conveyor_gym.plant.service.guard import BodyLimit, Guard, make_cookie_header
from conveyor_gym.plant.service.messages import MAX_BODY, ConflictError, NameTakenError, NoBeltError
from conveyor_gym.plant.service.plant import Plant
from conveyor_gym.support.files import JsonObject
from conveyor_gym.support.text import first_few, printable, shorten
from conveyor_gym.version import __version__

_STATUS_OF_REFUSAL = {NoBeltError: 404, ConflictError: 409, NameTakenError: 412}

_DESCRIPTION = """\
Advice for the drivers of conveyors, which are called belts. If the server has an access key, send
it as `Authorization: Bearer KEY`.

Each change is answered with the belt's state, once the change is on disk. If no answer came, send
the request again with the same `Idempotency-Key`. A repeat changes nothing and gets the first
answer, even a refusal, and also after a restart. After a 503, a 507 or a malformed request, the key
is still free. Each belt has its own keys, and the server keeps the latest 100,000 in all.

A time is like `2026-05-04T06:30:00Z`, or a number of seconds since 1970. Without a zone it is the
server's local time. A whole number as an id or a destination becomes text. Names of belts that
differ only in case or spacing are one belt.

After a refusal nothing has changed, and `detail` names the cause:

| status | cause |
| --- | --- |
| 400 | The body is not UTF-8. |
| 401 | The access key is missing or wrong. |
| 403 | The request is from another site, or from afar or through a proxy to a server with no key. |
| 404 | There is no such belt. |
| 409 | The request does not fit the belt as it stands. |
| 412 | Another belt has that name, even if it is put away. |
| 413, 429 | The body is too large, or too many streams are open. |
| 422 | A field is unknown or wrong, or the `Idempotency-Key` came with another request. |
| 503 | The database failed. |
| 507 | The disk is full. |
"""

_router = APIRouter()


class _App(FastAPI):
    """An application whose schema lists the agents that this server offers."""

    def openapi(self) -> JsonObject:
        """Adds the names of the agents to the schema, since they depend on how it was started."""
        schema = super().openapi()
        for model in schema["components"]["schemas"].values():
            if model.get("title") == "Settings":
                model["properties"]["agent"]["enum"] = self.state.plant.agents.names
        return schema


def make_app(plant: Plant, key: str | None) -> FastAPI:
    """Makes the application. With a `key`, only callers who have it are served."""
    # The pages of Swagger and ReDoc would load from the internet.
    app = _App(
        title="conveyor-gym",
        description=_DESCRIPTION,
        version=__version__,
        docs_url=None,
        redoc_url=None,
        exception_handlers={
            InputError: _refuse,
            RequestValidationError: _refuse_malformed,
            sqlite3.Error: _report_database_error,
        },
    )
    app.state.plant = plant
    app.state.key = key
    app.state.streams = set()
    app.state.health_checkers = anyio.CapacityLimiter(1)
    app.state.record_readers = anyio.CapacityLimiter(1)
    for router in routes.router, page_files.router, _router:
        # `include_router` would analyze every route again for each application.
        app.router.routes.extend(router.routes)
    app.add_middleware(BodyLimit, limit=MAX_BODY)
    app.add_middleware(Guard, key=key)  # The last to be added runs first.
    return app


@_router.get("/health")
@_router.head("/health", include_in_schema=False)
async def health(request: Request, plant: routes.ThePlant) -> dict[str, str]:
    """Tells that a change can be stored, and that advice can be given.

    It makes a trial write. If that fails, it answers as a change would, with 507 or 503. It needs
    no access key.
    """
    # Anyone may ask, so the checks take turns and leave the threads to the drivers.
    limiter = request.app.state.health_checkers
    await anyio.to_thread.run_sync(plant.database.check_writable, limiter=limiter)
    await anyio.to_thread.run_sync(plant.check_health, limiter=limiter)
    return {"status": "ok"}


@_router.post("/v1/session", status_code=204)
async def open_session(request: Request, response: Response) -> None:
    """Gives a browser that has sent the key a cookie, which then stands for it."""
    key = request.app.state.key
    if key:
        response.headers["Set-Cookie"] = make_cookie_header(request, key)


async def _refuse(request: Request, error: InputError) -> Response:
    """Answers bad input with its cause."""
    status = _STATUS_OF_REFUSAL.get(type(error), 422)
    return JSONResponse({"detail": printable(str(error))}, status)


async def _refuse_malformed(request: Request, error: RequestValidationError) -> Response:
    """Names the wrong fields. FastAPI's own answer repeats the input, and fails on NaN."""
    if isinstance(error.body, bytes):
        return await _refuse(request, InputError("Send JSON, as Content-Type: application/json."))
    causes = []
    for fault in error.errors():
        field = ".".join(shorten(str(part), 60) for part in fault["loc"])
        message = fault["msg"].removeprefix("Value error, ")
        causes.append(f"{field}: {message}")
    return await _refuse(request, InputError(first_few(causes, 5)))


async def _report_database_error(request: Request, error: sqlite3.Error) -> Response:
    """Answers a failure of the database, and logs it."""
    cause = f"Nothing was changed, because the database failed: {error}."
    status = 503
    is_full = getattr(error, "sqlite_errorname", "") in ("SQLITE_FULL", "SQLITE_IOERR_WRITE")
    if is_full:
        cause += " The disk is full, or cannot be written. Make room, and repeat the request."
        status = 507
    logging.getLogger("uvicorn.error").error(cause)
    return JSONResponse({"detail": cause}, status)
