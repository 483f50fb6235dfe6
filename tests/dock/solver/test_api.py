import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

from conveyor_gym import InputError, TooLargeError, evaluate, make_line, optimum, solve_dock
from conveyor_gym.agents import make_agent
from conveyor_gym.dock.rules import lay_out
from conveyor_gym.dock.solver import api as solver
from conveyor_gym.dock.solver import beam
from conveyor_gym.dock.solver.bound import least_rounds_of_line
from conveyor_gym.dock.solver.takes import plan_takes
from tests.dock_reference import Dock, fewest_rounds, random_sizes, replay
from tests.helpers import effort, random_line, read_jsonl


def test_every_known_value_is_proven_and_replays_in_the_environment():
    for case in read_jsonl("dock.jsonl"):
        rounds = case.pop("rounds")
        plan = solve_dock(**case)
        assert (plan.rounds, plan.lower_bound, plan.optimal) == (rounds, rounds, True)
        env = gym.make("ConveyorDock-v0", **case)
        env.reset()
        _, rewards, ends, _, infos = zip(*map(env.step, plan.actions), strict=True)
        assert -sum(rewards) == infos[-1]["rounds"] == rounds
        assert ends.index(True) == len(ends) - 1


@pytest.mark.kernels
def test_small_docks_get_the_rounds_of_an_exhaustive_search():
    random = np.random.default_rng(0)
    for trial in range(effort(60, 120)):
        line = random_line(random, random.integers(9), 4).tolist()
        sizes = random_sizes(random)
        # A beam of one is often wrong, and then the proof must find the better plan.
        plan = solve_dock(line, **sizes, width=1 + trial % 2 * 99)
        dock = Dock.start(line, **sizes)
        assert replay(dock, plan.actions) == plan.rounds == plan.lower_bound == fewest_rounds(dock)


def test_a_search_that_ran_out_of_room_proves_only_the_bound(monkeypatch):
    random = np.random.default_rng(1)
    unproven = 0
    monkeypatch.setattr(solver, "_PROOF_BOXES", 0)
    for _ in range(200):
        line = random_line(random, 10, 4).tolist()
        sizes = random_sizes(random, 2, 3)
        plan = solve_dock(line, **sizes, width=1)
        dock = Dock.start(line, **sizes)
        assert plan.lower_bound <= fewest_rounds(dock) <= plan.rounds == replay(dock, plan.actions)
        unproven += not plan.optimal
    assert unproven > 3


@pytest.mark.parametrize("accessible", [1, 5, 40])
def test_one_spur_gives_the_optimum_of_the_conveyor(accessible):
    line = make_line([30] * 5, 0).tolist()
    plan = solve_dock(line, 1, accessible)
    dock = Dock.start(line, 1, accessible, 3, 1)
    assert replay(dock, plan.actions) == plan.lower_bound == optimum(line, accessible, 3)


@pytest.mark.kernels
def test_plans_of_large_docks_replay():
    random = np.random.default_rng(2)
    for _ in range(12):
        line = random_line(random, 150, 12).tolist()
        sizes = random_sizes(random, 8, 40)
        plan = solve_dock(line, **sizes, width=3)
        assert plan.lower_bound <= plan.rounds == replay(Dock.start(line, **sizes), plan.actions)


def test_the_default_dock_is_searched_in_short_calls_and_not_called_optimal(monkeypatch):
    calls = []
    monkeypatch.setattr(solver, "advance", lambda *given: calls.append(1) or beam.advance(*given))
    plan = solve_dock([f"shop {color}" for color in make_line([80] * 5, 0)])
    assert (plan.lower_bound, plan.optimal) == (68, False)
    assert plan.rounds <= 76
    assert len(calls) > 20


def test_bad_input_is_refused():
    with pytest.raises(InputError, match="forklifts"):
        solve_dock([1], spurs=2, forklifts=3)
    with pytest.raises(InputError, match="width"):
        solve_dock([1], width=10**9)
    with pytest.raises(TooLargeError, match="needs"):
        solve_dock([1, 2] * 5000, width=100_000)


def test_one_spur_whose_table_passes_the_memory_limit_gets_a_plan_from_the_beam():
    line = make_line([120] * 5, 0).tolist()
    limit = 2**17
    with pytest.raises(TooLargeError):
        optimum(line, 5, 3, memory_limit=limit)
    plan = solve_dock(line, 1, 5, width=4, memory_limit=limit)
    assert replay(Dock.start(line, 1, 5, 3, 1), plan.actions) == plan.rounds
    assert plan.lower_bound <= optimum(line, 5, 3) <= plan.rounds


def test_a_proof_that_would_pass_the_memory_limit_is_left_out():
    line = make_line([4] * 5, 0)
    limit = 2**20
    assert not solve_dock(line, width=1, memory_limit=limit).optimal  # Also loads the kernels.
    tracemalloc.start()
    try:
        solve_dock(line, width=1, memory_limit=limit)
        assert tracemalloc.get_traced_memory()[1] < limit
    finally:
        tracemalloc.stop()


@pytest.mark.kernels
def test_the_priced_bound_is_never_above_the_fewest_rounds_and_often_above_the_loads():
    random = np.random.default_rng(3)
    tighter = 0
    for _ in range(150):
        line = random_line(random, 11, 5)
        sizes = random_sizes(random, 2, 2)
        layout = lay_out(**sizes)
        bound = least_rounds_of_line(layout, line.astype(np.uint8))
        assert bound <= fewest_rounds(Dock.start(line.tolist(), **sizes))
        loads = -(-np.bincount(line) // min(layout.fork, layout.accessible))
        tighter += bound > -(-loads.sum() // layout.forklifts)
    assert tighter > 10


def test_takes_for_any_sends_replay_and_are_the_fewest_for_one_forklift():
    random = np.random.default_rng(4)
    for _ in range(60):
        line = random_line(random, 60, 6).astype(np.uint8)
        sizes = random_sizes(random, 5, 12)
        sends = random.integers(sizes["spurs"], size=len(line))
        actions, rounds, takes_bound = plan_takes(lay_out(**sizes), line, sends, 2**30)
        assert replay(Dock.start(line.tolist(), **sizes), actions) == rounds
        own = [line[sends == spur] for spur in range(sizes["spurs"])]
        takes = sum(optimum(boxes, sizes["accessible"], sizes["fork"]) for boxes in own)
        assert len(actions) == len(line) + takes == len(line) + takes_bound


ODD_DOCKS = [
    {"spurs": 8, "forklifts": 3, "counts": [10] * 20},
    {"spurs": 8, "forklifts": 8, "accessible": 12, "fork": 4, "counts": [11] * 13},
    {"spurs": 3, "forklifts": 1, "accessible": 20, "fork": 11, "counts": [5] * 18},
    {"spurs": 5, "forklifts": 4, "accessible": 2, "fork": 2, "counts": [60, 20, 9, 4, 1, 1]},
]


@pytest.mark.once
@pytest.mark.parametrize("dock", effort(ODD_DOCKS[3:], ODD_DOCKS))
def test_no_honest_agent_beats_the_oracle(dock):
    agents = {name: make_agent(name) for name in ("near", "beam", "learned", "guided")}
    results = evaluate(agents, effort(1, 2), **dock)
    assert all((results.best_known <= costs).all() for costs in results.costs.values())
    assert results.gap("near").mean > 0
