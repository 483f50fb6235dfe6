"""`Belt`: its record, and the rules of its advice."""

import json
import random

import pytest

from conveyor_gym import Belt, Box, InputError, View
from conveyor_gym.agents import Oracle
from tests.support import python


def belt_of(names, **options):
    belt = Belt(**options)
    for number, name in enumerate(names):
        belt.scan(None if name == "_" else name, number, number)
    return belt


def spy(views):
    return lambda view: views.append(view) or 0


@pytest.mark.parametrize("agent", ["learned", "front", "near", "ppo-raw", "stoc-opt,scenarios=8"])
@pytest.mark.parametrize("seed", range(12))
def test_advice_is_a_legal_move_that_serves_what_is_due_and_nothing_held(agent, seed):
    dice = random.Random(seed)
    reach, fork, max_wait = dice.randint(1, 7), dice.randint(1, 4), dice.choice([None, 3, 12])
    belt, line, held = Belt(reach, fork, visible=3, agent=agent, max_wait=max_wait), [], []
    for now in range(150):
        if (luck := dice.random()) < 0.6:
            line.append(Box(now, dice.choice([*"aabbcd", None]), now - dice.randrange(3)))
            belt.scan(line[-1].destination, now, line[-1].time)
        elif luck < 0.65:
            belt.hold(held := dice.sample("abcd", dice.randrange(3)))
        elif luck < 0.68:
            belt.expect({name: dice.randrange(9) for name in "abc"})
        advice, servable = belt.advice(now), [b for b in line[:reach] if b.destination not in held]
        assert (advice is None, belt.boxes) == (not servable, line)
        for move in (advice, *advice.alternatives) if advice else ():
            taken = line[:reach][move.position - 1 :][: move.length]
            assert [box.id for box in taken] == list(move.boxes)
            assert {box.destination for box in taken} == {move.destination} - set(held)
            assert 1 <= len(move.boxes) == move.length <= (fork if move.destination else 1)
        oldest = min(servable, key=lambda box: box.time, default=None)
        if oldest and max_wait and now - oldest.time >= max_wait:
            assert oldest.id in advice.boxes
        if advice and luck > 0.7:
            belt.take(advice.boxes)
            line = [box for box in line if box.id not in advice.boxes]


class Fickle:
    """It prefers the move at the back, by so much."""

    def __init__(self, margin):
        self.margin = margin

    def scores(self, view):
        return [self.margin] * (len(view.moves) - 1) + [0]

    def act(self, view):
        return len(view.moves) - 1


@pytest.mark.parametrize(
    ("agent", "stays"), [(Fickle(0.4), True), (Fickle(0.9), False), (Fickle(9).act, True)]
)
def test_advice_stands_unless_it_is_clearly_worse(agent, stays):
    belt = belt_of("ab", agent=agent)
    assert belt.advice().boxes == (1,)
    belt.scan("c", 2)
    assert belt.advice().boxes == ((1,) if stays else (2,))


def test_advice_grows_with_its_block_and_ends_when_it_is_impossible():
    belt = belt_of("ab", agent=Fickle(0.1))
    belt.advice()
    belt.scan("B ", 2)
    belt.scan("c", 3)
    assert belt.advice().boxes == (1, 2)
    belt.hold("b")
    assert belt.advice().boxes == (3,)


def test_no_reads_never_share_a_move(cli):
    assert belt_of(["_", "_", "NOREAD", "no read"], agent="front").advice().length == 1
    assert (
        cli.json("advise", "--window", "NOREAD,NOREAD", "--agent", "learned")["move"]["length"] == 1
    )


def test_scans_count_the_expected_boxes_down_until_one_was_not_expected():
    belt = Belt(2, 2, visible=0, agent=spy(views := []))
    belt.expect({"a": 3, "b": 1})
    for number, name in enumerate("abab"):
        belt.scan(name, number)
        if number == 2:
            belt.take(belt.advice().boxes)
    belt.advice()
    assert views == [View([1, 2], [2, 0], 2, 2), View([1, 2], [1, 1], 2, 2, exact=False)]
    assert belt.warnings == ["A box for b was not expected, so the counts are now an estimate."]


def test_a_second_scan_corrects_a_box_and_one_that_was_taken_may_come_again():
    belt = belt_of("abc", agent=spy(views := []))
    belt.expect({"a": 1, "b": 0, "c": 0})
    belt.scan("a", 1, 50)
    belt.take([0])
    belt.remove(2)
    belt.advice()
    assert (belt.boxes, belt.moves, views[0].hidden) == ([Box(1, "a", 1)], 1, (0, 1, 0))
    belt.scan("c", 0)
    belt.correct([(0, "c"), ("new", "d"), (1, "a")])
    assert belt.boxes == [Box(0, "c", 50), Box("new", "d", 50), Box(1, "a", 1)]


@pytest.mark.parametrize("seed", range(5))
def test_a_belt_that_is_stored_as_json_at_each_step_goes_on_alike(seed):
    dice, belts = random.Random(seed), [Belt(4, 2, max_wait=9), Belt(4, 2, max_wait=9)]
    for belt in belts:
        belt.expect({"a": 9, "b": 9, "c": 3})
    for now in range(60):
        name, held, luck = dice.choice([*"aabbc", None]), dice.sample("abcdefgh", 1), dice.random()
        stored, belts[1] = json.dumps(belts[1].get_state()), Belt(4, 2, max_wait=9)
        belts[1].set_state(json.loads(stored))
        seen = []
        for belt in belts:
            belt.scan(name, time=now)
            if luck < 0.2:
                belt.hold(held)
            if (advice := belt.advice()) and luck > 0.4:
                belt.take(advice.boxes)
            seen.append((advice, belt.boxes, belt.moves, belt.warnings, belt.due_time()))
        assert seen[0] == seen[1]


def test_thousands_of_destinations_may_be_on_the_belt_and_expected():
    belt = belt_of(["x", "y", "x", *map(str, range(3000))], accessible=3, visible=5)
    belt.expect(dict.fromkeys(range(5000), 2))
    assert belt.advice().destination == "y"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda belt: belt.take([0, 7]), "7 is not on the belt"),
        (lambda belt: belt.take([]), "at least one"),
        (lambda belt: belt.scan(""), "must be a name"),
        (lambda belt: belt.scan("a", [1]), "id must be"),
        (lambda belt: belt.scan("a", 5, float("nan")), "number of seconds"),
        (lambda belt: belt.correct([(4, "a"), (4, "b")]), "twice"),
        (lambda belt: belt.expect({"a": -1}), "count of"),
        (lambda _: Belt(agent=Oracle()), "whole line"),
        (lambda _: Belt(max_wait=-1), "max_wait"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(call, cause):
    belt = belt_of("ab")
    with pytest.raises(InputError, match=cause):
        call(belt)
    assert (belt.boxes, belt.moves) == (belt_of("ab").boxes, 0)


def test_importing_the_package_loads_nothing_of_the_floor():
    assert (
        python("import sys, conveyor_gym; print([m for m in sys.modules if '.floor' in m])").strip()
        == "[]"
    )
