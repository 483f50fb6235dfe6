"""Ctrl-C. The work below would take minutes or hours, so ending at all is the proof."""

import signal
import sys
import threading

import gymnasium as gym
import numpy as np
import pytest

from conveyor_gym import View, make_line, optimum, solve
from conveyor_gym.agents import StocOpt
from conveyor_gym.solver import line_relaxed, line_table
from tests.reference import plain_optimum


def count_calls(monkeypatch, module, name, interrupt_at=None):
    """Counts a kernel's calls. Python sees a signal between two of them."""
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
    optimum(line, 3, 3)
    assert max(stop - start for *_, start, stop, _, _ in calls) < len(line) / 5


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
def test_ctrl_c_stops_every_thread_of_a_decision():
    view, agent = View(make_line([6] * 5, 0), [74] * 5, 10, 3), StocOpt(64, threads=2)
    expected = agent.scores(view)
    main = threading.main_thread().ident
    threading.Timer(0.2, signal.pthread_kill, [main, signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        StocOpt(10**10, threads=2).scores(view)
    np.testing.assert_array_equal(agent.scores(view), expected)  # It needs the same threads.
