"""A real server on loopback: kills, a full disk, streams and signals."""

import json
import os
import re
import shutil
import signal
import socket
import sqlite3
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import httpx2
import pytest

from conveyor_gym import make_line, optimum, read_line
from conveyor_gym.plant.service.database import open_database
from conveyor_gym.plant.service.messages import MAX_STREAMS
from conveyor_gym.plant.service.plant import Plant
from conveyor_gym.plant.service.server import _Server
from tests.helpers import ROOT, effort, posix_only, run
from tests.plant.service.servers import (
    AT_ONCE,
    BELT,
    SIZES,
    Server,
    ids,
    local_client,
    ok,
    scans,
    states,
)


@pytest.fixture
def server(db):
    """A server for one test, which may stop it."""
    with Server(db) as running:
        ok(running.http.put(BELT, json=AT_ONCE))
        yield running


@pytest.fixture(scope="module")
def long_running_server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("shared") / "plant.db") as running:
        yield running


@pytest.fixture
def shared_server(long_running_server, request):
    """A server that other tests use too. Its belt is new, and is renamed after the test."""
    http = long_running_server.http
    ok(http.put(BELT, json=AT_ONCE, headers={"If-None-Match": "*"}))
    yield long_running_server
    ok(http.post(f"{BELT}/name", json={"name": request.node.name}))


def test_a_shift_with_kills_and_repeats_loses_and_doubles_nothing(server, cli, tmp_path):
    boxes_per_dock = effort(30, 80)
    killed_calls = effort([81], [150, 251])
    line = [f"Dock {color}" for color in make_line([boxes_per_dock] * 5, seed=27)]
    boxes = [box | {"time": 1_777_874_400 + 30 * n} for n, box in enumerate(scans(line))]
    calls = []

    def post(path, body):
        """Each is sent twice. In the middle of some, the server is killed."""
        call = {"url": BELT + path, "json": body, "headers": {"Idempotency-Key": str(len(calls))}}
        if len(calls) in killed_calls:
            killer = threading.Timer(0.002, server.process.kill)
            killer.start()
            with pytest.raises(httpx2.TransportError):  # noqa: PT012
                for _ in range(10_000):
                    ok(server.http.post(**call))
            killer.join()
            server.kill()
            server.start()
        calls.append((call, ok(server.http.post(**call))))
        assert ok(server.http.post(**call)) == calls[-1][1]
        return calls[-1][1]

    # The scans' times are long past, which the belt would take for a pause.
    ok(server.http.put(BELT, json=SIZES | {"max_pause": None}))
    ok(server.http.put(f"{BELT}/expected", json={"counts": dict.fromkeys(line, boxes_per_dock)}))
    state = {"boxes": []}
    scanned = 0
    taken = []
    while len(taken) < len(line):
        if new := boxes[scanned : scanned + 30 - len(state["boxes"])]:
            state = post("/scans", new)
            scanned += len(new)
        taken += state["advice"]["boxes"]
        state = post("/takes", {"boxes": state["advice"]["boxes"]})

    assert len(calls) > max(killed_calls)
    server.kill()
    assert ok(server.start().http.get(BELT)) == state
    assert all(ok(server.http.post(**call)) == first for call, first in calls[::20])
    assert sorted(taken) == sorted(box["id"] for box in boxes)
    assert (state["version"], state["boxes"], state["warnings"]) == (len(calls) + 3, [], [])
    best = optimum(line, 10, 3)
    assert best <= state["moves"] <= 1.03 * best

    log = tmp_path / "log.csv"
    log.write_bytes(server.http.get(f"{BELT}/log.csv").content)
    assert read_line(log) == line
    front = cli.json("replay", log, "--move-seconds", 20, "--agent", "front")["rows"][0]["moves"]
    assert cli.json("solve", log)["optimum"] == best
    made = {"boxes": len(line), "moves": state["moves"], "followed": state["moves"], "flagged": 0}
    report = ok(server.http.get(f"{BELT}/report"))
    assert report == made | {"front": front, "optimum": best, "lower_bound": best}


