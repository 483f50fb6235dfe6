"""Runs the service: its socket, its clock, and the demo."""

import logging
import os
import random
import socket
import threading
from collections.abc import Callable, Mapping
from pathlib import Path

import uvicorn

from conveyor_gym.errors import InputError
from conveyor_gym.files.atomic import PathLike
from conveyor_gym.service.agents import OfferedAgents
from conveyor_gym.service.app import make_app
from conveyor_gym.service.database import open_database
from conveyor_gym.service.guard import KEY_VARIABLE, is_loopback
from conveyor_gym.service.messages import Settings
from conveyor_gym.service.plant import Plant

_DEMO, _DEMO_BOXES, _DEMO_CITIES = "demo", 14, ("Lyon", "Paris", "Lille", "Nantes", "Orléans")


def serve(
    path: Path,
    host: str,
    port: int,
    demo: bool,
    announce: Callable[[str], None],
    policies: Mapping[str, PathLike] | None = None,
) -> None:
    """Serves until a signal stops it. `announce` is given the page's address once it is ready.

    `policies` has the policy files that belts may choose as their agent, by name.
    """
    key = os.environ.get(KEY_VARIABLE, "").strip() or None
    if key and not (key.isascii() and key.isprintable()):
        raise InputError(f"{KEY_VARIABLE} must be printable ASCII, since it is sent in a header.")
    if not key and not is_loopback(host):
        raise InputError(f"Other machines could reach {host!r}. First set a key in {KEY_VARIABLE}.")
    agents = OfferedAgents(policies)
    with open_database(path) as database, _listen(host, port) as listener:
        plant = Plant(database, agents)
        if demo and _DEMO not in plant.stations:
            plant.configure(_DEMO, Settings(accessible=10, fork=3).model_dump())
        if demo:
            _feed_demo(plant, _DEMO_BOXES)
        stopping = threading.Event()
        clock = threading.Thread(target=_keep_time, args=(plant, demo, stopping))
        server = _Server(plant, key)
        address = f"[{host}]" if ":" in host else host
        announce(
            f"http://{address}:{listener.getsockname()[1]}/" + (f"?belt={_DEMO}" if demo else "")
        )
        clock.start()
        try:
            server.run([listener])
        finally:
            stopping.set()
            clock.join()


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except (OSError, TypeError) as error:
        raise InputError(f"Cannot listen at --host {host} --port {port}: {error}.") from None
    # Connections inherit this. Without it, each answer's body waits 40 ms behind its header.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class _Server(uvicorn.Server):
    def __init__(self, plant: Plant, key: str | None) -> None:
        self._app = make_app(plant, key)
        config = uvicorn.Config(self._app, log_level="warning", timeout_graceful_shutdown=3)
        super().__init__(config)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Ends the streams first, since uvicorn would wait for them."""
        for inbox in self._app.state.inboxes:
            inbox(None)
        await super().shutdown(sockets)


def _keep_time(plant: Plant, demo: bool, stopping: threading.Event) -> None:
    """With `max_wait`, advice can change while no request comes."""
    while not stopping.wait(1):
        try:
            for station in list(plant.stations.values()):
                station.refresh()
            if demo:
                _feed_demo(plant, 1)
        except Exception as error:  # Such as a full disk. The clock must outlast it.
            logging.getLogger("uvicorn.error").error("%r", error)


def _feed_demo(plant: Plant, most: int) -> None:
    station = plant.station(_DEMO)
    cities = random.choices(_DEMO_CITIES, k=min(most, max(_DEMO_BOXES - station.count_boxes(), 0)))
    if cities:
        station.change(
            "scans", [{"id": None, "destination": city, "time": None} for city in cities]
        )
