"""Learning from the default observation: python -m benchmarks.learning [conveyor] [shipped] ...

Each task trains the README's two lines on three seeds, for a million steps, in about ten minutes
on one core. `conveyor` also draws the learning curve. `shipped` plays the shipped policies. No
choice of ours was made on these lines.
"""

import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import gymnasium as gym
import numpy as np

from benchmarks.timing import print_row
from conveyor_gym import Agent, Estimate, evaluate
from conveyor_gym.agents import from_sb3, make_agent

# The functions import what needs the extra `train` themselves.
if TYPE_CHECKING:
    from sb3_contrib import MaskablePPO

PICTURE = Path(__file__).parents[1] / "docs/images/learning.png"
LINE_SEED = 3000
LINES = 200
SEEDS = 3
STEPS = 1_000_000
README_STEPS = 200_000
CONVEYORS = 256
#: The steps after which the curve has a point.
CURVE = [4096 * rollouts for rollouts in (4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 176)]


@dataclass(frozen=True)
class Task:
    """What is trained on, and the strong agent that it is compared with."""

    env_id: str
    rival: str = "stoc-opt"
    options: dict[str, object] = field(default_factory=dict)

    def play(self, agent: Agent | str) -> np.ndarray:
        """Gives each line's gap, or its rounds on a dock. A mix has one line of each setting.

        Args:
            agent: An agent, or the name of a built-in one.
        """
        env = gym.make(self.env_id, **self.options).unwrapped
        settings = [each.arguments() for each in env.setting.choices]
        lines = max(LINES // len(settings), 1)
        played = []
        for number, setting in enumerate(settings):
            player = agent
            if isinstance(agent, str):
                player = baseline(agent, setting)
            results = evaluate({"agent": player}, lines, seed=LINE_SEED + number, **setting)
            if "spurs" in setting:
                played.extend(results.costs["agent"])
            else:
                played.extend(results.gaps("agent"))
        return np.array(played)


EIGHT_COLORS = {"accessible": 14, "visible": 7, "fork": 4, "counts": [50] * 8}
TASKS = {
    "conveyor": Task("Conveyor-v0"),
    "eight-colors": Task("Conveyor-v0", options=EIGHT_COLORS),
    "blind": Task("ConveyorBlind-v0"),
    "mix": Task("ConveyorMix-v0", rival="learned"),
    "dock": Task("ConveyorDock-v0", rival="guided"),
}


def uneven(colors: int, most: int) -> list[int]:
    """Makes counts in which the n-th color has 1 / n of the boxes of the first."""
    return [most // rank for rank in range(1, colors + 1)]


#: No shipped policy was trained on one of these settings. The values are those of `UNSEEN_OPTIONS`.
UNSEEN = {
    "A=11, V=6, F=3, 6 colors": (11, 6, 3, [66] * 6, 1),
    "A=9, V=0, F=4, 4 colors": (9, 0, 4, [100] * 4, 1),
    "A=18, V=10, F=5, 9 uneven colors": (18, 10, 5, uneven(9, most=140), 1),
    "A=13, V=4, F=2, 7 colors in runs of 2.5": (13, 4, 2, [57] * 7, 2.5),
    "A=28, V=15, F=7, 20 uneven colors": (28, 15, 7, uneven(20, most=110), 1),
}
UNSEEN_OPTIONS = "accessible", "visible", "fork", "counts", "run_length"


def baseline(name: str, setting: dict[str, object]) -> Agent:
    """Makes a built-in agent. StocNear is told the length of production runs."""
    runs = setting.get("run_length", 1)
    if name == "stoc-near" and runs != 1:
        return make_agent(f"{name},run_length={runs}")
    return make_agent(name)


def new_model(task: Task, seed: int) -> "MaskablePPO":
    """Makes the untrained model of the README's recipe."""
    import torch
    from sb3_contrib import MaskablePPO

    from conveyor_gym.sb3 import PPO_OPTIONS, ConveyorPolicy, ConveyorVecEnv

    torch.set_num_threads(1)
    envs = ConveyorVecEnv(task.env_id, CONVEYORS, **task.options)
    # Conveyor i gets the seed + i, so the runs share no line.
    return MaskablePPO(ConveyorPolicy, envs, seed=seed * CONVEYORS, **PPO_OPTIONS)


@dataclass
class Run:
    """One seed's training.

    Attributes:
        played: The result of `Task.play` after each number of steps that was asked for, and last.
        seconds: The CPU time of the training alone.
    """

    played: list[np.ndarray] = field(default_factory=list)
    seconds: float = 0


def train(task: Task, seed: int, steps: int, stops: list[int]) -> Run:
    """Trains one seed, and plays the task's lines after each number of steps in `stops`."""
    model = new_model(task, seed)
    run = Run()
    waiting = list(stops)

    def judge(*_: object) -> bool:
        if waiting and model.num_timesteps > waiting[0]:
            del waiting[0]
            paused = time.process_time()
            run.played.append(task.play(from_sb3(model)))
            run.seconds -= time.process_time() - paused
        return True

    started = time.process_time()
    model.learn(steps, callback=judge)
    run.seconds += time.process_time() - started
    run.played.append(task.play(from_sb3(model)))
    return run


def run_task(name: str) -> None:
    """Trains a task on every seed, and prints its rows of the table in docs/benchmark.md."""
    task = TASKS[name]
    others = {agent: task.play(agent) for agent in ("near", task.rival)}
    untrained = task.play(from_sb3(new_model(task, seed=0)))

    def report(steps: int, runs: list[Run]) -> None:
        last = np.array([run.played[-1] for run in runs])
        by_seed = last.mean(axis=1)
        print_row(
            name,
            f"{steps:,}",
            f"{np.mean([run.seconds for run in runs]):.0f} s",
            f"{untrained.mean():.1f}",
            f"{Estimate.of(by_seed)}",
            f"{by_seed.max():.2f}",
            f"{others['near'].mean():.2f}",
            f"`{task.rival}` {others[task.rival].mean():.2f}",
            f"{Estimate.of(last.mean(axis=0) - others[task.rival]):+.2f}",
        )

    if name != "conveyor":
        report(STEPS, [train(task, seed, STEPS, []) for seed in range(SEEDS)])
        return
    report(README_STEPS, [train(task, seed, README_STEPS, []) for seed in range(SEEDS)])
    runs = [train(task, seed, STEPS, CURVE) for seed in range(SEEDS)]
    report(STEPS, runs)
    draw(runs, {"untrained": untrained, **others})


def draw(runs: list[Run], others: dict[str, np.ndarray]) -> None:
    """Draws the learning curve, with a level line for each of the other agents."""
    from conveyor_gym.support.drawing.charts import LINE_COLORS, new_chart, save_chart

    figure, panels = new_chart(1, 1, 7.5, 4)
    panel = panels[0, 0]
    steps = [*CURVE, STEPS]
    curves = np.array([run.played for run in runs]).mean(axis=2)
    color = LINE_COLORS[0]
    label = f"MaskablePPO: the mean and range of {SEEDS} seeds"
    panel.plot(steps, curves.mean(axis=0), color=color, marker=".", label=label)
    panel.fill_between(steps, curves.min(axis=0), curves.max(axis=0), color=color, alpha=0.2, lw=0)
    for (name, gaps), color in zip(others.items(), LINE_COLORS[1:], strict=False):
        panel.axhline(gaps.mean(), color=color, linestyle="--")
        corner = steps[0], gaps.mean()
        text = f"{name}: {gaps.mean():.2f}"
        panel.annotate(text, corner, (0, 4), textcoords="offset points", color=color)

    panel.set(xscale="log", yscale="log", xlabel="steps of training", ylabel="gap, %")
    panel.set_ylim(0.9, 100)
    ticks = [1, 2, 5, 10, 20, 50]
    panel.set_yticks(ticks, [str(tick) for tick in ticks])
    panel.set_yticks([], minor=True)
    panel.set_xticks([20_000, 50_000, 100_000, 200_000, 500_000, STEPS])
    panel.xaxis.set_major_formatter("{x:,.0f}")
    panel.legend(frameon=False, loc="center right", bbox_to_anchor=(1, 0.7))
    save_chart(figure, PICTURE)


def play_shipped() -> None:
    """Prints the gaps of the shipped policies and of some rules, on unseen settings."""
    from conveyor_gym.train.ladder.learners import RULES

    for label, values in UNSEEN.items():
        setting = dict(zip(UNSEEN_OPTIONS, values, strict=True))
        agents = {name: baseline(name, setting) for name in ("near", "stoc-near", "ppo-raw", "ppo")}
        agents["rule"] = RULES["rule-soft-features"].agent()
        results = evaluate(agents, LINES, LINE_SEED + 2000, **setting)
        print_row(label, *(f"{results.gap(name)}" for name in agents))


if __name__ == "__main__":
    for name in sys.argv[1:] or [*TASKS, "shipped"]:
        if name == "shipped":
            play_shipped()
        else:
            run_task(name)
