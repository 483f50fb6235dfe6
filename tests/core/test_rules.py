import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from conveyor_gym import View, make_line
from tests.helpers import DATA, small_lines
from tests.reference import block_moves, search_every_move, without


def is_optimal(case, move):
    after = search_every_move(without(case.line, *move), case.accessible, case.fork)
    return after == search_every_move(*case) - 1


def test_moves_are_those_of_the_papers_example(paper, paper_view):
    one_based = [[move.position + 1, move.length] for move in paper_view.moves]
    assert one_based == paper["block_moves_one_based"]


@given(small_lines(most=20))
def test_moves_take_the_front_of_each_accessible_block(case):
    assert list(View(case.line, None, case.accessible, case.fork).moves) == block_moves(*case)


@given(small_lines(least=1))
def test_proposition_1_some_block_move_is_optimal(case):
    assert any(is_optimal(case, move) for move in View(case.line, None, *case[1:]).moves)


@given(small_lines(least=1))
def test_propositions_2_and_3_full_forks_and_last_boxes_are_optimal(case):
    proven = [
        (position, length)
        for position, length in block_moves(*case)
        if length in (case.fork, case.line.count(case.line[position]))
    ]
    assert all(is_optimal(case, move) for move in proven)
    view = View(case.line, [0] * 4, case.accessible, case.fork)
    action = view.forced_action()
    assert view.moves[action] in proven if proven else action is None


@given(small_lines(least=1), st.integers(0, 3))
def test_a_forced_move_is_optimal_whatever_is_hidden(case, visible):
    known = case.accessible + visible
    hidden = np.bincount(case.line[known:], minlength=5)[1:]
    view = View(case.line[:known], hidden, case.accessible, case.fork)
    action = view.forced_action()
    assert action is None or is_optimal(case, view.moves[action])


@pytest.mark.parametrize(
    ("hidden", "exact", "forced"),
    [([3, 0], True, 1), ([3, 0], False, None), ([3, 1], True, None), (None, True, None)],
)
def test_only_exact_counts_show_the_last_boxes_of_a_color(hidden, exact, forced):
    assert View([1, 2, 1], hidden, 3, 3, exact=exact).forced_action() == forced


def test_a_view_is_immutable_and_hashable():
    window = np.array([1, 2])
    view = View(window, [1, 1], 2, 2)
    window[0] = 2
    assert {view} == {View((1, 2), np.array([1, 1]), 2, 2)}
    with pytest.raises(dataclasses.FrozenInstanceError):
        view.fork = 3


def test_estimates_may_be_fractions():
    assert View([1], [2.6, 0.2], 1, 1, exact=False).hidden == (3, 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"window": [1, 0]}, r"window\[1\] must be a whole number from 1 to 2, not 0"),
        ({"window": [3]}, "from 1 to 2, not 3"),
        ({"window": [1.5]}, "not 1.5"),
        ({"window": [[1]]}, r"not \[1\]"),
        ({"hidden": [1, -1]}, "hidden .* not -1"),
        ({"hidden": [1, 0.5]}, "hidden .* not 0.5"),
        ({"hidden": {1: 2}}, "hidden must be a sequence"),
        ({"hidden": [10**6, 1]}, "limit is 1,000,000"),
        ({"accessible": 129}, "accessible .* from 1 to 128, not 129"),
        ({"fork": True}, "fork .* not True"),
    ],
)
def test_a_bad_view_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        View(**{"window": [1], "hidden": [1, 1], "accessible": 2, "fork": 2, **change})


def test_seeds_mean_the_lines_that_were_released():
    pinned = json.loads((DATA / "seeds.json").read_text())
    env = gym.make("Conveyor-v0", counts=pinned["counts"], visible=30)
    for seed, lines in pinned["reset"].items():
        assert env.reset(seed=int(seed))[0]["window"][:30].tolist() == lines[0]
        assert env.reset()[0]["window"][:30].tolist() == lines[1]
    for seed, lines in pinned["make_line"].items():
        assert [make_line(pinned["counts"], int(seed), i).tolist() for i in (0, 1)] == lines


def test_the_streams_of_lines_share_none():
    env = gym.make("Conveyor-v0", counts=[10] * 3)
    lines = [tuple(make_line([10] * 3, seed, episode)) for seed in (0, 1) for episode in range(50)]
    lines += [tuple(env.reset(seed=seed)[0]["window"]) for seed in range(50)]
    lines += [tuple(env.reset()[0]["window"]) for _ in range(50)]
    assert len(set(lines)) == 200


def test_every_order_is_equally_likely():
    from scipy.stats import chisquare

    lines = [make_line([1, 1, 1, 1], 0, episode) for episode in range(12_000)]
    counts = np.unique(lines, axis=0, return_counts=True)[1]
    assert len(counts) == 24
    assert chisquare(counts).pvalue > 0.001
