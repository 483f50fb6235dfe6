import math
import threading

import pytest

from conveyor_gym.agents.scenarios import schedule
from conveyor_gym.agents.scenarios.schedule import Budget, run_scenarios


def numbers(first, count):
    assert count > 0
    return range(first, first + count)


def with_a_slow_first_chunk():
    """A `solve` for two threads and chunks of 10. The second chunk is handed in first."""
    third_started = threading.Event()

    def solve(first, count):
        if first == 0:
            assert third_started.wait(60)
        elif first == 20:
            third_started.set()
        return numbers(first, count)

    return solve


def test_results_are_added_in_the_scenarios_order_whichever_thread_ends_first():
    added = []
    run_scenarios(with_a_slow_first_chunk(), added.extend, Budget(50, math.inf, 2), 10, 1)
    assert added == list(range(50))


def test_results_that_were_waiting_are_dropped_once_there_are_enough():
    added = []

    def add(chunk):
        added.extend(chunk)
        return True

    run_scenarios(with_a_slow_first_chunk(), add, Budget(50, math.inf, 2), 10, 1)
    assert added == list(range(10))


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("most_batches", [0, 1, 4])  # 0 if one batch passes the memory bound.
def test_each_scenario_of_the_budget_is_solved_once(threads, most_batches):
    for scenarios in 1, 9, 10, 11, 333:
        added = []
        run_scenarios(numbers, added.extend, Budget(scenarios, math.inf, threads), 10, most_batches)
        assert added == list(range(scenarios))


@pytest.mark.parametrize(("keeps_late", "kept"), [(False, 20), (True, 30)])
def test_a_deadline_is_overrun_by_one_batch_at_most(monkeypatch, keeps_late, kept):
    solved, added = [], []
    monkeypatch.setattr(schedule, "clock", lambda: len(solved))  # A scenario takes a second.

    def solve(first, count):
        solved.extend(numbers(first, count))
        return numbers(first, count)

    run_scenarios(solve, added.extend, Budget(1000, 25, 1, keeps_late), 10, 50)
    assert (len(solved), added) == (30, list(range(kept)))
