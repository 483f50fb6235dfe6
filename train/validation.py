"""How a run is measured, and its curve. Training, validation and the last test share no line."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from conveyor_gym.agents.simple import Near
from conveyor_gym.agents.stoc_opt import informed_stoc_opt
from conveyor_gym.core.setting import Setting
from conveyor_gym.evaluation.batch import play_together
from conveyor_gym.evaluation.compare import evaluate
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.player import Player
from conveyor_gym.evaluation.results import Results
from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.problems import make_problem
from conveyor_gym.support.files.text import shorten
from conveyor_gym.train.checkpoint import History
from conveyor_gym.train.config import Config

# Seeds of `evaluate` that nobody would pick by chance. Training deals lines from another stream.
VALIDATION_SEED, TEST_SEED = 2**63 + 1, 2**63 + 2
_VALIDATION_BOXES = 40_000


def validation_lines(config: Config) -> int:
    return config.scale_lines(max(min(_VALIDATION_BOXES // config.setting.boxes, 100), 2))


def validate(agent: Any, setting: Setting, lines: int) -> tuple[Estimate, bool]:
    """The gap on the first validation lines, and True; or the cost, where there is no optimum."""
    problem = make_problem(**setting.arguments())
    if problem.is_solvable():
        results = evaluate({"agent": agent}, lines, VALIDATION_SEED, **setting.arguments())
        return results.gap("agent"), True
    games = [Episode(problem, VALIDATION_SEED, number) for number in range(lines)]
    return Estimate.of([each.cost for each in play_together(Player("agent", agent), games)]), False


def is_worth_keeping(result: Estimate, history: History) -> bool:
    """A later policy has learned more, so only a difference beyond chance counts against it."""
    margin = math.sqrt(2) * (result.high - result.mean)
    comparable = history.curve[history.first_comparable :]
    return all(result.mean <= earlier + margin for _, earlier in comparable)


def measure_baselines(setting: Setting, lines: int) -> dict[str, float]:
    near, solved = validate(Near(), setting, lines)
    stoc_opt = validate(informed_stoc_opt(setting), setting, max(round(lines / 10), 2))[0]
    baselines = {"near": near.mean, "stoc-opt": stoc_opt.mean}
    return baselines | ({"optimum": 0.0} if solved else {})


def final_comparison(agent: Any, config: Config, progress: Callable[[int, int], None]) -> Results:
    agents = {config.name: agent, "near": Near(), "stoc-opt": informed_stoc_opt(config.setting)}
    arguments = config.setting.arguments()
    return evaluate(agents, config.episodes, TEST_SEED, **arguments, progress=progress)


def draw_curve(path: Path, history: History, method: str, unit: str) -> None:
    from conveyor_gym.support.drawing.charts import LINE_COLORS, new_chart, save_chart

    figure, panels = new_chart(1, 1, 7, 4)
    panel, (steps, values) = panels[0, 0], zip(*history.curve, strict=True)
    panel.plot(steps, values, color=LINE_COLORS[0], marker="o", label=shorten(method, 40))
    for (name, value), color in zip(history.baselines.items(), LINE_COLORS[1:], strict=False):
        panel.axhline(value, color=color, linestyle="--", label=name)
    solved = "optimum" in history.baselines
    panel.set(xlabel="environment steps", ylabel="gap on validation lines, %" if solved else unit)
    figure.legend(loc="outside right upper", frameon=False)
    save_chart(figure, path)
