"""Makes a stored database: `python tests/plant/service/stored_shift.py tests/data/service-v2.db`.

It plays a seeded shift with every kind of change, and writes each call with its answer to a JSON
file beside the database. It needs only the package.
"""

import itertools
import json
import random
import sys
from pathlib import Path
from unittest import mock

from fastapi.testclient import TestClient

from conveyor_gym.plant.service.app import make_app
from conveyor_gym.plant.service.database import open_database
from conveyor_gym.plant.service.plant import Plant

BELT = "/v1/belts/north"
CITIES = ["Lyon", "Lyon", "Paris", "Paris", "Lille", None]
#: More than the states that a belt keeps, so that the first moves are known only from the record.
CHANGES = 90


class Shift:
    def __init__(self, http, clock, seed):
        self.http = http
        self.clock = clock
        self.dice = random.Random(seed)
        self.ids = (f"S{number}" for number in itertools.count())
        self.calls = []
        self.state = None

    def play(self):
        self.configure()
        self.call("PUT", "/expected", {"counts": {"Lyon": 200, "Paris": 200, "Lille": 200}})
        rare = [self.take_any, self.remove, self.correct, self.hold, self.configure, self.undo]
        for _ in range(CHANGES):
            if len(self.state["boxes"]) < 5:
                self.scan()
            else:
                self.dice.choice([*rare, *[self.take_advised] * 4, self.scan])()
        self.scan()
        self.change_single_things()
        self.call("POST", "/name", {"name": "Quay 1"})
        self.call("POST", "/put-away")
        self.call("POST", "/bring-back")
        self.scan()
        self.take_any()

    def call(self, method, path, body=None):
        self.clock.return_value += 10
        key = f"key-{len(self.calls)}"
        answer = self.http.request(method, BELT + path, json=body, headers={"Idempotency-Key": key})
        call = {"method": method, "path": path, "body": body, "key": key, "time": self.clock()}
        self.calls.append(call | {"status": answer.status_code, "answer": answer.json()})
        if answer.status_code == 200:
            self.state = answer.json()

    def new_box(self):
        return {"id": next(self.ids), "destination": self.dice.choice(CITIES)}

    def configure(self):
        sizes = {"accessible": self.dice.randint(2, 5), "fork": self.dice.randint(1, 3)}
        self.call("PUT", "", sizes | {"agent": "near"})

    def scan(self):
        self.call("POST", "/scans", [self.new_box() for _ in range(3)])

    def take_advised(self):
        if self.state["advice"]:
            self.call("POST", "/takes", {"boxes": self.state["advice"]["boxes"]})

    def take_any(self):
        boxes = self.dice.sample(self.state["boxes"], self.dice.randint(1, 2))
        self.call("POST", "/takes", {"boxes": [box["id"] for box in boxes]})

    def remove(self):
        self.call("DELETE", f"/boxes/{self.dice.choice(self.state['boxes'])['id']}")

    def correct(self):
        boxes = list(self.state["boxes"])
        boxes.insert(self.dice.randrange(len(boxes)), self.new_box())
        boxes.insert(self.dice.randrange(len(boxes)), boxes.pop())
        self.call("PUT", "/boxes", boxes)

    def hold(self):
        self.call("PUT", "/held", self.dice.choice([[], ["Lille"]]))

    def change_single_things(self):
        self.take_any()
        take = {"version": self.state["version"]}
        first, second, *_ = (mark["number"] for mark in self.state["marks"])
        self.call("POST", "/corrections", {"number": first, "destination": "Nantes"})
        self.call("POST", "/removals", {"number": second})
        self.call("POST", "/holds", {"destination": "Nantes"})
        self.call("POST", "/releases", {"destination": "Lille"})
        self.call("POST", "/take-back", take)

    def undo(self):
        version = self.state["version"]
        self.scan()
        self.call("POST", "/undo", {"version": version, "keep_scans": True})
        self.call("POST", "/undo", {"version": version})  # This one is refused.


def store_shift(db, seed=0):
    with (
        mock.patch("time.time", return_value=1_790_000_000.0) as clock,
        open_database(db) as database,
        TestClient(make_app(Plant(database), None), "http://localhost") as http,
    ):
        shift = Shift(http, clock, seed)
        shift.play()
        told = {
            "calls": shift.calls,
            "log": http.get(f"{BELT}/log.csv").content.decode("utf-8-sig"),
            "report": http.get(f"{BELT}/report").json(),
        }
    db.with_suffix(".json").write_text(json.dumps(told, separators=(",", ":")) + "\n")
    Path(f"{db}.lock").unlink(missing_ok=True)


if __name__ == "__main__":
    store_shift(Path(sys.argv[1]))
