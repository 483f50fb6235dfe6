"""Prints the benchmarks as Markdown. To run some only, name them: `python -m benchmarks solver`."""

import sys

from benchmarks import agents, environments, processes, solver

GROUPS = {"environments": environments, "solver": solver, "agents": agents, "processes": processes}

for name in sys.argv[1:] or GROUPS:
    if name not in GROUPS:
        sys.exit(f"There is no group {name}. Choose from {', '.join(GROUPS)}.")
    print(f"\n### {name.capitalize()}\n")
    print("| what | ours | baseline | ratio |\n| --- | --- | --- | --- |")
    for row in GROUPS[name].rows():
        print(f"| {' | '.join(row)} |", flush=True)
