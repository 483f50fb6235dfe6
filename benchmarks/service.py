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
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import Job, Row, compare, describe_ratios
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


class Client:
    def __init__(self, port: int) -> None:
        self.port = port
        self._dice = random.Random(0)
        self._connection = http.client.HTTPConnection("127.0.0.1", port)
        self._keys = (f"{time.time()} {number}" for number in itertools.count())

    def call(self, method: str, path: str, body: Any = None) -> tuple[Any, float]:
        """Gives the answer, and the seconds until it was there."""
        headers = {"Content-Type": "application/json", "Idempotency-Key": next(self._keys)}
        start = time.perf_counter()
        self._connection.request(method, path, body and json.dumps(body).encode(), headers)
        response = self._connection.getresponse()
        answer = response.read()
        seconds = time.perf_counter() - start
        assert response.status == 200, answer
        return json.loads(answer), seconds

    def scan(self, belt: str, boxes: int) -> Any:
        scans = [{"destination": name} for name in self._dice.choices("ABCDE", k=boxes)]
        return self.call("POST", f"{belt}/scans", scans)[0]

    def create(self, number: int) -> str:
        belt = f"/v1/belts/{number}"
        self.call("PUT", belt, {"accessible": 10, "fork": 3})
        self.scan(belt, IN_SIGHT)
        return belt

    def take(self, belt: str) -> float:
        """Times an advised take, and then fills the belt up again."""
        boxes = self.call("GET", belt)[0]["advice"]["boxes"]
        seconds = self.call("POST", f"{belt}/takes", {"boxes": boxes})[1]
        self.scan(belt, len(boxes))
        return seconds

    def close(self) -> None:
        self._connection.close()


@contextmanager
def running(*arguments: Any) -> Iterator[Client]:
    with subprocess.Popen(
        [sys.executable, *arguments], stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            found = filter(
                None, (re.search(r"127.0.0.1:(\d+)", row) for row in server.stderr or ())
            )
            with closing(Client(int(next(found)[1]))) as client:
                yield client
        finally:
            server.kill()


def latencies(what: str, ours: Callable[[], float], baseline: Callable[[], float]) -> Iterator[Row]:
    """Times two calls in alternation. Each turn gives a median and a 99th percentile."""
    seconds = np.array([[(ours(), baseline()) for _ in range(TAKES_A_TURN)] for _ in range(TURNS)])
    for name, percent in ("median", 50), ("99th percentile", 99):
        turns = np.percentile(seconds, percent, axis=1)
        ratio = describe_ratios(list(turns[:, 0] / turns[:, 1]), as_cost=True)
        yield Row(f"{what}: {name}", *map(duration, turns.mean(axis=0)), ratio)


def busy_rows(folder: Path) -> Iterator[Row]:
    with ExitStack() as stack:
        bare = stack.enter_context(running("-c", BARE, folder / "bare.db"))
        client = stack.enter_context(running(*SERVE, folder / "busy.db"))
        screens = {}
        for belt in map(client.create, range(BELTS)):
            screens[belt] = stack.enter_context(
                socket.create_connection(("127.0.0.1", client.port))
            )
            screens[belt].sendall(f"GET {belt}/events HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            assert b"200 OK" in screens[belt].recv(2**20)
            screens[belt].setblocking(False)
        belts = itertools.cycle(screens)

        def take() -> float:
            belt = next(belts)
            with suppress(BlockingIOError):
                screens[belt].recv(2**20)
            return client.take(belt)

        what = "a take with 50 belts and 50 screens, against a bare route"
        yield from latencies(what, take, lambda: bare.call("POST", "/rows", {"boxes": ["S1"]})[1])


def record_rows(folder: Path) -> Iterator[Row]:
    def fill(scans: int) -> Path:
        path = folder / f"{scans}.db"
        with running(*SERVE, path) as client:
            belt = client.create(0)
            for _ in range(scans // 1000):
                boxes = [box["id"] for box in client.scan(belt, 1000)["boxes"]]
                client.call("POST", f"{belt}/takes", {"boxes": boxes[:1000]})
        return path

    def restart(path: Path) -> None:
        with running(*SERVE, path) as client:
            client.call("GET", "/v1/belts/0")

    long = fill(1_000_000)
    short = fill(1000)
    jobs = Job(lambda: restart(long)), Job(lambda: restart(short))
    yield compare("a restart after 1,000,000 scans, against 1,000", *jobs, True, 5)
    with running(*SERVE, long) as old, running(*SERVE, short) as new:
        takes = (lambda client=client: client.take("/v1/belts/0") for client in (old, new))
        yield from latencies("a take after 1,000,000 scans, against 1,000", *takes)


def rows() -> Iterator[Row]:
    if not has_extra("serve"):
        yield Row("the service", "needs the extra serve")
        return
    with tempfile.TemporaryDirectory() as folder:
        yield from busy_rows(Path(folder))
        yield from record_rows(Path(folder))
