"""Agents against StocOpt, paired line by line.

Run it as: python -m benchmarks.quality learned guided

It takes about an hour on one core. No choice of ours was made on these lines.
"""

import sys

import numpy as np

from benchmarks.timing import print_header, print_row
from conveyor_gym import Estimate, evaluate
from conveyor_gym.agents import make_agent

REFERENCE = "stoc-opt"
#: These agents draw their scenarios with production runs if they are told the length.
TOLD_OF_RUNS = "stoc-opt", "guided"

#: The keyword arguments of one call of `evaluate`.
Arguments = dict[str, object]


def grid_rows() -> dict[str, list[Arguments]]:
    """Lists the paper's grid of sizes. Each row has lines for four forks."""
    rows = {}
    for visible in 0, 20:
        for accessible in 10, 20, 30, 40, 50:
            rows[f"A={accessible}, V={visible}"] = [
                {"accessible": accessible, "visible": visible, "fork": fork, "episodes": 20}
                for fork in (2, 3, 4, 5)
            ]
    return rows


def uneven_rows() -> dict[str, list[Arguments]]:
    """Lists sizes off the grid, on about 400 boxes whose n-th color has a share of 1 / n."""
    rows = {}
    for colors in 12, 40:
        shares = 1 / np.arange(1, colors + 1)
        counts = (400 * shares / shares.sum()).round().astype(int).tolist()
        shuffled = [
            {"accessible": 14, "visible": 7, "fork": 3, "counts": counts, "episodes": 25},
            {"accessible": 7, "visible": 12, "fork": 6, "counts": counts, "episodes": 25},
        ]
        in_runs = [arguments | {"run_length": 2.5} for arguments in shuffled]
        rows[f"{colors} uneven colors"] = shuffled
        rows[f"{colors} uneven colors, in runs of 2.5"] = in_runs
    return rows


GRID = grid_rows()
ROWS = GRID | uneven_rows()


def play(agent: str, row: str) -> np.ndarray:
    """Gives an agent's gap on each line of a row."""
    first_seed = 2000 + 10 * list(ROWS).index(row)
    gaps = []
    for seed, arguments in enumerate(ROWS[row], start=first_seed):
        text = agent
        if "run_length" in arguments and agent in TOLD_OF_RUNS:
            text += f",run_length={arguments['run_length']}"
        results = evaluate({agent: make_agent(text)}, seed=seed, **arguments)
        gaps.append(results.gaps(agent))
    return np.concatenate(gaps)


def main(others: list[str]) -> None:
    """Prints the reference's gap on each row, and what each other agent adds to it."""
    agents = [REFERENCE, *others]
    gaps = {}
    for agent in agents:
        by_row = {row: play(agent, row) for row in ROWS}
        whole_grid = np.concatenate([by_row[row] for row in GRID])
        gaps[agent] = {"the grid": whole_grid, **by_row}

    print_header("lines", *(f"`{agent}`" for agent in agents))
    for row, reference in gaps[REFERENCE].items():
        differences = [f"{Estimate.of(gaps[agent][row] - reference):+.2f}" for agent in others]
        print_row(row, f"{Estimate.of(reference)}", *differences)


if __name__ == "__main__":
    main(sys.argv[1:])