def test_of_simultaneous_requests_one_counts_and_streams_get_each_state_in_order(shared_server):
    http = shared_server.http
    with http.stream("GET", f"{BELT}/events") as stream, ThreadPoolExecutor(8) as pool:
        events = states(stream)
        assert next(events)["version"] == 1

        def scan(number):
            key = {"Idempotency-Key": str(number // 4)}
            return ok(http.post(f"{BELT}/scans", json=[{"destination": "Lyon"}], headers=key))

        answers = {state["version"]: state for state in pool.map(scan, range(40))}
        assert [next(events) for _ in range(10)] == [answers[n] for n in range(2, 12)]
        take = {"boxes": ids(answers[11])[:1]}
        takes = pool.map(lambda _: http.post(f"{BELT}/takes", json=take).status_code, range(8))
        assert sorted(takes) == [200] + [409] * 7


def test_a_stream_gets_the_advice_when_a_box_becomes_due(shared_server):
    ok(shared_server.http.put(BELT, json=AT_ONCE | {"max_wait": 2}))
    first = ok(shared_server.http.post(f"{BELT}/scans", json=scans(["Lyon", "Paris", "Lyon"])))
    with shared_server.http.stream("GET", f"{BELT}/events") as stream:
        due = next(state for state in states(stream) if state["advice"]["boxes"] != ["S1"])
    assert (first["advice"]["boxes"], due["advice"]["boxes"]) == (["S1"], ["S0"])
    assert due["version"] == first["version"]


def test_streams_are_limited_and_a_closed_one_makes_room(shared_server):
    limits = httpx2.Limits(max_connections=None)
    with httpx2.Client(limits=limits, trust_env=False) as http, ExitStack() as streams:

        def connect():
            return streams.enter_context(http.stream("GET", f"{shared_server.url}{BELT}/events"))

        opened = [connect() for _ in range(MAX_STREAMS + 1)]
        assert [each.status_code for each in opened] == [200] * MAX_STREAMS + [429]
        opened[0].close()
        assert any(time.sleep(0.1) or connect().status_code == 200 for _ in range(100))


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_full_disk_changes_nothing_and_the_service_goes_on_when_there_is_room(server):
    import resource

    http = server.http
    key = {"Idempotency-Key": "take"}
    # While a reader is open the log is not emptied, so it can run out of room within a change.
    reader = sqlite3.connect(server.db)
    reader.execute("BEGIN")
    reader.execute("SELECT * FROM states").fetchall()
    before = ok(http.post(f"{BELT}/scans", json=scans(["Lyon", "Paris", "Lyon"])))
    log = http.get(f"{BELT}/log.csv").text
    room = os.path.getsize(f"{server.db}-wal") + 5000
    limits = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (room, limits[1]))
    for answer in (
        http.get("/health"),
        http.post(f"{BELT}/takes", json={"boxes": ["S1"]}, headers=key),
        http.post(f"{BELT}/undo", json={"version": 2}),
        http.put("/v1/belts/south", json=SIZES),
    ):
        assert (answer.status_code, "disk is full" in answer.text) == (507, True)
    assert (ok(http.get(BELT)), ok(http.get("/v1/belts"))) == (before, ["north"])
    assert http.get(f"{BELT}/log.csv").text == log

    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, limits)
    reader.close()
    ok(http.get("/health"))
    after = ok(http.post(f"{BELT}/takes", json={"boxes": ["S1"]}, headers=key))
    assert (after["version"], after["moves"], ids(after)) == (3, 1, ["S0", "S2"])
    server.kill()
    assert ok(server.start().http.get(BELT)) == after


@posix_only
def test_a_second_server_on_the_file_or_the_port_is_refused(shared_server, cli, tmp_path):
    link = tmp_path / "link.db"
    link.symlink_to(shared_server.db)
    assert "Another server is using" in cli.error("serve", "--db", link, "--port", 0)
    port = shared_server.port
    assert "in use" in cli.error("serve", "--db", tmp_path / "other.db", "--port", port)


@posix_only
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGTERM, 0), (signal.SIGINT, 130)])
def test_a_signal_ends_the_streams_and_leaves_one_whole_file(server, stop, status):
    with server.http.stream("GET", f"{BELT}/events") as stream:
        server.process.send_signal(stop)
        assert len(list(states(stream))) == 1
    assert server.process.wait(60) == status
    assert (server.process.stderr.read(), os.path.exists(f"{server.db}-wal")) == ("", False)


