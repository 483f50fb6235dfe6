"""Runs what is left of a ladder, and writes its table and its curves."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from conveyor_gym.agents.near import Near
from conveyor_gym.agents.simple import Random
from conveyor_gym.agents.stoc_opt import informed_stoc_opt
from conveyor_gym.core.limits import MAX_EPISODES, MAX_STEPS, MAX_WORKERS, check_integer
from conveyor_gym.core.protocols import AnyAgent
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.compare import evaluate
from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.evaluation.workers import run_jobs
from conveyor_gym.support.compiled.arrays import Float64Array
from conveyor_gym.support.extras import require_extra
from conveyor_gym.support.files import folder_lock, read_archive, write_archive, write_text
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
_CURVE_POINTS = 10
_MOST_SEEDS = 1000
#: The network of `ConveyorPolicy`. Runs that 0.3.0 stored name none, and had the graph network.
_NETWORK = "nested"
#: The agents that are not trained, with the style of their lines in the chart.
_BASELINES = {"random": (0, (1, 4)), "near": ":", **dict.fromkeys(RULES, "-."), "stoc-opt": "--"}
_GAP_TICKS = [0, 1, 2, 5, 10, 20, 50]

#: The gaps of each learner or baseline, by seed, point of the curve and line.
Gaps = dict[str, Float64Array]


@dataclass(frozen=True)
class Ladder:
    """The size of a ladder: each learner trains for `steps` with each of so many `seeds`.

    Each point of a curve is measured on `episodes` lines.
    """

    setting: Setting
    steps: int
    seeds: int
    episodes: int

    def __post_init__(self) -> None:
        check_integer("steps", self.steps, _CURVE_POINTS * CONVEYORS, MAX_STEPS)
        check_integer("seeds", self.seeds, 1, _MOST_SEEDS)
        check_integer("episodes", self.episodes, 2, MAX_EPISODES)

    @property
    def stops(self) -> list[int]:
        """The steps after which a learner is measured."""
        return [self.steps * point // _CURVE_POINTS for point in range(1, _CURVE_POINTS + 1)]

    def identity(self) -> dict[str, object]:
        """Lists what the runs of one folder share. More seeds may be added."""
        return {"setting": self.setting.arguments(), "steps": self.steps, "episodes": self.episodes}


class LadderRun(NamedTuple):
    """One seed of a learner, or a baseline, which has only seed 0."""

    name: str
    seed: int

    def path(self, folder: Path) -> Path:
        """Names the run's file in a ladder's folder."""
        return folder / f"{self.name}-{self.seed}.npz"


def run_ladder(
    ladder: Ladder, folder: Path, workers: int, progress: Callable[[int, int], None]
) -> Gaps:
    """Makes the runs that the folder lacks, and then writes curves.png and table.md."""
    check_integer("workers", workers, 1, MAX_WORKERS)
    require_extra("train")
    make_envs(LEARNERS["ppo-regret"], ladder.setting)  # It refuses lines too long for the oracle.
    runs = [LadderRun(name, seed) for name in LEARNERS for seed in range(ladder.seeds)]
    runs += [LadderRun(name, 0) for name in _BASELINES]

    with folder_lock(folder, "ladder"):
        curves = {}
        missing = []
        for run in runs:
            if run.path(folder).exists():
                curves[run] = _read_curve(run.path(folder), ladder)
            else:
                missing.append(run)
        if any(_is_raw(run) for run in missing):
            _check_network([run.path(folder) for run in curves if _is_raw(run)])

        progress(len(curves), len(runs))
        about = ladder.identity() | {"network": _NETWORK}
        for run, curve in run_jobs(functools.partial(measure_curve, ladder), missing, workers):
            curves[run] = curve
            write_archive(run.path(folder), FORMAT, VERSION, about, {"gaps": curve})
            progress(len(curves), len(runs))

        gaps = {}
        for name in [*LEARNERS, *_BASELINES]:
            gaps[name] = np.array([curves[run] for run in runs if run.name == name])
        write_text(folder / "table.md", ladder_table(gaps))
        _draw_curves(folder / "curves.png", ladder, gaps)
    return gaps


def measure_curve(ladder: Ladder, run: LadderRun) -> Float64Array:
    """Makes one run, and returns its gaps by point and line. A baseline has one point."""
    setting = ladder.setting
    curve = []

    def judge(agent: AnyAgent) -> None:
        results = evaluate({run.name: agent}, ladder.episodes, LINE_SEED, **setting.arguments())
        curve.append(results.gaps(run.name))

    if run.name in LEARNERS:
        from conveyor_gym.train.runtime import own_global_state

        with own_global_state():
            train_learner(LEARNERS[run.name], setting, run.seed, ladder.stops, judge)
    elif run.name in RULES:
        judge(RULES[run.name].agent())
    elif run.name == "random":
        judge(Random())
    elif run.name == "near":
        judge(Near())
    else:
        judge(informed_stoc_opt(setting))
    return np.array(curve)


def _read_curve(path: Path, ladder: Ladder) -> Float64Array:
    """Reads the gaps of a stored run, which must be of this ladder."""
    about, arrays = read_archive(path, FORMAT, VERSION)
    for name, value in ladder.identity().items():
        if not isinstance(about, dict) or about.get(name) != value:
            raise InputError(f"{path} differs from this ladder in {name}. Choose another folder.")
    allowed_shapes = (1, ladder.episodes), (_CURVE_POINTS, ladder.episodes)
    if "gaps" not in arrays or arrays["gaps"].shape not in allowed_shapes:
        raise InputError(f"{path} is damaged: it has no gap for each line.")
    return arrays["gaps"]


def _is_raw(run: LadderRun) -> bool:
    return run.name in LEARNERS and LEARNERS[run.name].algorithm == RAW


def _check_network(paths: list[Path]) -> None:
    """Refuses stored runs of `ConveyorPolicy` whose network a new seed would not have."""
    for path in paths:
        about, _arrays = read_archive(path, FORMAT, VERSION)
        if about.get("network") != _NETWORK:
            raise InputError(
                f"{path} is a run of ConveyorPolicy's earlier network, so no seed can join it. "
                "Move that file away to train its seed again, or choose another folder."
            )


def ladder_table(gaps: Gaps) -> str:
    """Writes a Markdown table of the last policies.

    A learner's intervals are over seeds, and a baseline's over lines.
    """
    rows = [
        ["learner", "observation", "reward", "gap, %", "worst seed", "against StocOpt"],
        ["---", "---", "---", "---:", "---:", "---:"],
    ]
    stoc_opt = gaps["stoc-opt"][0]
    for name in sorted(gaps, key=_rung):
        last = gaps[name][:, -1]  # By seed and line.
        if name in LEARNERS:
            averaged_axis = 1
            worst_seed = f"{last.mean(axis=1).max():.2f}"
        else:
            averaged_axis = 0
            worst_seed = ""
        gap = Estimate.of(last.mean(averaged_axis))
        against_stoc_opt = ""
        if name != "stoc-opt":
            difference = Estimate.of((last - stoc_opt).mean(averaged_axis))
            against_stoc_opt = f"{difference:+.2f}"
        rows.append([*_labels(name), f"{gap}", worst_seed, against_stoc_opt])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _labels(name: str) -> list[str]:
    """Gives a row's first three cells: the learner, the observation and the reward."""
    if name in LEARNERS:
        return LEARNERS[name].labels()
    if name in RULES:
        return [f"untrained: the most `{RULES[name].column}`", RULES[name].observation, ""]
    return [name, "", ""]


