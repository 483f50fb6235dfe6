import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

from conveyor_gym import TooLargeError, make_line, optimal_actions, optimum, solve
from conveyor_gym.conveyor.solver.whole import check_fits
from tests.helpers import read_jsonl, small_lines
from tests.reference import block_moves, plain_optimum, search_every_move, without

pytestmark = pytest.mark.kernels


def replay(line, accessible, fork):
    """The steps that the environment takes to finish the solver's plan."""
    env = gym.make("Conveyor-v0", line=line, accessible=accessible, fork=fork)
    env.reset()
    ends = [env.step(env.view().moves.index(move))[2] for move in solve(line, accessible, fork)]
    assert ends[-1]
    return ends.index(True) + 1


def test_the_papers_example_takes_14_moves(paper):
    assert optimum(paper["line"], accessible=9, fork=3) == paper["optimum"]


def test_known_optima_actions_and_plans_match():
    for known in read_jsonl("optima.jsonl"):
        case = known["line"], known["accessible"], known["fork"]
        assert optimum(*case) == replay(*case) == known["optimum"], known
        if "optimal_actions" in known:
            assert optimal_actions(*case) == known["optimal_actions"], known


@given(small_lines())
def test_optimum_matches_exhaustive_search(case):
    assert optimum(*case) == search_every_move(*case)


@given(small_lines())
def test_the_plain_solver_matches_exhaustive_search(case):
    assert plain_optimum(np.array(case.line, np.uint8), *case[1:]) == search_every_move(*case)


@given(small_lines(least=1))
def test_optimal_actions_and_plans_match_exhaustive_search(case):
    left = [search_every_move(without(case.line, *m), *case[1:]) for m in block_moves(*case)]
    assert optimal_actions(*case) == [i for i, moves in enumerate(left) if moves == min(left)]
    assert replay(*case) == min(left) + 1


def test_an_empty_line_needs_no_move():
    assert (optimum([], 3, 2), solve([], 3, 2), optimal_actions([], 3, 2)) == (0, [], [])


@pytest.mark.parametrize(
    "labels",
    [["Lyon", "Paris", "Lille"], [0, -5, 10**30], [(1, 2), 1, "1"], np.array([0, 256, 512])],
)
def test_labels_are_anything_hashable(paper, labels):
    line = [labels[color - 1] for color in paper["line"]]
    line = np.array(line) if isinstance(labels, np.ndarray) else line
    assert solve(line, 9, 3) == solve(paper["line"], 9, 3)


@pytest.mark.parametrize(
    ("line", "accessible", "fork", "expected"),
    [
        ([1] * 1000, 128, 32, 32),
        ([1] * 1000, 7, 32, 143),
        ([1, 2] * 400, 1, 32, 800),
        # Any two pairs would cross.
        (list(range(255)) * 2, 128, 2, 509),
        # Pairs nest, and a pair can form only while the boxes around it and itself are in reach.
        ([*range(255), *range(254, -1, -1)], 128, 2, 510 - 127),
    ],
)
def test_extreme_lines_have_the_optimum_worked_out_by_counting(line, accessible, fork, expected):
    assert optimum(line, accessible, fork) == len(solve(line, accessible, fork)) == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1], 0, 1), "accessible must be a whole number from 1 to 128, not 0"),
        (([1], 2.5, 1), "accessible .* not 2.5"),
        (([1], 1, 33), "fork must be a whole number from 1 to 32, not 33"),
        (([[1], [2]], 1, 1), "hashable"),
        ((np.ones((2, 2), int), 1, 1), "flat sequence"),
        (({1, 2}, 1, 1), "must be a sequence"),
        ((np.array([1.0, np.nan]), 1, 1), "NaN"),
        ((np.ones(10**6 + 1, int), 10, 3), "1,000,000"),
    ],
)
@pytest.mark.parametrize("function", [optimum, solve, optimal_actions])
def test_bad_arguments_are_refused(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)


def test_optimal_actions_need_the_whole_table():
    with pytest.raises(TooLargeError, match=r"100,000 boxes .* limit is 4.0 GiB, enough for 20,"):
        optimal_actions([1] * 100_000, 10, 3)


def test_the_caller_sets_the_memory_limit():
    line = make_line([80] * 5, 0)
    with pytest.raises(TooLargeError, match="limit is 1 MiB"):
        optimum(line, 10, 3, memory_limit=2**20)
    assert optimum(line, 10, 3, memory_limit=2**22) == optimum(line, 10, 3)
    check_fits(4000, 50)


@pytest.mark.parametrize("other", [257, -255])
def test_labels_of_an_array_that_share_their_lowest_byte_stay_apart(other):
    assert optimum(np.array([1, other]), accessible=2, fork=2) == 2


def test_a_relaxed_plan_that_reaches_one_box_too_far_is_not_taken_for_the_optimum():
    # Two moves would clear 1 1 1 2 2 1 if five boxes were accessible.
    for line in itertools.product([1, 2], repeat=6):
        assert optimum(line, 4, 4) == search_every_move(line, 4, 4), line
