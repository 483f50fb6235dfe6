"""How a run is measured, and its curve. Training, validation and the last test share no line."""

import math
from collections.abc import Callable
from pathlib import Path

from conveyor_gym.agents.near import Near
from conveyor_gym.agents.stoc_opt import informed_stoc_opt
from conveyor_gym.core.protocols import AnyAgent
from conveyor_gym.core.setting import Setting
from conveyor_gym.evaluation.compare import evaluate
from conveyor_gym.evaluation.episode import Episode, play_together
from conveyor_gym.evaluation.player import Player
from conveyor_gym.evaluation.results import Results
from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.problems import make_problem
from conveyor_gym.support.text import shorten
from conveyor_gym.train.checkpoint import History
from conveyor_gym.train.learner import Config

# Seeds of `evaluate` that nobody would pick by chance. Training deals lines from another stream.
VALIDATION_SEED = 2**63 + 1
TEST_SEED = 2**63 + 2

_VALIDATION_BOXES = 40_000
_MOST_VALIDATION_LINES = 100
#: An interval needs this many lines.
_FEWEST_LINES = 2
#: StocOpt is slow, so it plays only one in this many validation lines.
_STOC_OPT_INTERVAL = 10


def count_validation_lines(config: Config) -> int:
    """Counts the lines on which each point of a run's curve is measured."""
    lines = min(_VALIDATION_BOXES // config.setting.boxes, _MOST_VALIDATION_LINES)
    return config.scale_lines(max(lines, _FEWEST_LINES))


def validate(agent: AnyAgent, setting: Setting, lines: int) -> Estimate:
    """Measures the gap on the first validation lines, or the cost where they have no optimum."""
    problem = make_problem(**setting.arguments())
    if problem.is_solvable():
        results = evaluate({"agent": agent}, lines, VALIDATION_SEED, **setting.arguments())
        return results.gap("agent")
    episodes = [Episode(problem, VALIDATION_SEED, number) for number in range(lines)]
    outcomes = play_together(Player("agent", agent), episodes)
    return Estimate.of([outcome.cost for outcome in outcomes])


def is_worth_keeping(result: Estimate, history: History) -> bool:
    """Tells whether a policy with this `result` should replace the best one so far.

    A later policy has learned more, so only a difference beyond chance counts against it.
    """
    margin = math.sqrt(2) * (result.high - result.mean)
    comparable = history.curve[history.first_comparable :]
    return all(result.mean <= earlier + margin for _, earlier in comparable)


def measure_baselines(setting: Setting, lines: int) -> dict[str, float]:
    """Validates the agents that a curve is drawn against. Results that are gaps add "optimum"."""
    stoc_opt_lines = max(round(lines / _STOC_OPT_INTERVAL), _FEWEST_LINES)
    baselines = {
        "near": validate(Near(), setting, lines).mean,
        "stoc-opt": validate(informed_stoc_opt(setting), setting, stoc_opt_lines).mean,
    }
    if make_problem(**setting.arguments()).is_solvable():
        baselines["optimum"] = 0.0
    return baselines


def final_comparison(
    agent: AnyAgent, config: Config, progress: Callable[[int, int], None]
) -> Results:
    """Compares the trained `agent` with the near rule and StocOpt, on the test lines."""
    agents = {config.name: agent, "near": Near(), "stoc-opt": informed_stoc_opt(config.setting)}
    arguments = config.setting.arguments()
    return evaluate(agents, config.episodes, TEST_SEED, progress=progress, **arguments)


def draw_curve(path: Path, history: History, method: str, unit: str) -> None:
    """Draws a run's learning curve, and a level for each baseline. `unit` is what a cost counts."""
    from conveyor_gym.support.drawing.charts import LINE_COLORS, new_chart, save_chart

    figure, panels = new_chart(1, 1, 7, 4)
    panel = panels[0, 0]
    steps, results = zip(*history.curve, strict=True)
    panel.plot(steps, results, color=LINE_COLORS[0], marker="o", label=shorten(method, 40))
    for (name, result), color in zip(history.baselines.items(), LINE_COLORS[1:], strict=False):
        panel.axhline(result, color=color, linestyle="--", label=name)

    panel.set_xlabel("environment steps")
    if "optimum" in history.baselines:
        panel.set_ylabel("gap on validation lines, %")
    else:
        panel.set_ylabel(unit)
    figure.legend(loc="outside right upper", frameon=False)
    save_chart(figure, path)
