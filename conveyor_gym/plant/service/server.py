"""Runs the service: its socket, its clock, and the demo."""

import asyncio
import logging
import os
import random
import socket
import threading
from collections.abc import Callable, Mapping
from pathlib import Path

import uvicorn
from starlette.types import Receive, Scope, Send

from conveyor_gym.errors import InputError
from conveyor_gym.plant.service.agents import OfferedAgents
from conveyor_gym.plant.service.app import make_app
from conveyor_gym.plant.service.changes import AddScans
from conveyor_gym.plant.service.database import open_database
from conveyor_gym.plant.service.guard import KEY_VARIABLE, is_loopback
from conveyor_gym.plant.service.messages import USUAL_SETTINGS, Scan
from conveyor_gym.plant.service.plant import Plant
from conveyor_gym.support.files import PathLike

_DEMO = "demo"
_DEMO_BOXES = 14
_DEMO_CITIES = ("Lyon", "Paris", "Lille", "Nantes", "Orléans")

#: A proxy must be the one to close an idle connection. Otherwise it may send a scan just as the
#: server closes, and answer 502. Caddy closes after 2 minutes, and some load balancers after 10.
_KEEP_ALIVE_SECONDS = 620
#: At a stop, connections are cut after the first of these times, and requests after the second.
_CUT_OFF_SECONDS = 1
_CANCEL_SECONDS = 3
#: So often, the server does what no request asks for.
_TICK_SECONDS = 1

_logger = logging.getLogger("uvicorn.error")


def serve(
    path: Path,
    host: str,
    port: int,
    demo: bool,
    announce: Callable[[str], None],
    policies: Mapping[str, PathLike] | None = None,
) -> None:
    """Serves the belts of a database until a signal stops the server.

    Args:
        path: The database. It is made if it does not exist.
        host: The address to listen at. Any but loopback needs a key.
        port: The port to listen at, or 0 for any free one.
        demo: Whether a belt is fed with made-up boxes.
        announce: Is given the page's address once the server is ready.
        policies: The policy files that belts may choose as their agent, by name.
    """
    key = _read_key(host)
    agents = OfferedAgents(policies)
    with open_database(path) as database, _listen(host, port) as listener:
        plant = Plant(database, agents)
        if demo:
            if not plant.has_belt(_DEMO):
                plant.configure(_DEMO, USUAL_SETTINGS)
            _feed_demo(plant, _DEMO_BOXES)
        stopping = threading.Event()
        clock = threading.Thread(target=_keep_time, args=(plant, demo, stopping))
        server = _Server(plant, key)
        announce(_page_address(host, listener.getsockname()[1], demo))
        clock.start()
        try:
            server.run([listener])
        finally:
            stopping.set()
            clock.join()


def _read_key(host: str) -> str | None:
    """Reads the key from the environment. Only a server on loopback may go without one."""
    key = os.environ.get(KEY_VARIABLE, "").strip()
    if not key:
        if is_loopback(host):
            return None
        raise InputError(f"Other machines could reach {host!r}. First set a key in {KEY_VARIABLE}.")
    if not (key.isascii() and key.isprintable()):
        raise InputError(f"{KEY_VARIABLE} must be printable ASCII, since it is sent in a header.")
    return key


def _page_address(host: str, port: int, demo: bool) -> str:
    if ":" in host:
        host = f"[{host}]"
    address = f"http://{host}:{port}/"
    if demo:
        address += f"?belt={_DEMO}"
    return address


def _listen(host: str, port: int) -> socket.socket:
    """Opens the server's socket, so that a port in use is refused before anything starts."""
    family = socket.AF_INET
    if ":" in host:
        family = socket.AF_INET6
    try:
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except (OSError, TypeError) as error:
        raise InputError(f"Cannot listen at --host {host} --port {port}: {error}.") from None
    # Connections inherit this. Without it, each answer's body waits 40 ms behind its header.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class _Server(uvicorn.Server):
    """A uvicorn server that stops quickly and quietly, whatever its clients do."""

    def __init__(self, plant: Plant, key: str | None) -> None:
        self._app = make_app(plant, key)
        config = uvicorn.Config(
            self._answer,
            interface="asgi3",
            lifespan="off",
            log_level="warning",
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=_CANCEL_SECONDS,
        )
        super().__init__(config)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Ends the streams first, since uvicorn would wait for them."""
        _logger.addFilter(_is_not_cancellation)
        self._end_streams()
        asyncio.get_running_loop().call_later(_CUT_OFF_SECONDS, self._cut_off_clients)
        await super().shutdown(sockets)

    async def _answer(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Version 2.4 promises that sending to a client who has left raises an error. uvicorn 0.30
        # claims it but raises none, so a stream would never notice that its screen is gone.
        scope["asgi"]["spec_version"] = "2.3"
        await self._app(scope, receive, send)

    def _end_streams(self) -> None:
        for stream in self._app.state.streams:
            stream(None)

    def _cut_off_clients(self) -> None:
        """Drops the clients that have stopped reading an answer, or sending a request."""
        self._end_streams()
        for connection in list(self.server_state.connections):
            connection.transport.abort()


def _is_not_cancellation(record: logging.LogRecord) -> bool:
    """Filters out the traceback of a request that a stop has cancelled, such as a long report."""
    if not record.exc_info:
        return True
    _, error, _ = record.exc_info
    return not isinstance(error, asyncio.CancelledError)


def _keep_time(plant: Plant, demo: bool, stopping: threading.Event) -> None:
    """Does once a second what no request asks for. An error that lasts is logged once."""
    tasks: list[Callable[[], None]] = [
        lambda: _refresh_advice(plant),
        plant.database.checkpoint_if_idle,
    ]
    if demo:
        tasks.append(lambda: _feed_demo(plant, 1))
    logged: set[str] = set()
    while not stopping.wait(_TICK_SECONDS):
        errors = set()
        for task in tasks:
            try:
                task()
            except Exception as error:  # Such as a full disk. The clock must outlast it.
                errors.add(f"{type(error).__name__}: {error}")
        for message in errors - logged:
            _logger.error("%s", message)
        logged = errors


def _refresh_advice(plant: Plant) -> None:
    """Advises anew on the belts where a move has become due."""
    for station in plant.stations():
        station.refresh()


def _feed_demo(plant: Plant, most: int) -> None:
    """Scans up to `most` made-up boxes, as far as the demo's belt has room."""
    station = plant.station(_DEMO)
    room = _DEMO_BOXES - station.count_boxes()
    if room <= 0 or station.is_put_away:
        return
    cities = random.choices(_DEMO_CITIES, k=min(most, room))
    scans = [Scan(destination=city) for city in cities]
    station.change(AddScans(scans))
