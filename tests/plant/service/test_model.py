"""Random calls, restarts and repeats, against a plain model of a belt and its record."""

import copy
import itertools
import re
import tempfile
from collections import Counter, defaultdict
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from tests.helpers import effort
from tests.plant.service.plain_rules import count_front_moves, is_legal
from tests.plant.service.servers import (
    BELT,
    START,
    Clock,
    local_client,
    logged,
    numbers,
    ok,
    report,
)
from tests.reference import plain_optimum

pytestmark = pytest.mark.once

ADDITIVE = ("boxes", "moves", "followed", "flagged", "front")
IDS = st.sampled_from("abcdefghijklmnop")
NAMES = st.sampled_from(["Lyon", "Paris", "Lille"])
DESTINATIONS = st.sampled_from(["Lyon", "Lyon", "Lyon", "Paris", "Paris", "Lille", None])
BOX = st.fixed_dictionaries({"id": IDS, "destination": DESTINATIONS})
POSITIONS = st.integers(0, 7)
#: The kind of change that each path makes, if an undo can take that back.
KINDS = {
    "": "settings",
    "/expected": "expected",
    "/scans": "scans",
    "/takes": "take",
    "/boxes": "boxes",
    "/boxes/ID": "remove",
    "/corrections": "correction",
    "/removals": "removal",
    "/held": "held",
    "/holds": "hold",
    "/releases": "release",
}


@dataclass
class Move:
    version: int
    time: float
    serials: list[int]
    sizes: tuple[int, int]
    followed: bool
    flagged: bool


class Model:
    """Each box is one dictionary, in `line` for good and in `belt` while it stands there."""

    def __init__(self):
        self.sizes = (4, 2)
        self.held = []
        self.belt = []
        self.line = []
        self.moves = []
        self.can_take_back = False

    def find(self, id):
        return next((box for box in self.belt if box["id"] == id), None)

    def shown(self):
        return [{"id": box["id"], "destination": box["destination"]} for box in self.belt]

    def scan(self, boxes):
        for box in boxes:
            known = self.find(box["id"])
            if known is None:
                self.put_in(box | {"serial": len(self.line)}, len(self.belt))
            elif box["destination"] is not None:
                known["destination"] = box["destination"]

    def put_in(self, box, position):
        place = len(self.line)
        if position < len(self.belt):
            place = self.line.index(self.belt[position])
        self.line.insert(place, box)
        self.belt.insert(position, box)

    def drop(self, ids):
        self.belt = [box for box in self.belt if box["id"] not in ids]

    def last_take(self):
        if not self.can_take_back:
            return None
        move = self.moves[-1]
        boxes = [box for box in self.line if box["serial"] in move.serials]
        shown = [{"id": box["id"], "destination": box["destination"]} for box in boxes]
        return {"version": move.version, "boxes": shown}

    def take_back(self):
        serials = self.moves.pop().serials
        self.can_take_back = False
        for box in self.line:
            if box["serial"] in serials and (newer := self.find(box["id"])):
                in_use = {each["id"] for each in self.line if each["serial"] in serials}
                in_use |= {each["id"] for each in self.belt}
                names = (f"{box['id']} ({number})" for number in itertools.count(2))
                newer["id"] = next(id for id in names if id not in in_use)
        self.belt = [box for box in self.line if box["serial"] in serials or box in self.belt]

    def lines(self, moves):
        """Lists the destinations that the legal moves took, by the sizes that they had."""
        sizes_of = {serial: m.sizes for m in moves if not m.flagged for serial in m.serials}
        lines = defaultdict(list)
        for box in self.line:
            if box["serial"] in sizes_of:
                lines[sizes_of[box["serial"]]].append(box["destination"])
        return lines

    def totals(self, until):
        """Gives the additive figures of all moves before a time."""
        moves = [move for move in self.moves if move.time < until]
        flagged = sum(move.flagged for move in moves)
        front = sum(count_front_moves(line, *sizes) for sizes, line in self.lines(moves).items())
        return Counter(
            boxes=sum(len(move.serials) for move in moves),
            moves=len(moves),
            followed=sum(move.followed for move in moves),
            flagged=flagged,
            front=front + flagged,
        )

    def optimum(self, since, until):
        moves = [move for move in self.moves if since <= move.time < until]
        optimum = sum(move.flagged for move in moves)
        for sizes, line in self.lines(moves).items():
            labels = [name or f"no-read {number}" for number, name in enumerate(line)]
            colors = np.array([labels.index(label) + 1 for label in labels], np.uint8)
            made = sum(move.sizes == sizes and not move.flagged for move in moves)
            optimum += min(plain_optimum(colors, *sizes), made)
        return optimum


