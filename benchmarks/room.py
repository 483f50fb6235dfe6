"""How far agents are from the best honest play on an endless line: python -m benchmarks.room

There `steady-state` is exact. What it says that each move of an agent loses adds up to that agent's
avoidable gap, with far less noise than a count of moves has. It takes about a quarter of an hour.
"""

import dataclasses
from typing import Any

import numpy as np

from conveyor_gym import Estimate, View, evaluate
from conveyor_gym.agents import Learned, SteadyState, StocOpt

BOXES, PLENTY = 2000, (10_000,) * 5
AGENTS = {
    **{f"StocOpt, length {length}": StocOpt(1024, length) for length in (20, 40, 80)},
    "`learned`": Learned(),
}


@dataclasses.dataclass
class Endless:
    """Plays an agent as if the line went on and on, and notes what its moves lose on each line."""

    agent: Any
    oracle: SteadyState
    losses: list[float] = dataclasses.field(default_factory=list)

    def reset(self, seed: int) -> None:
        self.losses.append(0)

    def act(self, view: View) -> int:
        if view.complete:
            return self.oracle.act(view)
        endless = View(view.window, PLENTY, view.accessible, view.fork)
        action, scores = self.agent.act(endless), self.oracle.scores(endless)
        self.losses[-1] += scores[action] - scores.min()
        return int(action)


def row(accessible: int, visible: int) -> list[str]:
    oracle, lines = SteadyState(), np.random.default_rng(0).integers(1, 6, (100, BOXES))
    sizes: dict[str, Any] = {"accessible": accessible, "visible": visible}
    best = evaluate({"it": Endless(oracle, oracle)}, lines=lines, **sizes)
    cells = [f"{accessible}, {visible}", f"{best.gap('it')}"]
    for agent in AGENTS.values():
        played = Endless(agent, oracle)
        optimum = evaluate({"it": played}, lines=lines[:10], **sizes).optimum
        cells.append(f"{Estimate.of(100 * np.array(played.losses) / optimum)}")
    return cells


if __name__ == "__main__":
    print(f"| A, V | the best honest gap | {' | '.join(AGENTS)} |")
    print("| --- |" + " ---: |" * (1 + len(AGENTS)))
    for sizes in (10, 0), (8, 4), (6, 6), (4, 8):
        print(f"| {' | '.join(row(*sizes))} |", flush=True)
