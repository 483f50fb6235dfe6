"""How far agents are from the best honest play on an endless line.

Run it as: python -m benchmarks.room

There `steady-state` is exact. What it says that each move of an agent loses adds up to that agent's
avoidable gap, with far less noise than a count of moves has. It takes about a quarter of an hour.
"""

import dataclasses

import numpy as np

from benchmarks.timing import print_header, print_row
from conveyor_gym import Agent, Estimate, View, evaluate
from conveyor_gym.agents import Learned, SteadyState, StocOpt

BOXES = 2000
#: So many hidden boxes of each color that the end of the line plays no part.
PLENTY = (10_000,) * 5
AGENTS = {
    **{f"StocOpt, length {length}": StocOpt(1024, length=length) for length in (20, 40, 80)},
    "`learned`": Learned(),
}


@dataclasses.dataclass
class Endless:
    """Plays an agent as if the line went on and on, and notes what its moves lose on each line."""

    agent: Agent
    oracle: SteadyState
    losses: list[float] = dataclasses.field(default_factory=list)

    def reset(self, seed: int) -> None:
        """Starts the count of a new line."""
        self.losses.append(0)

    def act(self, view: View) -> int:
        """Lets the agent choose, until the last boxes are in sight."""
        if view.complete:
            return self.oracle.act(view)
        endless = View(view.window, hidden=PLENTY, accessible=view.accessible, fork=view.fork)
        action = self.agent.act(endless)
        scores = self.oracle.scores(endless)
        self.losses[-1] += scores[action] - scores.min()
        return int(action)


def measure(accessible: int, visible: int) -> list[str]:
    """Gives the best honest gap at these sizes, and what each agent adds to it."""
    oracle = SteadyState()
    lines = np.random.default_rng(0).integers(1, 6, (100, BOXES))
    sizes = {"accessible": accessible, "visible": visible}
    best = evaluate({"oracle": Endless(oracle, oracle)}, lines=lines, **sizes)
    cells = [f"{best.gap('oracle')}"]
    for agent in AGENTS.values():
        endless = Endless(agent, oracle)
        results = evaluate({"agent": endless}, lines=lines[:10], **sizes)
        avoidable_gaps = 100 * np.array(endless.losses) / results.optimum
        cells.append(f"{Estimate.of(avoidable_gaps)}")
    return cells


if __name__ == "__main__":
    print_header("A, V", "the best honest gap", *AGENTS)
    for accessible, visible in (10, 0), (8, 4), (6, 6), (4, 8):
        print_row(f"{accessible}, {visible}", *measure(accessible, visible))