class Service(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.running = ExitStack()
        self.clock = Clock()
        self.start()
        self.model = Model()
        self.keys = itertools.count()
        self.answered = []
        self.numbers_seen = set()
        self.closed_periods = {}  # Their reports, by (since, until).
        self.state = ok(self.http.put(BELT, json={"accessible": 4, "fork": 2, "start_at": 1}))
        self.changes = [None]  # For each version: its kind, its body, and the model before it.

    def start(self):
        db = Path(self.folder.name, "plant.db")
        self.http = self.running.enter_context(local_client(db, clock=self.clock))

    def teardown(self):
        self.running.close()
        self.folder.cleanup()

    def call(self, method, path, body=None, refusal=None):
        """Makes a change, or expects the status of its `refusal`. Each call takes a second."""
        call = {"method": method, "url": BELT + path, "json": body}
        call["headers"] = {"Idempotency-Key": str(next(self.keys))}
        answer = self.http.request(**call)
        self.clock.now += 1
        assert answer.status_code == (refusal or 200), answer.text
        self.answered.append((call, answer))
        if refusal is None:
            self.check_numbers(path, before=self.state, after=answer.json())
            self.state = answer.json()
            kind = KINDS.get(re.sub("^/boxes/.*", "/boxes/ID", path))
            self.changes.append((kind, body, copy.deepcopy(self.model)))

    def check_numbers(self, path, before, after):
        """A box that stays keeps its number, and a box that comes gets one that none has had."""
        assert len(set(numbers(after).values())) == len(after["boxes"])
        known = numbers(before)
        for id, number in numbers(after).items():
            if path in ("/undo", "/take-back"):
                assert number in self.numbers_seen
            elif id in known:
                assert number == known[id]
            else:
                assert number not in self.numbers_seen
        self.numbers_seen.update(numbers(after).values())

    def id_at(self, position):
        return self.model.belt[position % len(self.model.belt)]["id"]

    def take(self, ids):
        model = self.model
        advised = (self.state["advice"] or {}).get("boxes", [])
        move = Move(
            version=len(self.changes) + 1,
            time=self.clock.now,
            serials=[model.find(id)["serial"] for id in ids],
            sizes=model.sizes,
            followed=set(ids) == set(advised),
            flagged=not is_legal(model.belt, ids, *model.sizes),
        )
        self.call(
            "POST", "/takes", {"boxes": ids, "numbers": [numbers(self.state)[id] for id in ids]}
        )
        assert any("last take" in warning for warning in self.state["warnings"]) == move.flagged
        model.drop(ids)
        model.moves.append(move)
        model.can_take_back = True

    def reopen_periods(self, moves):
        """Only striking a period's own move may change its report."""
        for move in moves:
            for since, until in list(self.closed_periods):
                if since <= move.time < until:
                    del self.closed_periods[since, until]

    @initialize(destinations=st.lists(DESTINATIONS, min_size=10, max_size=16))
    def fill(self, destinations):
        pairs = zip("abcdefghijklmnop", destinations, strict=False)
        self.scan([{"id": id, "destination": name} for id, name in pairs])

    @rule(boxes=st.lists(BOX, max_size=6))
    def scan(self, boxes):
        self.call("POST", "/scans", boxes)
        self.model.scan(boxes)

    @precondition(lambda self: self.model.belt)
    @rule(positions=st.lists(POSITIONS, min_size=1, max_size=3))
    def take_any_boxes(self, positions):
        self.take(sorted(set(map(self.id_at, positions))))

    @precondition(lambda self: self.state["advice"])
    @rule(moves=st.integers(1, 3))
    def follow_the_advice(self, moves):
        for _ in range(moves):
            if self.state["advice"]:
                self.take(self.state["advice"]["boxes"])

    @precondition(lambda self: self.model.belt)
    @rule(position=POSITIONS, destination=DESTINATIONS)
    def take_a_box_and_undo_that_after_its_id_came_again(self, position, destination):
        id = self.id_at(position)
        self.take([id])
        self.scan([{"id": id, "destination": destination}])
        self.undo(back=1, keep_scans=True)

    @precondition(lambda self: self.model.moves)
    @rule()
    def take_back(self):
        body = {"version": self.model.moves[-1].version}
        if not self.model.can_take_back:
            self.call("POST", "/take-back", body, refusal=409)
            return
        self.call("POST", "/take-back", body)
        self.reopen_periods(self.model.moves[-1:])
        self.model.take_back()

    @precondition(lambda self: self.model.belt)
    @rule(position=POSITIONS, destination=DESTINATIONS, box=BOX, place=POSITIONS)
    def take_a_box_back_after_its_id_and_a_correction_came(self, position, destination, box, place):
        id = self.id_at(position)
        self.take([id])
        self.scan([{"id": id, "destination": destination}])
        self.put_in_a_box_or_change_its_destination(box, place)
        self.take_back()

    @precondition(lambda self: self.model.belt)
    @rule(position=POSITIONS, destination=DESTINATIONS, is_gone=st.booleans())
    def correct_or_remove_one_box(self, position, destination, is_gone):
        id = self.id_at(position)
        body = {"number": numbers(self.state)[id]}
        if is_gone:
            self.call("POST", "/removals", body)
            self.model.drop([id])
        else:
            self.call("POST", "/corrections", body | {"destination": destination})
            self.model.find(id)["destination"] = destination

    @rule(name=NAMES, is_held=st.booleans())
    def hold_or_release_one(self, name, is_held):
        if is_held:
            self.call("POST", "/holds", {"destination": name})
            self.model.held = list(dict.fromkeys([*self.model.held, name]))
        else:
            self.call("POST", "/releases", {"destination": name.upper()})
            self.model.held = [each for each in self.model.held if each != name]

    @rule(id=IDS)
    def remove(self, id):
        if self.model.find(id):
            self.call("DELETE", f"/boxes/{id}")
            self.model.drop([id])
        else:
            self.call("DELETE", f"/boxes/{id}", refusal=409)

    def correct(self, corrected):
        self.call("PUT", "/boxes", corrected.shown())
        self.model = corrected

    @rule(box=BOX, position=POSITIONS)
    def put_in_a_box_or_change_its_destination(self, box, position):
        corrected = copy.deepcopy(self.model)
        if known := corrected.find(box["id"]):
            known["destination"] = box["destination"]
        else:
            corrected.put_in(box | {"serial": len(corrected.line)}, position)
        self.correct(corrected)

    @precondition(lambda self: len(self.model.belt) > 2)
    @rule(source=POSITIONS, goal=POSITIONS)
    def move_a_box_or_leave_it_out(self, source, goal):
        corrected = copy.deepcopy(self.model)
        source %= len(corrected.belt)
        goal %= len(corrected.belt)
        box = corrected.belt.pop(source)
        # When neighbors swap, either may be the one that moved. So a box passes two or more.
        if abs(source - goal) > 1:
            corrected.line.remove(box)
            corrected.put_in(box, goal)
        self.correct(corrected)

    @rule(names=st.lists(NAMES, max_size=2, unique=True))
    def hold(self, names):
        self.call("PUT", "/held", names)
        self.model.held = names

    @rule(counts=st.dictionaries(NAMES, st.integers(0, 3) | st.none()), exact=st.booleans())
    def expect(self, counts, exact):
        self.call("PUT", "/expected", {"counts": counts, "exact": exact})

    @rule(
        sizes=st.sampled_from([(1, 1), (2, 3), (4, 2), (6, 3)]),
        agent=st.sampled_from(["learned", "random"]),
    )
    def configure(self, sizes, agent):
        body = {"accessible": sizes[0], "fork": sizes[1], "agent": agent, "start_at": 1}
        self.call("PUT", "", body)
        self.model.sizes = sizes

    @rule(back=st.integers(0, 2), keep_scans=st.booleans())
    def undo(self, back, keep_scans):
        version = max(len(self.changes) - back, 1)
        undone, *later = self.changes[version - 1 :]
        is_undoable = undone is not None and undone[0] is not None
        later_may_stay = all(keep_scans and kind == "scans" for kind, _, _ in later)
        body = {"version": version, "keep_scans": keep_scans}
        if not (is_undoable and later_may_stay):
            self.call("POST", "/undo", body, refusal=409)
            return

        self.call("POST", "/undo", body)
        restored = copy.deepcopy(undone[2])
        after_the_change = self.changes[version][2]
        new_ids = {}
        for box in restored.belt:
            if after_the_change.find(box["id"]) is None:
                names = (f"{box['id']} ({number})" for number in itertools.count(2))
                new_ids[box["id"]] = next(id for id in names if restored.find(id) is None)
        for _, boxes, _ in later:
            restored.scan([box | {"id": new_ids.get(box["id"], box["id"])} for box in boxes])

        self.reopen_periods(self.model.moves[len(restored.moves) :])
        self.model = restored

    @rule(index=st.integers(0, 50))
    def repeat(self, index):
        call, first = self.answered[index % len(self.answered)]
        again = self.http.request(**call)
        assert (again.status_code, again.content) == (first.status_code, first.content)
        assert self.http.put(f"{BELT}/held", json=["X"], headers=call["headers"]).status_code == 422

    @rule()
    def restart(self):
        self.running.close()
        self.start()

    @precondition(lambda self: len(self.model.moves) > 1)
    @rule(indexes=st.lists(st.integers(0, 50), min_size=1, max_size=3))
    def the_reports_of_a_split_of_time_add_up(self, indexes):
        moves = self.model.moves
        cuts = {START, self.clock.now, *(moves[index % len(moves)].time for index in indexes)}
        total = Counter()
        for since, until in itertools.pairwise(sorted(cuts)):
            part = self.check_report(since, until)
            self.closed_periods[since, until] = part
            total.update(part)
        whole = report(self.http)
        assert [total[name] for name in ADDITIVE] == [whole[name] for name in ADDITIVE]

    def check_report(self, since, until):
        found = report(self.http, since=since, until=until)
        before = self.model.totals(since)
        after = self.model.totals(until)
        expected = {name: after[name] - before[name] for name in ADDITIVE}
        optimum = self.model.optimum(since, until)
        assert found == expected | {"optimum": optimum, "lower_bound": optimum}
        assert found["optimum"] <= found["moves"]
        return found

    @invariant()
    def a_closed_period_stays_the_same(self):
        for (since, until), first in list(self.closed_periods.items())[-3:]:
            assert report(self.http, since=since, until=until) == first

    @invariant()
    def the_state_and_the_record_have_every_box_of_the_model(self):
        model = self.model
        state = ok(self.http.get(BELT))
        assert state == self.state
        assert (state["boxes"], state["held"]) == (model.shown(), model.held)
        assert (state["version"], state["moves"]) == (len(self.changes), len(model.moves))
        line = [(box["id"], box["destination"] or "NOREAD") for box in model.line]
        assert [(row["id"], row["destination"]) for row in logged(self.http)] == line
        self.check_report(START, self.clock.now)

    @invariant()
    def the_state_tells_what_can_be_taken_back(self):
        assert self.state["last_take"] == self.model.last_take()
        undo = None
        for version, (kind, _, _) in enumerate(self.changes[1:], start=2):
            if kind is None:
                undo = None
            elif kind != "scans":
                undo = {"version": version, "change": kind}
        assert self.state["undo"] == undo

    @invariant()
    def the_advice_is_a_legal_move(self):
        model = self.model
        advice = self.state["advice"]
        reach = model.belt[: model.sizes[0]]
        assert (advice is None) == all(box["destination"] in model.held for box in reach)
        if advice is None:
            return
        for move in [advice, *advice["alternatives"]]:
            boxes = reach[move["position"] - 1 :][: move["length"]]
            assert [box["id"] for box in boxes] == move["boxes"]
            assert is_legal(model.belt, move["boxes"], *model.sizes)
            assert move["destination"] == boxes[0]["destination"]
            assert move["destination"] not in model.held


TestService = Service.TestCase
TestService.settings = settings(max_examples=effort(5, 12), stateful_step_count=30)