def _rung(name: str) -> int:
    """Numbers the learners in order. A rule shares the number of the one with its observation."""
    if name in LEARNERS:
        return list(LEARNERS).index(name)
    if name in RULES:
        observations = [learner.observation for learner in LEARNERS.values()]
        return observations.index(RULES[name].observation)
    return len(LEARNERS)


def _draw_curves(path: Path, ladder: Ladder, gaps: Gaps) -> None:
    from conveyor_gym.support.drawing.charts import LINE_COLORS, new_chart, save_chart

    figure, panels = new_chart(1, 1, 9.5, 4.5)
    panel = panels[0, 0]
    for name, learner in LEARNERS.items():
        curves = gaps[name].mean(axis=2)  # By seed and point.
        color = LINE_COLORS[_rung(name)]
        label = ", ".join(learner.labels())
        panel.plot(ladder.stops, curves.mean(axis=0), color=color, marker=".", label=label)
        panel.fill_between(ladder.stops, curves.min(0), curves.max(0), color=color, alpha=0.2, lw=0)
    for name, style in _BASELINES.items():
        if name in RULES:
            color = LINE_COLORS[_rung(name)]
            label = f"untrained, {RULES[name].observation}"
        else:
            color = "0.3"
            label = name
        panel.axhline(gaps[name].mean(), color=color, linestyle=style, label=label)

    panel.set_yscale("symlog", linthresh=1, linscale=0.3)
    panel.set_yticks(_GAP_TICKS, [str(tick) for tick in _GAP_TICKS])
    panel.set_ylim(bottom=0)
    panel.xaxis.set_major_formatter("{x:,.0f}")
    panel.set(xlabel="environment steps", ylabel="gap, %: the mean and range of the seeds")
    figure.legend(loc="outside right upper", frameon=False)
    save_chart(figure, path)
