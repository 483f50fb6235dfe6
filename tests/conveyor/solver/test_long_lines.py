"""The band, trimmed runs and the kept table, against whole tables and the plain recurrence."""

import os
from collections import Counter

import numpy as np
import pytest

from conveyor_gym import TooLargeError, View, evaluate, make_line, optimal_actions, optimum, solve
from conveyor_gym.agents import Near, Oracle, Stochastic, StocNear, StocOpt
from conveyor_gym.conveyor.solver import band, line_table, solution, whole
from conveyor_gym.conveyor.solver.band import LEAST_CELLS
from conveyor_gym.conveyor.solver.whole import (
    filled_table,
    filled_table_of_runs,
    judge_moves,
    whole_optimum,
)
from conveyor_gym.core.rules import Move
from tests.helpers import effort
from tests.reference import block_moves, plain_optimum, plain_table, search_every_move, without
from tests.shapes import SHAPES

pytestmark = pytest.mark.kernels

#: After a change to the solver, set the variable to 5000.
LINES = int(os.environ.get("CONVEYOR_TEST_LINES", "400"))


def replay(line, plan, accessible, fork):
    """The plan's moves, if each is a block's move and they empty the line."""
    rest = list(line)[::-1]
    for position, length in plan:
        assert (position, length) in block_moves(rest[: -accessible - 1 : -1], accessible, fork)
        del rest[len(rest) - position - length : len(rest) - position]
    assert not rest
    return len(plan)


def line_in_runs(random, boxes, colors, longest):
    """Mostly single boxes, and some runs."""
    lengths = np.where(random.random(boxes) < 0.2, random.integers(1, longest + 1, boxes), 1)
    return np.repeat(random.integers(1, colors + 1, boxes), lengths)[:boxes].astype(np.uint8)


def test_a_narrow_band_proves_only_optima_and_bounds_the_rest(monkeypatch):
    monkeypatch.setattr(solution, "SHORT", 0)
    random = np.random.default_rng(0)
    seen = Counter()
    for trial in range(LINES):
        accessible = random.integers(1, 9).item()
        fork = random.integers(1, 6).item()
        sizes = random.integers(130, 500), random.integers(1, 13), random.choice([1, 1, 4, 40])
        line = line_in_runs(random, *sizes)
        limit = 2 * accessible * LEAST_CELLS * random.choice([1, 1, 2, 100])
        plan = solve(line, accessible, fork, memory_limit=limit)
        best = whole_optimum(line, accessible, fork)
        assert plan.lower_bound <= best <= replay(line.tolist(), plan, accessible, fork)
        if trial % 100 == 0:
            assert best == plain_optimum(line, accessible, fork)
        try:
            assert optimum(line, accessible, fork, memory_limit=limit) == best
        except TooLargeError:
            seen["refused"] += 1
        seen["proven in a band"] += (
            plan.optimal and line_table.table_bytes(len(line), accessible) > limit
        )
        seen["above the optimum"] += len(plan) > best
    assert len(+seen) == 3
    assert seen["proven in a band"] > LINES / 5


