"""The service's speed, on loopback: against a bare route, and as its record grows."""

import http.client
import itertools
import json
import random
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.timing import Row, Workload, compare, describe_ratios
from conveyor_gym.evaluation.printing import duration
from conveyor_gym.support.extras import has_extra

BELTS = 50
IN_SIGHT = 30
TURNS = 7
TAKES_A_TURN = 1000
SERVE = ("-m", "conveyor_gym", "serve", "--port", "0", "--db")
BARE = """
import socket, sqlite3, sys, fastapi, uvicorn
sql = sqlite3.connect(sys.argv[1], isolation_level=None, check_same_thread=False)
sql.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE rows (text)")
app = fastapi.FastAPI()

@app.post("/rows")
def add(body: dict[str, list[str]]):
    sql.execute("INSERT INTO rows VALUES (?)", [str(body)])
    return {}

listener = socket.create_server(("127.0.0.1", 0))
listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
print(f"http://127.0.0.1:{listener.getsockname()[1]}", file=sys.stderr, flush=True)
uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])
"""


class Answer(NamedTuple):
    """The JSON that a call was answered with, and the seconds until it was there."""

    body: dict
    seconds: float


class Client:
    """A scanner and a driver, on one connection to a server."""

    def __init__(self, port: int) -> None:
        self.port = port
        self._random = random.Random(0)
        self._connection = http.client.HTTPConnection("127.0.0.1", port)
        self._keys = (f"{time.time()} {number}" for number in itertools.count())

    def call(self, method: str, path: str, body: object = None) -> Answer:
        """Makes a call, which must succeed, and times it."""
        headers = {"Content-Type": "application/json", "Idempotency-Key": next(self._keys)}
        start = time.perf_counter()
        content = None
        if body is not None:
            content = json.dumps(body).encode()
        self._connection.request(method, path, content, headers)
        response = self._connection.getresponse()
        answer = response.read()
        seconds = time.perf_counter() - start
        assert response.status == 200, answer
        return Answer(json.loads(answer), seconds)

    def scan(self, belt: str, boxes: int) -> list[str]:
        """Scans boxes for random destinations, and gives the ids of all boxes on the belt."""
        scans = [{"destination": name} for name in self._random.choices("ABCDE", k=boxes)]
        state = self.call("POST", f"{belt}/scans", scans).body
        return [box["id"] for box in state["boxes"]]

    def create(self, number: int) -> str:
        """Creates a belt with boxes on it, and gives its path."""
        belt = f"/v1/belts/{number}"
        self.call("PUT", belt, {"accessible": 10, "fork": 3})
        self.scan(belt, IN_SIGHT)
        return belt

    def take(self, belt: str) -> float:
        """Times an advised take, and then fills the belt up again."""
        boxes = self.call("GET", belt).body["advice"]["boxes"]
        answer = self.call("POST", f"{belt}/takes", {"boxes": boxes})
        self.scan(belt, len(boxes))
        return answer.seconds

    def close(self) -> None:
        """Closes the connection."""
        self._connection.close()


def announced_port(lines: Iterable[str]) -> int:
    """Reads a server's output until it names its address."""
    for line in lines:
        address = re.search(r"127.0.0.1:(\d+)", line)
        if address:
            return int(address[1])
    raise RuntimeError("The server ended before it named its address.")


@contextmanager
def running(*arguments: str | Path) -> Iterator[Client]:
    """Runs Python with these arguments as a server, and gives a client of it."""
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            with closing(Client(announced_port(server.stderr))) as client:
                yield client
        finally:
            server.kill()


def latencies(what: str, ours: Callable[[], float], baseline: Callable[[], float]) -> Iterator[Row]:
    """Times two calls in alternation. Each turn gives a median and a 99th percentile."""
    our_seconds = np.zeros((TURNS, TAKES_A_TURN))
    baseline_seconds = np.zeros((TURNS, TAKES_A_TURN))
    for turn, take in np.ndindex(TURNS, TAKES_A_TURN):
        our_seconds[turn, take] = ours()
        baseline_seconds[turn, take] = baseline()

    for name, percent in ("median", 50), ("99th percentile", 99):
        our_turns = np.percentile(our_seconds, percent, axis=1)
        baseline_turns = np.percentile(baseline_seconds, percent, axis=1)
        yield Row(
            f"{what}: {name}",
            ours=duration(our_turns.mean()),
            baseline=duration(baseline_turns.mean()),
            ratio=describe_ratios(list(our_turns / baseline_turns), as_cost=True),
        )


def open_screen(port: int, belt: str) -> socket.socket:
    """Subscribes to a belt's events, as a driver's page does."""
    screen = socket.create_connection(("127.0.0.1", port))
    screen.sendall(f"GET {belt}/events HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    assert b"200 OK" in screen.recv(2**20)
    screen.setblocking(False)
    return screen


def busy_rows(folder: Path) -> Iterator[Row]:
    """Times takes on a server with many belts and screens, against a route that stores one row."""
    with ExitStack() as stack:
        bare = stack.enter_context(running("-c", BARE, folder / "bare.db"))
        client = stack.enter_context(running(*SERVE, folder / "busy.db"))
        screens = {}
        for number in range(BELTS):
            belt = client.create(number)
            screens[belt] = stack.enter_context(open_screen(client.port, belt))
        belts = itertools.cycle(screens)

        def take() -> float:
            belt = next(belts)
            with suppress(BlockingIOError):
                screens[belt].recv(2**20)
            return client.take(belt)

        def store_row() -> float:
            return bare.call("POST", "/rows", {"boxes": ["S1"]}).seconds

        what = f"a take with {BELTS} belts and {BELTS} screens, against a bare route"
        yield from latencies(what, take, store_row)


def record_rows(folder: Path) -> Iterator[Row]:
    """Times a restart and a take after a long record, against a short one."""

    def fill(scans: int) -> Path:
        path = folder / f"{scans}.db"
        with running(*SERVE, path) as client:
            belt = client.create(0)
            for _ in range(scans // 1000):
                boxes = client.scan(belt, 1000)
                client.call("POST", f"{belt}/takes", {"boxes": boxes[:1000]})
        return path

    def restart(path: Path) -> None:
        with running(*SERVE, path) as client:
            client.call("GET", "/v1/belts/0")

    long = fill(1_000_000)
    short = fill(1000)
    yield compare(
        "a restart after 1,000,000 scans, against 1,000",
        Workload(lambda: restart(long)),
        Workload(lambda: restart(short)),
        as_cost=True,
        rounds=5,
    )
    with running(*SERVE, long) as old, running(*SERVE, short) as new:
        yield from latencies(
            "a take after 1,000,000 scans, against 1,000",
            lambda: old.take("/v1/belts/0"),
            lambda: new.take("/v1/belts/0"),
        )


def rows() -> Iterator[Row]:
    """Times the service, if its extra is installed."""
    if not has_extra("serve"):
        yield Row("the service", "needs the extra serve")
        return
    with tempfile.TemporaryDirectory() as folder:
        yield from busy_rows(Path(folder))
        yield from record_rows(Path(folder))
