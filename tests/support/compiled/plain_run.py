"""Runs kernels as under a Numba that is newer than any tested one, and prints what they give.

`test_jit.py` runs this file in a process of its own, and writes the cases to its input.
"""

import gc
import json
import sys

import numba

numba.__version__ = "99.0.0"
gc.disable()  # Numba's compiler makes so many objects that collecting them slows it.


def run_kernels(cases):
    import gymnasium as gym
    import numpy as np

    import conveyor_gym as cg
    from conveyor_gym.agents import StocOpt
    from conveyor_gym.support.compiled.jit import kernel
    from conveyor_gym.support.compiled.reals import ROW, load_row, total

    @kernel
    def add_up_rows(rows):
        return total(load_row(rows, 0) + load_row(rows, 1))

    paper = cases["paper"]
    sizes = {"accessible": paper["accessible"], "fork": paper["fork"]}

    env = gym.make("Conveyor-v0", line=cases["short_line"], accessible=3, visible=0, fork=2)
    env.reset(seed=0)
    steps = []
    for action in cases["actions"]:
        terminated = env.step(action)[2]
        steps.append([list(env.unwrapped.view().window), terminated])

    view = cg.View(window=paper["line"][:12], hidden=paper["hidden"], **sizes)
    scenarios = np.array([paper["first_scenario"]] * 64, np.uint8)
    moves_left = StocOpt(length=paper["scenario_length"]).moves_left(view, scenarios)

    plan = cg.solve(cases["line"], **sizes)
    dock_plans = [cg.solve_dock(line) for line in cases["dock_lines"]]
    return {
        "steps": steps,
        "optimum": cg.optimum(paper["line"], **sizes),
        "plan": [len(plan), plan.optimal],
        "dock_plans": [[each.actions, each.lower_bound] for each in dock_plans],
        "moves_left": moves_left[:, 0].tolist(),
        "row_total": add_up_rows(np.arange(2.0 * ROW).reshape(2, ROW)),
        "modules": list(sys.modules),
    }


if __name__ == "__main__":
    print(json.dumps(run_kernels(json.load(sys.stdin))))
