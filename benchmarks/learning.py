"""Learning from the default observation: python -m benchmarks.learning [shipped] [blind] ...

Each task trains three seeds for a million steps, which takes up to ten minutes on one core.
`shipped` plays the shipped policies. No choice of ours was made on these lines.
"""

import sys
from typing import Any

import gymnasium as gym
import numpy as np

from conveyor_gym import Estimate, evaluate
from conveyor_gym.agents import from_sb3, make_agent

SEED, STEPS, CONVEYORS = 3000, 1_000_000, 256
EIGHT_COLORS = {"accessible": 14, "visible": 7, "fork": 4, "counts": [50] * 8}
#: The id and the options that each task trains on.
TASKS: dict[str, tuple[str, dict[str, Any]]] = {
    "eight-colors": ("Conveyor-v0", EIGHT_COLORS),
    "blind": ("ConveyorBlind-v0", {}),
    "mix": ("ConveyorMix-v0", {}),
    "dock": ("ConveyorDock-v0", {}),
}
#: No setting of the default mix has one of these values of `accessible`.
UNSEEN = {
    "A=11, V=6, F=3, 6 colors": (11, 6, 3, [66] * 6, 1),
    "A=9, V=0, F=4, 4 colors": (9, 0, 4, [100] * 4, 1),
    "A=18, V=10, F=5, 9 uneven colors": (18, 10, 5, [140 // rank for rank in range(1, 10)], 1),
    "A=13, V=4, F=2, 7 colors in runs of 2.5": (13, 4, 2, [57] * 7, 2.5),
    "A=28, V=15, F=7, 20 uneven colors": (28, 15, 7, [110 // rank for rank in range(1, 21)], 1),
}


def train(env_id: str, options: dict[str, Any], seed: int) -> Any:
    import torch
    from sb3_contrib import MaskablePPO

    from conveyor_gym.sb3 import PPO_OPTIONS, ConveyorPolicy, ConveyorVecEnv

    torch.set_num_threads(1)
    envs = ConveyorVecEnv(env_id, CONVEYORS, **options)
    # Conveyor i gets the seed + i, so the runs share no line.
    model = MaskablePPO(ConveyorPolicy, envs, seed=seed * CONVEYORS, **PPO_OPTIONS)
    return from_sb3(model.learn(STEPS))


def baseline(name: str, setting: dict[str, Any]) -> Any:
    """StocNear is told the length of production runs."""
    runs = setting.get("run_length", 1) if name == "stoc-near" else 1
    return make_agent(name if runs == 1 else f"{name},run_length={runs}")


def task_row(task: str) -> list[str]:
    """Gaps, or rounds on a dock. A mix has one line of each of its settings, and the others 100."""
    env_id, options = TASKS[task]
    runs = {f"seed {seed}": train(env_id, options, seed) for seed in range(3)}
    env: Any = gym.make(env_id, **options)
    settings = [each.arguments() for each in env.setting.choices]
    rivals = "near", "guided" if task == "dock" else "stoc-near"
    played: dict[str, list[float]] = {name: [] for name in (*runs, *rivals)}
    for number, setting in enumerate(settings):
        agents = runs | {name: baseline(name, setting) for name in rivals}
        results = evaluate(agents, max(100 // len(settings), 1), SEED + number, **setting)
        for name, values in played.items():
            values.extend(results.costs[name] if task == "dock" else results.gaps(name))
    seeds = np.array([played[name] for name in runs])
    cells = [task, f"{Estimate.of(seeds.mean(axis=1))}", f"{seeds.mean(axis=1).max():.2f}"]
    for name in rivals:
        ahead = Estimate.of(seeds.mean(axis=0) - played[name])
        cells += [f"`{name}` {np.mean(played[name]):.2f}", f"{ahead:+.2f}"]
    return cells


def shipped_rows() -> list[list[str]]:
    from conveyor_gym.train.ladder.learners import RULES

    rows, names = [], ("near", "stoc-near", "ppo-raw", "ppo")
    for label, values in UNSEEN.items():
        setting = dict(zip((*EIGHT_COLORS, "run_length"), values, strict=True))
        agents = {name: baseline(name, setting) for name in names}
        agents["rule"] = RULES["rule-soft-features"].agent()
        results = evaluate(agents, 200, SEED + 2000, **setting)
        ahead = Estimate.of(results.gaps("ppo") - results.gaps("stoc-near"))
        rows.append([label, *(f"{results.gap(name)}" for name in agents), f"{ahead:+.2f}"])
    return rows


if __name__ == "__main__":
    for task in sys.argv[1:] or [*TASKS, "shipped"]:
        for row in shipped_rows() if task == "shipped" else [task_row(task)]:
            print(f"| {' | '.join(row)} |", flush=True)
