"""Runs what is left of a ladder, and writes its table and its curves."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from conveyor_gym.agents.simple import Near, Random
from conveyor_gym.agents.stoc_opt import informed_stoc_opt
from conveyor_gym.core.limits import MAX_EPISODES, MAX_STEPS, MAX_WORKERS, check_integer
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.compare import evaluate
from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.evaluation.workers import run_jobs
from conveyor_gym.support.compiled.arrays import Floats
from conveyor_gym.support.extras import require_extra
from conveyor_gym.support.files.archive import read_archive, write_archive
from conveyor_gym.support.files.atomic import write_text
from conveyor_gym.support.files.lock import folder_lock
from conveyor_gym.train.ladder.learners import (
    CONVEYORS,
    LEARNERS,
    RAW,
    RULES,
    make_envs,
    train_learner,
)

FORMAT = "conveyor-gym ladder run"
VERSION = 1
#: Results are on the first lines of `evaluate` with this seed.
LINE_SEED = 1000
_POINTS = 10
#: That of `ConveyorPolicy`. Runs that 0.3.0 stored name none, and had the graph network.
_NETWORK = "nested"
#: The agents that are not trained, with the style of their lines in the chart.
_BASELINES = {"random": (0, (1, 4)), "near": ":", **dict.fromkeys(RULES, "-."), "stoc-opt": "--"}

#: The gaps of each learner or baseline, by seed, point of the curve and line.
Gaps = dict[str, Floats]


@dataclass(frozen=True)
class Ladder:
    setting: Setting
    steps: int
    seeds: int
    episodes: int

    def __post_init__(self) -> None:
        check_integer("steps", self.steps, _POINTS * CONVEYORS, MAX_STEPS)
        check_integer("seeds", self.seeds, 1, 1000)
        check_integer("episodes", self.episodes, 2, MAX_EPISODES)

    @property
    def stops(self) -> list[int]:
        return [self.steps * point // _POINTS for point in range(1, _POINTS + 1)]

    def identity(self) -> dict[str, Any]:
        """What the runs of one folder share. More seeds may be added."""
        return {"setting": self.setting.arguments(), "steps": self.steps, "episodes": self.episodes}


def run_ladder(
    ladder: Ladder, folder: Path, workers: int, progress: Callable[[int, int], None]
) -> Gaps:
    """Makes the runs that the folder lacks, and then writes curves.png and table.md."""
    check_integer("workers", workers, 1, MAX_WORKERS)
    require_extra("train")
    make_envs(LEARNERS["ppo-regret"], ladder.setting)  # It refuses lines too long for the oracle.
    seeds = dict.fromkeys(LEARNERS, ladder.seeds) | dict.fromkeys(_BASELINES, 1)
    paths = {(n, seed): folder / f"{n}-{seed}.npz" for n in seeds for seed in range(seeds[n])}
    with folder_lock(folder, "ladder"):
        runs = {job: _read(path, ladder) for job, path in paths.items() if path.exists()}
        missing = [job for job in paths if job not in runs]
        _check_one_network(paths, missing)
        progress(len(runs), len(paths))
        about = ladder.identity() | {"network": _NETWORK}
        for job, curve in run_jobs(functools.partial(_run, ladder), missing, workers):
            runs[job] = curve
            write_archive(paths[job], FORMAT, VERSION, about, {"gaps": curve})
            progress(len(runs), len(paths))
        gaps = {n: np.array([runs[n, seed] for seed in range(seeds[n])]) for n in seeds}
        write_text(folder / "table.md", ladder_table(gaps))
        _draw(folder / "curves.png", ladder, gaps)
    return gaps


def ladder_table(gaps: Gaps) -> str:
    """The last policies. A learner's intervals are over seeds, and a baseline's over lines."""
    rows = [["learner", "observation", "reward", "gap, %", "worst seed", "against StocOpt"]]
    rows.append(["---"] * 3 + ["---:"] * 3)
    for name in sorted(gaps, key=_place):
        last = gaps[name][:, -1]  # By seed and line.
        axis = 1 if name in LEARNERS else 0
        gap, behind = (Estimate.of(each.mean(axis)) for each in (last, last - gaps["stoc-opt"][0]))
        worst = f"{last.mean(axis=1).max():.2f}" if name in LEARNERS else ""
        rows.append(
            [*_labels(name), f"{gap}", worst, "" if name == "stoc-opt" else f"{behind:+.2f}"]
        )
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _labels(name: str) -> tuple[str, str, str]:
    if name in RULES:
        return f"untrained: the most `{RULES[name].column}`", RULES[name].observation, ""
    return LEARNERS[name][:3] if name in LEARNERS else (name, "", "")


def _place(name: str) -> int:
    """A rule stands right after the learner that is shown the same."""
    shown = [learner.observation for learner in LEARNERS.values()]
    if name in RULES:
        return shown.index(RULES[name].observation)
    return list(LEARNERS).index(name) if name in LEARNERS else len(LEARNERS)


def _run(ladder: Ladder, job: tuple[str, int]) -> Floats:
    (name, seed), setting, curve = job, ladder.setting, []

    def judge(agent: Any) -> None:
        results = evaluate({name: agent}, ladder.episodes, LINE_SEED, **setting.arguments())
        curve.append(results.gaps(name))

    if name in LEARNERS:
        from conveyor_gym.train.global_state import own_global_state

        with own_global_state():
            train_learner(LEARNERS[name], setting, seed, ladder.stops, judge)
    elif name in RULES:
        judge(RULES[name].agent())
    else:
        judge({"random": Random(), "near": Near(), "stoc-opt": informed_stoc_opt(setting)}[name])
    return np.array(curve)


def _read(path: Path, ladder: Ladder) -> Floats:
    about, arrays = read_archive(path, FORMAT, VERSION)
    for name, value in ladder.identity().items():
        if not isinstance(about, dict) or about.get(name) != value:
            raise InputError(f"{path} differs from this ladder in {name}. Choose another folder.")
    if np.shape(arrays.get("gaps", ())) not in [(n, ladder.episodes) for n in (1, _POINTS)]:
        raise InputError(f"{path} is damaged: it has no gap for each line.")
    return arrays["gaps"]


def _check_one_network(paths: dict[tuple[str, int], Path], missing: list[tuple[str, int]]) -> None:
    """Refuses to add seeds of `ConveyorPolicy` to those of another network, in one row."""
    jobs = [job for job in paths if job[0] in LEARNERS and LEARNERS[job[0]].algorithm == RAW]
    stored = [paths[job] for job in jobs if job not in missing]
    if len(stored) == len(jobs):
        return
    for path in stored:
        if read_archive(path, FORMAT, VERSION)[0].get("network") != _NETWORK:
            raise InputError(
                f"{path} is a run of ConveyorPolicy's earlier network, so no seed can join it. "
                "Move that file away to train its seed again, or choose another folder."
            )


def _draw(path: Path, ladder: Ladder, gaps: Gaps) -> None:
    from conveyor_gym.support.drawing.charts import LINE_COLORS, new_chart, save_chart

    figure, panels = new_chart(1, 1, 9.5, 4.5)
    panel = panels[0, 0]
    colors = dict(zip(LEARNERS, LINE_COLORS, strict=False))
    for name, color in colors.items():
        curves, label = gaps[name].mean(axis=2), ", ".join(LEARNERS[name][:3])
        panel.plot(ladder.stops, curves.mean(axis=0), color=color, marker=".", label=label)
        panel.fill_between(ladder.stops, curves.min(0), curves.max(0), color=color, alpha=0.2, lw=0)
    for name, style in _BASELINES.items():
        color = colors[list(LEARNERS)[_place(name)]] if name in RULES else "0.3"
        label = f"untrained, {RULES[name].observation}" if name in RULES else name
        panel.axhline(gaps[name].mean(), color=color, linestyle=style, label=label)
    panel.set_yscale("symlog", linthresh=1, linscale=0.3)
    panel.set_yticks(ticks := [0, 1, 2, 5, 10, 20, 50], list(map(str, ticks)))
    panel.set_ylim(bottom=0)
    panel.xaxis.set_major_formatter("{x:,.0f}")
    panel.set(xlabel="environment steps", ylabel="gap, %: the mean and range of the seeds")
    figure.legend(loc="outside right upper", frameon=False)
    save_chart(figure, path)
