"""Prints the benchmarks as Markdown. To run some only, name them: `python -m benchmarks solver`."""

import sys

from benchmarks import agents, environments, floor, logs, processes, service, shapes, solver
from conveyor_gym.support.compiled.simd import LANES

GROUPS = {
    "environments": environments.rows,
    "dock": environments.dock_rows,
    "search": environments.search_rows,
    "solver": solver.rows,
    "shapes": shapes.rows,
    "agents": agents.rows,
    "logs": logs.rows,
    "floor": floor.rows,
    "service": service.rows,
    "processes": processes.rows,
}

print(f"Vectors have {LANES} bytes: 64 is AVX-512, 32 is AVX2, and 16 is SSE or NEON.")
for name in sys.argv[1:] or GROUPS:
    if name not in GROUPS:
        sys.exit(f"There is no group {name}. Choose from {', '.join(GROUPS)}.")
    print(f"\n### {name.capitalize()}\n")
    print("| what | ours | baseline | ratio |\n| --- | --- | --- | --- |")
    for row in GROUPS[name]():
        print(f"| {' | '.join(row)} |", flush=True)