@posix_only
def test_a_stop_cuts_off_stalled_clients_and_prints_nothing(server):
    requests = [
        f"GET {BELT}/events HTTP/1.1\r\nHost: localhost\r\n\r\n",
        f"POST {BELT}/scans HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n[",
    ]
    with ExitStack() as stack:
        for request in requests:
            client = stack.enter_context(socket.socket())
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            client.connect(("127.0.0.1", server.port))
            client.sendall(request.encode())
        # These states are more than the system buffers for a stream that nobody reads.
        long_ids = [{"id": f"{number:0200}", "destination": "Lyon"} for number in range(3000)]
        ok(server.http.post(f"{BELT}/scans", json=long_ids))
        for _ in range(12):
            ok(server.http.post(f"{BELT}/scans", json=[{"destination": "Lyon"}]))
        server.process.terminate()
        assert server.process.wait(60) == 0
    assert server.process.stderr.read() == ""


def test_an_idle_connection_is_kept_for_longer_than_the_manual_lets_a_proxy_keep_it(tmp_path):
    with open_database(tmp_path / "plant.db") as database:
        config = _Server(Plant(database), key=None).config
    assert config.timeout_keep_alive > 10 * 60


def test_a_body_past_the_limit_gets_a_detail_however_it_is_sent(shared_server):
    megabyte = b" " * 2**20
    sendings = [
        (None, {"Content-Length": str(2**20 + 1)}),
        ([megabyte, b" "], {}),  # A list is sent in chunks.
        ([megabyte] * 20, {"Connection": "close"}),
        (megabyte * 20, {"Connection": "close"}),
    ]
    for body, headers in sendings:
        with closing(HTTPConnection("127.0.0.1", shared_server.port, timeout=60)) as client:
            client.request("PUT", f"{BELT}/held", body, headers)
            answer = client.getresponse()
            assert answer.status == 413
            assert "1,048,576 bytes" in json.load(answer)["detail"]


def test_a_plain_copy_of_a_quiet_servers_file_has_the_last_change(shared_server, tmp_path):
    state = ok(shared_server.http.post(f"{BELT}/scans", json=scans(["Lyon", "Paris"])))
    for _ in range(600):
        if os.path.getsize(f"{shared_server.db}-wal") == 0:
            break
        time.sleep(0.1)
    shutil.copy(shared_server.db, tmp_path / "copy.db")
    with local_client(tmp_path / "copy.db") as http:
        assert ok(http.get(BELT)) == state


@pytest.mark.once
def test_the_demo_refills_its_belt_and_keeps_no_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Server(None, "--demo") as demo, demo.http.stream("GET", "/v1/belts/demo/events") as stream:
        events = states(stream)
        first = next(events)
        ok(demo.http.post("/v1/belts/demo/takes", json={"boxes": first["advice"]["boxes"][:1]}))
        counts = [len(state["boxes"]) for state in (first, next(events), next(events))]
        assert counts == [14, 13, 14]
        demo.process.terminate()
        demo.process.wait(60)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.once
@pytest.mark.skipif(not (shutil.which("curl") and shutil.which("sh")), reason="needs curl and sh")
def test_the_manuals_curl_commands_give_its_output(tmp_path):
    page = (ROOT / "docs/service.md").read_text("utf-8")
    consoles = re.findall(r"```console\n(.*?)```", page, re.DOTALL)
    blocks = [block for block in consoles if "$ curl " in block]
    steps = re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:[^$\n].*\n)*)", "".join(blocks), re.MULTILINE)
    assert len(steps) >= 8
    with Server(tmp_path / "plant.db") as server:
        script = "\necho; echo ====\n".join(command for command, _ in steps)
        result = run("sh", "-ec", script.replace("http://127.0.0.1:8000", server.url), cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    for (command, shown), printed in zip(steps, result.stdout.split("===="), strict=True):
        pattern = ".*".join(map(re.escape, "".join(shown.split()).split("...")))
        assert re.fullmatch(pattern or '(?!{"detail").*', "".join(printed.split())), command