def test_trimmed_runs_keep_the_optimum_where_waiting_boxes_leave_no_room_for_a_fork(monkeypatch):
    monkeypatch.setattr(solution, "SHORT", 0)
    random = np.random.default_rng(1)
    for _ in range(LINES // 2):
        accessible = random.integers(1, 8).item()
        fork = random.integers(1, 5).item()
        around = random.integers(1, 7, random.integers(7)).tolist()
        line = around + [1] * random.integers(3 * fork**2 + 4) + around[::-1]
        best = plain_optimum(np.array(line, np.uint8), accessible, fork)
        plan = solve(line, accessible, fork)
        assert optimum(line, accessible, fork) == replay(line, plan, accessible, fork) == best
        if len(line) < 11:
            assert best == search_every_move(line, accessible, fork)


def test_a_trimmed_run_may_come_to_lie_next_to_waiting_boxes_of_its_color():
    lengths = [4, 490, 222, 1, 1, 1, 249, 456, 3, 1, 179, 508, 317, 1]
    line = np.repeat(np.resize([1, 2], len(lengths)), lengths).astype(np.uint8)
    plan = solve(line, 20, 12)
    assert replay(line.tolist(), plan, 20, 12) == whole_optimum(line, 20, 12)


@pytest.mark.parametrize("boxes", [60, 3000])
def test_a_plan_that_is_too_long_is_not_called_optimal(boxes, monkeypatch):
    def each_box_alone(colors, leaves_with, accessible, fork):
        return [Move(position=0, length=1)] * len(colors)

    line = make_line([boxes // 3] * 3, seed=0)
    best = len(solve(line, 10, 3))
    monkeypatch.setattr(solution, "play_groups", each_box_alone)
    plan = solve(line, 10, 3)
    assert (plan.lower_bound, plan.optimal) == (best, False)


def shaped(shape, boxes, random):
    """A line of the shape, with colors from 1 that fit in a byte."""
    return (SHAPES[shape](boxes, random) % 255 + 1).astype(np.uint8)


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_matches_exhaustive_search(shape, monkeypatch):
    random = np.random.default_rng(3)
    for trial in range(effort(4, 12)):
        monkeypatch.setattr(solution, "SHORT", 1024 * (trial % 2))  # A whole table, or the band.
        accessible = int(random.integers(1, 6))
        fork = int(random.integers(1, 5))
        line = shaped(shape, int(random.integers(13, 40)), random)[-13:].tolist()
        plan = solve(line, accessible, fork)
        assert plan.optimal
        assert replay(line, plan, accessible, fork) == search_every_move(line, accessible, fork)


@pytest.mark.parametrize("shape", SHAPES)
def test_pruning_changes_no_cell_of_any_shape(shape):
    """Only long rows have their partners sifted, so a long run follows the boxes."""
    number = list(SHAPES).index(shape)
    random = np.random.default_rng(number)
    sizes = [(4, 2), (5, 3), (7, 4)]
    boxes = 400
    run = np.ones(5500, np.uint8)
    for accessible, fork in effort([sizes[number % 3]], sizes):
        line = shaped(shape, boxes, random)
        expected = plain_table(line, accessible, fork) % 256
        table = filled_table(np.concatenate([line, run]), accessible, fork)
        for i in range(accessible, boxes):
            cells = table.moves[:, table.row[i] + i : table.row[i] + boxes + 1]
            assert np.array_equal(cells, expected[:accessible, i, i:])


@pytest.mark.parametrize("shape", SHAPES)
def test_a_plan_of_any_shape_is_near_its_true_bound_when_the_work_runs_out(shape, monkeypatch):
    monkeypatch.setattr(band, "_STEPS_OF_A_CALL", 1)
    monkeypatch.setattr(band, "_FIRST_STEPS", -(2**40))
    line = shaped(shape, 2500, np.random.default_rng(4))
    plan = solve(line, 6, 3)
    assert plan.lower_bound <= whole_optimum(line, 6, 3) <= replay(line.tolist(), plan, 6, 3)
    assert len(plan) <= 1.03 * plan.lower_bound


@pytest.mark.parametrize("longest", [2, 5, 30, 400])
def test_a_table_of_runs_has_the_cells_of_the_table_of_boxes(longest):
    random = np.random.default_rng(longest)
    for _ in range(LINES // 20):
        accessible = random.integers(1, 9).item()
        fork = random.integers(1, 9).item()
        line = line_in_runs(random, min(200 * longest, 1500), random.integers(2, 7), longest)
        by_box = filled_table(line, accessible, fork)
        by_box = by_box._replace(moves=by_box.moves.copy())  # The next table takes its memory.
        by_run, runs = filled_table_of_runs(line, accessible, fork)
        starts = by_run.ahead[: runs + 1]
        for i in range(accessible, runs):
            cells = by_run.moves[:, by_run.row[i] + i : by_run.row[i] + runs + 1]
            assert np.array_equal(cells, by_box.moves[:, by_box.row[starts[i]] + starts[i:]])


@pytest.mark.parametrize("run", [511, 512, 513])
def test_a_pocket_that_waiting_makes_256_moves_dearer_has_no_room(run):
    line = [1, *[2] * run, 1]
    best = (run + 1) // 2 + 2
    assert optimum(line, 2, 2) == replay(line, solve(line, 2, 2), 2, 2) == best


def test_a_line_of_long_runs_is_proven_in_a_narrow_band():
    line = SHAPES["runs of about 30"](100_000, np.random.default_rng(0))
    assert optimum(line, 10, 3, memory_limit=2**24) == optimum(line, 10, 3)


def test_a_plan_that_meets_the_sorted_bound_needs_no_wide_band():
    line = SHAPES["aaabbbcccdddeee"](60_000, None)
    assert optimum(line, 10, 3, memory_limit=2**22) == 20_000
    assert solve(line, 10, 3) == [(0, 3)] * 20_000


def test_only_solve_has_a_budget_of_work():
    line = SHAPES["a cycle of 5"](effort(3000, 4000), None)
    plan = solve(line, 10, 3)
    assert not plan.optimal
    assert plan.lower_bound < optimum(line, 10, 3) == len(plan)


@pytest.mark.parametrize("colors", [5, 40, 600])
def test_a_long_line_gets_the_optimum_of_its_whole_table(colors):
    random = np.random.default_rng(colors)
    reports = []
    line = random.zipf(1.3, 4000) % colors
    plan = solve(line, 7, 3, progress=lambda *done: reports.append(done))
    dense = (np.unique(line, return_inverse=True)[1] + 1).astype(np.uint32)
    assert replay(line, plan, 7, 3) == plan.lower_bound == whole_optimum(dense, 7, 3)
    assert optimum(line, 7, 3) == len(plan)
    assert reports[-1][0] == reports[-1][1]


def test_colors_that_share_their_lowest_byte_stay_apart():
    line = [*range(300), *range(256, 300), 299]
    assert optimum(line, 128, 2) == len(solve(line, 128, 2)) == len(line) - 1 - 1
    assert optimal_actions([0, 1, 0, *range(2, 300)], 3, 2) == [1]


def test_a_far_partner_is_found_or_else_the_plan_is_not_called_optimal():
    line = [1, *[2, 2, 2, 3, 3, 3] * 400, 1]
    assert optimum(line, 4, 3) == 801
    plan = solve(line, 4, 3, memory_limit=2**20)
    assert (len(plan), plan.lower_bound, plan.optimal) == (802, 801, False)
    with pytest.raises(TooLargeError, match="from 801 to 802"):
        optimum(line, 4, 3, memory_limit=2**20)
    assert optimum(line[1:-1], 4, 3, memory_limit=2**20) == 800  # All forks are full.


def test_a_long_run_needs_no_wide_band():
    line = [*make_line([100] * 5, 0), *[1] * 300_000, *make_line([100] * 5, 1)]
    short = line[:530] + line[-500:]
    assert optimum(line, 6, 3, memory_limit=2**24) == optimum(short, 6, 3) + 99_990


def test_an_unproven_plan_says_so_in_every_output(cli, tmp_path):
    log = tmp_path / "log.txt"
    log.write_text("\n".join("ABCDE"[c - 1] for c in make_line([600] * 5, 0)))
    command = "solve", log, "--accessible", 20, "--memory-limit", 0.01
    plan = cli.json(*command)
    assert (plan["optimum"], plan["optimal"]) == (None, False)
    assert plan["lower_bound"] <= cli.json(*command[:-2])["optimum"] <= len(plan["moves"])
    assert "None takes fewer than" in cli.output(*command)
    assert "None takes fewer than" in cli.run(*command, "--csv")[2]


def test_evaluate_has_gaps_past_the_whole_tables_limit():
    results = evaluate({"near": Near(), "oracle": Oracle()}, 1, accessible=6, counts=[6000] * 5)
    assert results.optimum[0] == results.moves["oracle"][0] < results.moves["near"][0]


def test_a_line_in_full_sight_is_solved_once_and_played_as_if_afresh(monkeypatch):
    random = np.random.default_rng(2)
    fills = []
    line = tuple(line_in_runs(random, 400, 5, 3).tolist())
    fill_table = line_table.fill_table
    views = []
    answers = []
    with monkeypatch.context() as patch:
        patch.setattr(whole, "fill_table", lambda *given: fills.append(fill_table(*given)))
        while len(line) > 128:
            view = View(line, [0] * 5, 8, 3)
            views.append(view)
            answers.append((StocOpt().act(view), optimal_actions(np.array(line), 8, 3)))
            line = without(line, *view.moves[random.integers(len(view.moves))])
    assert len(fills) == 1
    for view, (action, optimal) in zip(views, answers, strict=True):
        table = filled_table(np.array(view.window, np.uint8), 8, 3)
        assert optimal == judge_moves(table, 0, len(view.window), 8, 3).nonzero()[0].tolist()
        if view.forced_action() is None:
            assert view.moves[action] == solve(view.window, 8, 3)[0]


@pytest.mark.parametrize("kind", [StocOpt, StocNear, Stochastic])
@pytest.mark.parametrize("hidden", [0, 50])
def test_under_a_time_limit_only_the_front_of_a_long_window_is_judged(kind, hidden):
    """Its whole table would pass the memory limit."""
    window = [1, 2, 3, 2, *make_line([6000] * 5, 0)]
    view = View(window, [hidden] * 5, 4, 3)
    agent = kind(seconds=1e-6)
    action = agent.act(view)
    assert agent.last_scenarios == 0
    assert kind is not StocOpt or action in optimal_actions(window[:256], 4, 3)
