"""Agents against StocOpt, paired: python -m benchmarks.quality learned guided

It takes about an hour on one core. No choice of ours was made on these lines.
"""

import itertools
import sys
from typing import Any

import numpy as np

from conveyor_gym import Estimate, evaluate
from conveyor_gym.agents import make_agent


def uneven(colors: int, **options: Any) -> list[dict[str, Any]]:
    """About 400 boxes, of which the n-th color has a share of 1 / n, at two sizes off the grid."""
    shares = 1 / np.arange(1, colors + 1)
    counts = (400 * shares / shares.sum()).round().astype(int).tolist()
    sizes = {"accessible": 14, "visible": 7, "fork": 3}, {"accessible": 7, "visible": 12, "fork": 6}
    return [{**size, "counts": counts, "episodes": 25, **options} for size in sizes]


#: The arguments of `evaluate` for each row.
ROWS = {
    f"A={accessible}, V={visible}": [
        {"accessible": accessible, "visible": visible, "fork": fork, "episodes": 20}
        for fork in (2, 3, 4, 5)
    ]
    for visible, accessible in itertools.product((0, 20), (10, 20, 30, 40, 50))
}
GRID = list(ROWS)
for colors in 12, 40:
    ROWS[f"{colors} uneven colors"] = uneven(colors)
    ROWS[f"{colors} uneven colors, in runs of 2.5"] = uneven(colors, run_length=2.5)


def play(agent: str, row: str) -> Any:
    """The gap on each line of a row."""
    gaps = []
    for number, arguments in enumerate(ROWS[row]):
        text = agent
        if "run_length" in arguments and agent in ("stoc-opt", "guided"):
            text += f",run_length={arguments['run_length']}"
        seed = 2000 + 10 * list(ROWS).index(row) + number
        results = evaluate({agent: make_agent(text)}, seed=seed, **arguments)
        gaps.append(results.gaps(agent))
    return np.concatenate(gaps)


def print_table(played: dict[str, dict[str, Any]]) -> None:
    """`played[agent][row]` is from `play`, and the first agent is the reference."""
    reference, *others = played
    print("| lines |", *(f"`{agent}` |" for agent in played))
    print("| --- |" + " ---: |" * len(played))
    for name, rows in {"the grid": GRID, **{row: [row] for row in ROWS}}.items():
        gaps = {agent: np.concatenate([played[agent][row] for row in rows]) for agent in played}
        cells = [name]
        for agent in played:
            difference = Estimate.of(gaps[agent] - gaps[reference])
            cells.append(f"{difference:+.2f}" if agent in others else f"{Estimate.of(gaps[agent])}")
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    agents = ["stoc-opt", *sys.argv[1:]]
    print_table({agent: {row: play(agent, row) for row in ROWS} for agent in agents})
