"""Ctrl-C. Python sees it only between two calls of a kernel, and only on the main thread."""

import signal
import sys
import threading

import gymnasium as gym
import numpy as np
import pytest

from conveyor_gym import View, make_line, optimal_actions, optimum, solve
from conveyor_gym.agents import Shuffled, StocOpt
from conveyor_gym.conveyor.solver import band, line_relaxed, line_table
from tests.reference import plain_optimum


def count_calls(monkeypatch, module, name, interrupt_at=None):
    """Counts a kernel's calls, and may stand in for a Ctrl-C before one of them."""
    kernel, calls = getattr(module, name), []

    def counted(*arguments):
        calls.append(arguments)
        if len(calls) == interrupt_at:
            raise KeyboardInterrupt
        return kernel(*arguments)

    monkeypatch.setattr(module, name, counted)
    return calls


@pytest.mark.kernels
@pytest.mark.parametrize(("accessible", "fork"), [(6, 3), (40, 3)])
def test_a_solve_in_many_short_calls_is_still_exact(monkeypatch, accessible, fork):
    line = make_line([40] * 5, 0)
    for module in line_table, line_relaxed:
        monkeypatch.setattr(module, "rows_per_call", lambda _: 7)
    best = plain_optimum(line.astype(np.uint8), accessible, fork)
    assert optimum(line, accessible, fork) == len(solve(line, accessible, fork)) == best


def test_a_long_line_is_solved_a_few_rows_a_call(monkeypatch):
    line = make_line([1000] * 5, 0)
    optimum(line[:10], 3, 3)  # Compiles the kernel that calls the one that is counted.
    calls = count_calls(monkeypatch, line_table, "_fill_height")
    optimal_actions(line, 3, 3)
    assert max(stop - start for *_, start, stop, _, _ in calls) < len(line) / 5
    calls = count_calls(monkeypatch, band, "_advance")
    optimum(make_line([30_000] * 5, 0), 10, 3)
    assert len(calls) > 3


def test_an_oracle_that_was_interrupted_never_answers_from_half_a_table(monkeypatch):
    env = gym.make("Conveyor-v0", counts=[600] * 5, accessible=4, oracle=True)
    best = env.reset(seed=1)[1]["optimum"]
    env.reset(seed=0)
    count_calls(monkeypatch, line_table, "_fill_height", interrupt_at=3)
    with pytest.raises(KeyboardInterrupt):
        env.reset(seed=1)
    left = env.step(0)[-1]["optimum"]
    assert left == optimum(env.unwrapped._line(), 4, 3) >= best - 1


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal to a thread")
def test_ctrl_c_stops_every_thread_of_a_decision(request):
    # A process that was started in the background ignores the signal.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    drawn, main = [], threading.main_thread().ident

    class Interrupting(Shuffled):
        def draw(self, view, length, key, first, count):
            drawn.append(count)
            if first == 0:
                signal.pthread_kill(main, signal.SIGINT)
            return super().draw(view, length, key, first, count)

    view, budget = View(make_line([6] * 5, 0), [74] * 5, 10, 3), 10**6
    with pytest.raises(KeyboardInterrupt):
        StocOpt(budget, threads=2, sampler=Interrupting()).scores(view)
    StocOpt(64, threads=2).scores(view)  # It has to wait for the same thread.
    assert sum(drawn) < budget / 10
