"""Prints the benchmarks as Markdown. To run some only, name them: `python -m benchmarks solver`."""

import sys

from benchmarks import agents, environments, plant, processes, service, solver
from benchmarks.timing import print_row
from conveyor_gym.support.compiled.simd import LANES

GROUPS = {
    "environments": environments.rows,
    "dock": environments.dock_rows,
    "search": environments.search_rows,
    "solver": solver.rows,
    "shapes": solver.shape_rows,
    "agents": agents.rows,
    "logs": plant.log_rows,
    "floor": plant.floor_rows,
    "service": service.rows,
    "processes": processes.rows,
}


def main(names: list[str]) -> None:
    """Prints a table for each of these groups."""
    for name in names:
        if name not in GROUPS:
            sys.exit(f"There is no group {name}. Choose from {', '.join(GROUPS)}.")

    print(f"Vectors have {LANES} bytes: 64 is AVX-512, 32 is AVX2, and 16 is SSE or NEON.")
    for name in names:
        print(f"\n### {name.capitalize()}\n")
        print_row("what", "ours", "baseline", "ratio")
        print_row("---", "---", "---", "---")
        for row in GROUPS[name]():
            print_row(*row)


if __name__ == "__main__":
    main(sys.argv[1:] or list(GROUPS))
