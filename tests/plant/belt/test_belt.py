"""`Belt`: its record, and the rules of its advice."""

import json
import math
import random

import pytest

from conveyor_gym import Belt, Box, InputError, View, Waiting, make_line
from conveyor_gym.agents import Oracle, from_policy
from tests.helpers import python


def belt_of(names, **options):
    belt = Belt(**{"start_at": 1} | options)
    for number, name in enumerate(names):
        belt.scan(None if name == "_" else name, number, number)
    return belt


def spy(views):
    return lambda view: views.append(view) or 0


@pytest.mark.parametrize("agent", ["learned", "front", "near", "ppo-raw", "stoc-opt,scenarios=8"])
@pytest.mark.parametrize("seed", range(6))
def test_advice_is_a_legal_move_that_serves_what_is_due_and_nothing_held(agent, seed):
    dice = random.Random(seed)
    reach, fork, max_wait = dice.randint(1, 7), dice.randint(1, 4), dice.choice([None, 3, 12])
    belt = Belt(reach, fork, visible=3, agent=agent, start_at=1, max_wait=max_wait)
    line, held = [], []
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
    assert views == [View([1, 2], [2, 0], 2, 2), View([1, 2], None, 2, 2)]
    assert belt.warnings == ["A box for b was not expected, so the counts are no longer used."]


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
    dice = random.Random(seed)
    options = {"accessible": 4, "fork": 2, "max_wait": 19, "max_passes": 2, "max_pause": 0.5}
    belts = [Belt(**options), Belt(**options)]
    for belt in belts:
        belt.expect({"a": 9, "b": 9, "c": 3})
    for now in range(60):
        name, held, luck = dice.choice([*"aabbc", None]), dice.sample("abcdefgh", 1), dice.random()
        stored, belts[1] = json.dumps(belts[1].get_state()), Belt(**options)
        belts[1].set_state(json.loads(stored))
        seen = []
        for belt in belts:
            belt.scan(name, time=now)
            if luck < 0.2:
                belt.hold(held)
            if luck > 0.9:
                belt.finish()
            if (advice := belt.advice(now + luck)) and luck > 0.4:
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
        (lambda _: Belt(start_at=0), "start_at"),
        (lambda _: Belt(max_passes=1.5), "max_passes"),
        (lambda _: Belt(max_pause=-1), "max_pause"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(call, cause):
    belt = belt_of("ab")
    with pytest.raises(InputError, match=cause):
        call(belt)
    assert (belt.boxes, belt.moves) == (belt_of("ab").boxes, 0)


def test_there_is_no_advice_until_the_accessible_boxes_stand_there():
    belt = Belt(accessible=3)
    assert belt.waiting() == Waiting(boxes=3, until=None)
    belt.scan("a", time=100)
    belt.scan("b", time=200)
    assert (belt.advice(), belt.waiting()) == (None, Waiting(boxes=1, until=2000))
    belt.scan("a", time=300)
    assert (belt.advice().position, belt.waiting()) == (2, None)
    belt.take(belt.advice().boxes)
    assert belt.advice() is None


@pytest.mark.parametrize(("options", "start"), [({"max_wait": 60}, 160), ({"max_pause": 60}, 190)])
def test_a_move_starts_with_few_boxes_once_a_box_is_due_or_none_has_come(options, start):
    belt = Belt(**options)
    belt.scan("a", time=100)
    belt.scan("b", time=130)
    assert (belt.advice(start - 1), belt.due_time(), belt.waiting().until) == (None, start, start)
    assert belt.advice(start) is not None
    assert belt.due_time() > start


@pytest.mark.parametrize("tell", [Belt.finish, lambda belt: belt.expect({"a": 0})])
def test_the_belt_is_cleared_when_nothing_more_is_coming_and_waits_again_after_a_new_box(tell):
    belt = belt_of("abac", start_at=10)
    tell(belt)
    for _ in range(3):
        belt.take(belt.advice().boxes)
    assert len(belt) == 0
    belt.scan("a")
    assert belt.advice() is None


def test_a_scanner_whose_clock_is_slow_starts_no_move():
    belt = Belt()
    belt.advice(time=10_000)
    belt.scan("a", time=10_000 - 3600)
    assert belt.advice(time=10_001) is None


def test_a_policy_for_batches_advises_from_the_counts():
    belt = belt_of("aba", agent=from_policy(lambda _, masks: masks.sum(axis=1) - 1))
    belt.expect({"a": 2, "b": 2})
    assert belt.advice().boxes == (2,)


def test_an_estimate_that_has_run_out_starts_no_move():
    belt = belt_of("ab", start_at=10)
    belt.expect({"a": 0}, exact=False)
    assert belt.advice() is None


def test_advice_that_was_asked_for_early_stands_until_it_is_taken():
    belt = belt_of("aba", start_at=10)
    asked = belt.advice(wait=False)
    belt.scan("c")
    assert belt.advice().boxes == asked.boxes == (1,)
    belt.take(asked.boxes)
    assert belt.advice() is None


def test_held_boxes_start_no_move_however_long_they_wait():
    belt = belt_of("aa", start_at=10, max_wait=5)
    belt.hold("a")
    assert (belt.advice(100), belt.due_time()) == (None, math.inf)


def longest_pass(belt, line):
    """The most moves that any box stood through, with ten boxes on the belt."""
    came, longest = {}, 0
    for number, name in enumerate(line):
        belt.scan(name, number)
        came[number] = belt.moves
        if advice := belt.advice(alternatives=False):
            longest = max(longest, *(belt.moves - came[box] for box in advice.boxes))
            belt.take(advice.boxes)
    return longest


def test_by_default_no_box_is_forgotten():
    line = random.Random(0).choices(range(22), [rank**-1.5 for rank in range(1, 23)], k=3000)
    assert longest_pass(Belt(), line) <= 50 + 10
    assert longest_pass(Belt(max_passes=None), line) > 100


def test_a_long_queue_does_not_count_as_being_passed_over():
    belt = belt_of(make_line([100] * 5, 0).tolist(), max_passes=20)
    while advice := belt.advice(alternatives=False):
        belt.take(advice.boxes)
    assert belt.moves < 280  # Always taking the front block needs about 400.


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("counts", [{1: 20, 2: 20, 3: 20, 4: 20}, {1: 500}, {}, {9: 3, 1: None}])
def test_once_counts_have_proved_wrong_the_agent_is_shown_none(counts, exact):
    belt = Belt(agent=spy(views := []))
    belt.expect(counts, exact)
    for color in make_line([40] * 4, 0).tolist():
        belt.scan(color)
    belt.advice()
    assert views[0].hidden is None
    assert "no longer used" in belt.warnings[0]


@pytest.mark.parametrize(
    ("too_many", "are_shown"), [({}, True), ({1: 10_000}, False), ({"never comes": 900}, False)]
)
def test_counts_that_promise_boxes_which_do_not_come_are_kept_from_the_agent(too_many, are_shown):
    belt = Belt(agent=spy(views := []))
    belt.expect(dict.fromkeys(range(1, 6), 80) | too_many)
    for color in make_line([80] * 5, 0).tolist()[:40]:
        belt.scan(color)
    belt.advice()
    assert (views[0].hidden is not None) == are_shown


def test_the_state_does_not_grow_with_destinations_that_have_gone():
    belt = Belt()
    belt.expect({"Lyon": 5})
    belt.scan("stays")
    for number in range(300):
        belt.take([belt.scan(f"Order {number}")])
    assert len(json.dumps(belt.get_state())) < 500


def test_a_correction_changes_the_counts_as_a_second_scan_does():
    belt = Belt()
    belt.expect({"Lyon": 1, "Paris": 1})
    belt.scan("Lyon", "a")
    belt.correct([("a", "Paris")])
    belt.scan("Lyon", "b")
    belt.correct([("a", "Lyon"), ("b", "Paris")])
    assert (belt.warnings, belt.get_state()["expected"]) == ([], {"lyon": 0, "paris": 0})


@pytest.mark.parametrize("no_read", [None, "NOREAD", "???"])
def test_a_no_read_replaces_a_destination_only_by_a_correction(no_read):
    belt = belt_of(["Lyon"])
    belt.scan(no_read, 0)
    assert belt.boxes[0].destination == "Lyon"
    belt.correct([(0, no_read)])
    assert belt.boxes[0].destination == no_read


@pytest.mark.parametrize(
    ("ids", "rule"),
    [
        ([0, 1, 2], "more boxes than the fork"),
        ([7], "out of reach"),
        ([2, 3], "share a destination"),
        ([5, 6], "share a destination"),
        ([2, 4], "not neighbors"),
    ],
)
def test_a_take_that_breaks_a_rule_is_recorded_with_a_warning_until_the_next(ids, rule):
    belt = belt_of("aaaba__c", accessible=7, fork=2)
    belt.take(ids)
    assert (len(belt), belt.moves) == (8 - len(ids), 1)
    assert rule in belt.warnings[0]
    belt.take([belt.boxes[0].id])
    assert belt.warnings == []


@pytest.mark.parametrize("damage", ["gone", None, "x", -1, [[1]], {"a": "b"}, [[0, "", 0]]])
def test_a_damaged_state_is_refused_whole_or_gives_a_belt_that_works(damage):
    good = belt_of("abc").get_state()
    refused = 0
    for name in good:
        state = good | {name: damage}
        if damage == "gone":
            del state[name]
        belt = belt_of("xy")
        before = belt.get_state()
        try:
            belt.set_state(state)
        except InputError:
            refused += 1
            assert belt.get_state() == before
        else:
            belt.take(belt.advice().boxes)
            assert (len(belt), belt.moves) == (2, 1)
    assert refused >= len(good) - 2


def test_importing_the_package_loads_nothing_of_the_plant():
    assert (
        python("import sys, conveyor_gym; print([m for m in sys.modules if '.plant' in m])").strip()
        == "[]"
    )
