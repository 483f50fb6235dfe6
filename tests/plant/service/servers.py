"""The real service: in a process of its own on loopback, or in this one with no socket."""

import csv
import io
import json
import os
import re
import subprocess
from contextlib import contextmanager
from functools import cache

import httpx2
from fastapi.testclient import TestClient

from conveyor_gym.plant.service.agents import OfferedAgents
from conveyor_gym.plant.service.app import make_app
from conveyor_gym.plant.service.database import open_database
from conveyor_gym.plant.service.plant import Plant
from tests.helpers import COMMAND, hear_ctrl_c

BELT = "/v1/belts/north"
#: An address of the server at which a browser runs none of the page's scripts.
NO_PAGE = "health"
SIZES = {"accessible": 10, "fork": 3}
#: A belt that gives advice from its first box.
AT_ONCE = SIZES | {"start_at": 1}
START = 1_800_000_000


class Clock:
    """It shows `now`, which the test sets."""

    def __init__(self):
        self.now = START

    def __call__(self):
        return self.now


class Server:
    """It keeps its port and its file when it is started again."""

    def __init__(self, db, *options, key="", command=COMMAND):
        self.db = db
        self.key = key
        self.port = 0
        self._command = [command, "serve", *(["--db", db] if db else []), *options]

    def start(self):
        self.process = subprocess.Popen(
            [*self._command, "--port", str(self.port)],
            stderr=subprocess.PIPE,
            encoding="utf-8",
            env=os.environ | {"CONVEYOR_GYM_KEY": self.key},
            preexec_fn=hear_ctrl_c if os.name == "posix" else None,
        )
        said = ""
        while not (found := re.search(r"Serving (http://[\d.]+:(\d+))", said)):
            line = self.process.stderr.readline()
            assert line, said
            said += line
        self.url = found[1]
        self.port = int(found[2])
        headers = {"Authorization": f"Bearer {self.key}"} if self.key else {}
        self.http = httpx2.Client(base_url=self.url, headers=headers, timeout=300, trust_env=False)
        self.http.get("/health").raise_for_status()
        return self

    def kill(self):
        """Returns what it wrote to standard error."""
        self.process.kill()
        self.http.close()
        return self.process.communicate()[1]

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        if not self.process.stderr.closed:
            self.kill()


@cache
def built_in_agents():
    """One set for all tests, since warming a new set up costs more than most tests do."""
    return OfferedAgents()


@contextmanager
def local_client(db, key=None, policies=None, clock=None):
    agents = OfferedAgents(policies) if policies else built_in_agents()
    with (
        open_database(db) as database,
        TestClient(make_app(Plant(database, agents, clock), key), "http://localhost") as client,
    ):
        yield client


def ok(response):
    assert response.status_code == 200, response.text
    return response.json()


def page_folder(http):
    """Finds the address of the folder from which the page loads its parts."""
    return "/" + re.search(r'src="(page/\w+)/main.js"', http.get("/").text)[1]


def scans(destinations, first=0):
    """Their ids are S0, S1 and so on."""
    return [{"id": f"S{n}", "destination": name} for n, name in enumerate(destinations, first)]


def ids(state):
    return [box["id"] for box in state["boxes"]]


def numbers(state):
    """Gives the number of each marked box, by its id."""
    return {id: mark["number"] for id, mark in zip(ids(state), state["marks"], strict=False)}


def logged(http, **times):
    """Reads the rows of the belt's log."""
    text = http.get(f"{BELT}/log.csv", params=times).content.decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text)))


def report(http, **times):
    return ok(http.get(f"{BELT}/report", params=times))


def take(http, *boxes):
    return ok(http.post(f"{BELT}/takes", json={"boxes": boxes}))


def states(stream):
    return (json.loads(row[5:]) for row in stream.iter_lines() if row.startswith("data:"))
