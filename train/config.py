"""The settings of a training run."""

import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from conveyor_gym.agents.online.windows import count_windows, is_countless
from conveyor_gym.errors import InputError
from conveyor_gym.problem.limits import check_choice, check_integer, check_positive, check_seed
from conveyor_gym.problem.lines import mean_run_length
from conveyor_gym.problem.setting import COUNTS, Options, Setting

DEFAULT_MINUTES = 5.0
_MOST_AFTERSTATES = 150_000
_MOST_FITTED_BOXES = 1000


@dataclass(frozen=True)
class _Method:
    """A base of its own puts the method before the setting's options."""

    method: str


@dataclass(frozen=True)
class Config(Options, _Method):
    """What to train, on which conveyor, and for how long.

    Attributes:
        method: "ppo" or "learned".
        accessible, visible, fork, counts, run_length, count_error: The conveyor, as in `gym.make`.
        seed: The seed of the training lines and of the learner.
        minutes: The time to train for. Five, if `steps` is not given either.
        steps: The environment steps to train for. Unlike `minutes`, this is reproducible.
        device: Where torch computes.
        episodes: The lines of the final comparison with StocOpt.
        warm_start: For "ppo": how many of StocOpt's decisions to imitate first.
        model: For "learned": "table", "network", or "auto", which takes the table where it suits.
    """

    counts: Sequence[int] = COUNTS
    seed: int = 0
    minutes: float | None = None
    steps: int | None = None
    device: str = "cpu"
    episodes: int = 50
    warm_start: int = 0
    model: str = "auto"

    def __post_init__(self) -> None:
        check_choice("method", self.method, ["ppo", "learned"])
        check_choice("model", self.model, ["auto", "network", *["table"] * (self.method != "ppo")])
        check_seed(self.seed)
        check_integer("episodes", self.episodes, 2)
        check_integer("warm_start", self.warm_start, 0, None if self.method == "ppo" else 0)
        if self.minutes is not None and self.steps is not None:
            raise InputError("Give either minutes or steps, but not both.")
        if self.minutes is not None:
            check_positive("minutes", self.minutes)
        if self.steps is not None:
            check_integer("steps", self.steps, 1)
        setting = self.setting
        if self.method == "learned" and setting.boxes <= setting.window + setting.fork:
            raise InputError(
                f"A window of {setting.window} hides next to nothing of a line this short, so "
                "there is nothing to learn: stoc-opt plays such lines exactly."
            )
        if self.model == "table" and not self._table_fits():
            raise InputError(
                f"A table holds {_MOST_AFTERSTATES:,} windows at most. Use the network."
            )

    @cached_property
    def setting(self) -> Setting:
        return Setting.of(**self.options())

    @property
    def chosen_model(self) -> str:
        """A table is blind to the counts, so it suits long lines with even counts."""
        if self.model != "auto":
            return self.model
        setting = self.setting
        even = max(setting.counts) <= 1.25 * min(setting.counts)
        suits = self.method == "learned" and even and setting.boxes >= 10 * setting.window
        return "table" if suits and self._table_fits() else "network"

    def progress(self, steps: int, seconds: float) -> float:
        """The share of the budget that is spent."""
        spent = (
            steps / self.steps if self.steps else seconds / 60 / (self.minutes or DEFAULT_MINUTES)
        )
        return min(spent, 1.0)

    def identity(self) -> dict[str, Any]:
        """What a run must share with the checkpoint that it resumes. The budget may change."""
        return {
            "method": self.method,
            "model": self.chosen_model,
            "setting": self.setting.arguments(),
            "seed": self.seed,
            "warm_start": self.warm_start,
        }

    def command(self) -> str:
        """The command line of this run, but for --out."""
        options = {
            **self.setting.arguments(),
            "seed": self.seed,
            "minutes": self.minutes,
            "steps": self.steps,
        }
        options |= {
            "warm_start": self.warm_start or None,
            "model": None if self.model == "auto" else self.model,
        }
        words = ["conveyor-gym", "train", self.method]
        for name, value in options.items():
            if value is not None:
                text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
                words += [f"--{name.replace('_', '-')}", text]
        return shlex.join(words)

    def _table_fits(self) -> bool:
        window, colors = self.setting.window, len(self.setting.counts)
        return not is_countless(window, colors) and (
            sum(ways[0] for ways in count_windows(window - 1, colors)) <= _MOST_AFTERSTATES
        )


def fit_arrivals(line: Sequence[int]) -> dict[str, Any]:
    """The counts and run length of lines like a recorded one. A long one is scaled down."""
    scale = min(_MOST_FITTED_BOXES / len(line), 1)
    counts = [max(round(scale * count), 1) for _, count in sorted(Counter(line).items())]
    return {"counts": counts, "run_length": round(mean_run_length(line), 2)}
