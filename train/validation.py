"""How a run is measured. Training, choosing the checkpoint and the last test share no line."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from conveyor_gym.agents.deterministic import Near
from conveyor_gym.agents.samplers import matching_sampler
from conveyor_gym.agents.scenario_agents import StocOpt
from conveyor_gym.evaluation.compare import evaluate
from conveyor_gym.evaluation.results import Results
from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.problem.setting import Setting
from conveyor_gym.train.checkpoint import History
from conveyor_gym.train.config import Config

# Seeds of `evaluate` that nobody would pick by chance. Training deals lines from another stream.
VALIDATION_SEED, TEST_SEED = 2**63 + 1, 2**63 + 2
_VALIDATION_BOXES = 40_000


def validate(agent: Any, setting: Setting, share: float = 1.0) -> tuple[Estimate, bool]:
    """The gap on the validation lines, and True; or the moves, where there is no optimum."""
    lines = max(round(share * min(_VALIDATION_BOXES // setting.boxes, 100)), 2)
    results = evaluate({"agent": agent}, lines, VALIDATION_SEED, **setting.arguments())
    if results.optimum is None:
        return Estimate.of(results.moves["agent"]), False
    return results.gap("agent"), True


def is_worth_keeping(result: Estimate, history: History) -> bool:
    """A later policy has learned more, so only a difference beyond chance counts against it."""
    margin = math.sqrt(2) * (result.high - result.mean)
    return all(result.mean <= earlier + margin for _, earlier in history.curve)


def measure_baselines(setting: Setting) -> dict[str, float]:
    near, solved = validate(Near(), setting)
    baselines = {
        "near": near.mean,
        "stoc-opt": validate(_opponent(setting), setting, share=0.1)[0].mean,
    }
    return baselines | ({"optimum": 0.0} if solved else {})


def final_comparison(agent: Any, config: Config, progress: Callable[[int, int], None]) -> Results:
    agents = {config.method: agent, "near": Near(), "stoc-opt": _opponent(config.setting)}
    return evaluate(
        agents, config.episodes, TEST_SEED, **config.setting.arguments(), progress=progress
    )


def _opponent(setting: Setting) -> StocOpt:
    """StocOpt with its defaults, told as much about the lines as the learner could find out."""
    return StocOpt(sampler=matching_sampler(setting))


def draw_curve(path: Path, history: History, method: str) -> None:
    from conveyor_gym.pictures.charts import LINE_COLORS, new_chart, save_chart

    figure, panels = new_chart(1, 1, 7, 4)
    panel, (steps, values) = panels[0, 0], zip(*history.curve, strict=True)
    panel.plot(steps, values, color=LINE_COLORS[0], marker="o", label=method)
    for (name, value), color in zip(history.baselines.items(), LINE_COLORS[1:], strict=False):
        panel.axhline(value, color=color, linestyle="--", label=name)
    solved = "optimum" in history.baselines
    panel.set(
        xlabel="environment steps", ylabel="gap on validation lines, %" if solved else "moves"
    )
    figure.legend(loc="outside right upper", frameon=False)
    save_chart(figure, path)
