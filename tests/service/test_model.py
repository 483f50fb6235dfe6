"""Random calls, restarts and repeats, against a plain model of a belt."""

import copy
import csv
import io
import itertools
import tempfile
from contextlib import ExitStack
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from tests.service.servers import BELT, local_client, ok

IDS, NAMES = st.sampled_from("abcdefghij"), st.sampled_from(["Lyon", "Paris", "Lille"])
BOXES = st.lists(st.fixed_dictionaries({"id": IDS, "destination": NAMES | st.none()}), max_size=6)


class Model:
    def __init__(self):
        self.accessible, self.fork, self.held, self.moves = 4, 2, [], 0
        self.belt, self.log, self.taken = [], [], 0  # A box is one dictionary in both lists.

    def find(self, id):
        return next((box for box in self.belt if box["id"] == id), None)

    def scan(self, boxes):
        for box in boxes:
            if known := self.find(box["id"]):
                known["destination"] = box["destination"]
            else:
                self.belt.append(dict(box))
                self.log.append(self.belt[-1])

    def drop(self, ids):
        self.belt = [box for box in self.belt if box["id"] not in ids]


class Service(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder, self.running = tempfile.TemporaryDirectory(), ExitStack()
        self.start()
        self.model, self.keys, self.answered = Model(), itertools.count(), []
        self.state = ok(self.http.put(BELT, json={"accessible": 4, "fork": 2}))
        self.changes = [None]  # For each version: its path, its body, and the model before it.

    def start(self):
        self.http = self.running.enter_context(local_client(Path(self.folder.name, "plant.db")))

    def teardown(self):
        self.running.close()
        self.folder.cleanup()

    def call(self, method, path, body, status=200):
        """Whether it was carried out."""
        call = {"method": method, "url": BELT + path, "json": body}
        call["headers"] = {"Idempotency-Key": str(next(self.keys))}
        answer = self.http.request(**call)
        assert answer.status_code == status, answer.text
        if status == 200:
            self.state = answer.json()
            self.answered.append((call, self.state))
            self.changes.append((path, body, copy.deepcopy(self.model)))
        return status == 200

    @rule(boxes=BOXES)
    def scan(self, boxes):
        self.call("POST", "/scans", boxes)
        self.model.scan(boxes)

    @rule(ids=st.lists(IDS, min_size=1, max_size=2, unique=True))
    def take(self, ids):
        if self.call(
            "POST", "/takes", {"boxes": ids}, 200 if all(map(self.model.find, ids)) else 409
        ):
            self.model.drop(ids)
            self.model.moves, self.model.taken = self.model.moves + 1, self.model.taken + len(ids)

    @precondition(lambda self: self.state["advice"])
    @rule()
    def follow_the_advice(self):
        self.take(self.state["advice"]["boxes"])

    @rule(id=IDS)
    def remove(self, id):
        if self.call("DELETE", f"/boxes/{id}", None, 200 if self.model.find(id) else 409):
            self.model.drop([id])

    @rule(boxes=BOXES)
    def correct(self, boxes):
        ids = [box["id"] for box in boxes]
        if self.call("PUT", "/boxes", boxes, 200 if len(set(ids)) == len(ids) else 422):
            self.model.scan(boxes)
            self.model.belt = list(map(self.model.find, ids))

    @rule(names=st.lists(NAMES, max_size=2, unique=True))
    def hold(self, names):
        self.call("PUT", "/held", names)
        self.model.held = names

    @rule(counts=st.dictionaries(NAMES, st.integers(0, 3) | st.none()), exact=st.booleans())
    def expect(self, counts, exact):
        self.call("PUT", "/expected", {"counts": counts, "exact": exact})

    @rule(
        reach=st.integers(1, 6),
        fork=st.integers(1, 3),
        agent=st.sampled_from(["learned", "random"]),
    )
    def configure(self, reach, fork, agent):
        self.call("PUT", "", {"accessible": reach, "fork": fork, "agent": agent})
        self.model.accessible, self.model.fork = reach, fork

    @rule(back=st.integers(0, 2), keep_scans=st.booleans())
    def undo(self, back, keep_scans):
        version = max(len(self.changes) - back, 1)
        undone, *later = self.changes[version - 1 :]
        is_possible = undone and undone[0] != "/undo"
        is_possible = is_possible and all(keep_scans and path == "/scans" for path, _, _ in later)
        body = {"version": version, "keep_scans": keep_scans}
        if self.call("POST", "/undo", body, 200 if is_possible else 409):
            self.model = copy.deepcopy(undone[2])
            for _, boxes, _ in later:
                self.model.scan(boxes)

    @precondition(lambda self: self.answered)
    @rule(data=st.data())
    def repeat(self, data):
        call, first = self.answered[data.draw(st.integers(0, len(self.answered) - 1))]
        assert ok(self.http.request(**call)) == first
        assert self.http.put(f"{BELT}/held", json=["X"], headers=call["headers"]).status_code == 422

    @rule()
    def restart(self):
        self.running.close()
        self.start()

    @invariant()
    def the_state_and_the_record_are_the_models(self):
        model, state = self.model, ok(self.http.get(BELT))
        assert state == self.state
        assert (state["boxes"], state["held"]) == (model.belt, model.held)
        assert (state["version"], state["moves"]) == (len(self.changes), model.moves)
        _, *rows = csv.reader(io.StringIO(self.http.get(f"{BELT}/log.csv").text))
        log = [[box["id"], box["destination"] or "NOREAD"] for box in model.log]
        assert [[id, name.partition("_")[0]] for _, id, name in rows] == log
        report = ok(self.http.get(f"{BELT}/report"))
        assert (report["moves"], report["boxes"]) == (model.moves, model.taken)

    @invariant()
    def the_advice_is_a_legal_move(self):
        reach, advice = self.model.belt[: self.model.accessible], self.state["advice"]
        assert (advice is None) == all(box["destination"] in self.model.held for box in reach)
        for move in [advice, *advice["alternatives"]] if advice else []:
            boxes = reach[move["position"] - 1 :][: move["length"]]
            assert [box["id"] for box in boxes] == move["boxes"]
            assert {box["destination"] for box in boxes} == {move["destination"]} - {
                *self.model.held
            }
            assert len(boxes) <= (self.model.fork if move["destination"] else 1)


TestService = Service.TestCase
TestService.settings = settings(max_examples=25, stateful_step_count=30)
