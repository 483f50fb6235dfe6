"""The settings of a training run."""

import inspect
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from conveyor_gym.agents.registry import import_object
from conveyor_gym.core import limits
from conveyor_gym.core.lines import mean_run_length
from conveyor_gym.core.problem import Problem
from conveyor_gym.core.setting import COMMON_OPTIONS, COUNTS, Setting
from conveyor_gym.errors import InputError
from conveyor_gym.problems import all_options, make_problem
from conveyor_gym.train.hyperparameters import resolve
from conveyor_gym.train.learner import Learner
from conveyor_gym.train.problems import LEARNERS, METHODS

DEFAULT_MINUTES = 5.0
USUAL_EPISODES = 50
_MOST_FITTED_BOXES = 1000


@dataclass(frozen=True)
class Config:
    """What to train, on which conveyor, and for how long.

    Attributes:
        method: "ppo", "ppo-raw", "learned", or your own `Learner`: its class, or
            "my_module:MyLearner".
        accessible: This, `counts` and the like describe the conveyor and its lines, as in
            `gym.make`. With `spurs` or `forklifts` it is a dock.
        seed: The seed of the training lines and of the learner.
        minutes: The time to train for. Five, if `steps` is not given either.
        steps: The environment steps to train for. Unlike `minutes`, this is reproducible.
        device: Where torch computes.
        episodes: The lines of the final comparison with StocOpt. By default 50, or fewer after a
            run of under five minutes.
        warm_start: For "ppo": how many of StocOpt's decisions to imitate first.
        model: For "learned": "soft", "table", "network", or "auto", which takes the table where it
            suits and else the soft value. For "ppo": "network", the default, or "soft-graph".
            For "ppo-raw" on a conveyor: "nested", the default, or "graph".
        hyperparameters: Changes to the learner's defaults, such as `{"learning_rate": 1e-4}`.
    """

    method: str | type[Learner]
    accessible: int | None = None
    visible: int | None = None
    fork: int = 3
    counts: Sequence[int] = COUNTS
    run_length: float = 1
    count_error: float = 0
    seed: int = 0
    minutes: float | None = None
    steps: int | None = None
    device: str = "cpu"
    episodes: int | None = None
    warm_start: int = 0
    model: str = "auto"
    hyperparameters: Mapping[str, Any] = field(default_factory=dict, hash=False)
    spurs: int | None = None
    forklifts: int | None = None
    cycle_length: int = 0

    def __post_init__(self) -> None:
        if not (inspect.isclass(self.method) or ":" in str(self.method)):
            limits.check_choice("method", self.method, METHODS)
        # Sizes that were left out get the defaults of the problem that the others choose.
        for size in self.setting.sizes:
            if getattr(self, size) is None:
                object.__setattr__(self, size, getattr(self.setting, size))
        limits.check_choice("model", self.model, ["auto", *self.models])
        limits.check_seed(self.seed)
        limits.check_integer("warm_start", self.warm_start, 0, limits.MAX_STEPS)
        if self.minutes is not None and self.steps is not None:
            raise InputError("Give either minutes or steps, but not both.")
        if self.minutes is not None:
            limits.check_positive("minutes", self.minutes, limits.MAX_MINUTES)
        if self.steps is not None:
            limits.check_integer("steps", self.steps, 1, limits.MAX_STEPS)
        if not isinstance(self.hyperparameters, Mapping):
            raise InputError('hyperparameters must be a dictionary: {"learning_rate": 1e-4}.')
        if self.episodes is None:
            object.__setattr__(self, "episodes", self.scale_lines(USUAL_EPISODES))
        limits.check_integer("episodes", self.episodes, 2, limits.MAX_EPISODES)
        self.learner.check(self.setting)
        limits.check_integer("warm_start", self.warm_start, 0, None if self.learner.imitates else 0)
        _ = self.tuning

    @cached_property
    def problem(self) -> Problem:
        """The problem that the options choose: one conveyor, or a dock."""
        given = {name: getattr(self, name, None) for name in all_options()}
        return make_problem(**{name: value for name, value in given.items() if value is not None})

    @property
    def setting(self) -> Setting:
        """The checked sizes and lines. Its `arguments()` are those of `gym.make`."""
        return self.problem.setting

    @property
    def models(self) -> dict[str, str]:
        """Those that a built-in method has for the problem."""
        return LEARNERS[self.problem.env_id].get(self.name, {})

    @property
    def name(self) -> str:
        """The method as text."""
        method = self.method
        return method if isinstance(method, str) else f"{method.__module__}:{method.__qualname__}"

    @cached_property
    def chosen_model(self) -> str:
        """The model that "auto" stands for."""
        if self.model != "auto" or not self.models:
            return self.model
        *others, last = models = self.models
        return next((m for m in others if _import_learner(models[m]).suits(self.setting)), last)

    @cached_property
    def learner(self) -> type[Learner]:
        """The class that trains."""
        return _import_learner(self.models.get(self.chosen_model, self.method))

    @cached_property
    def tuning(self) -> dict[str, Any]:
        """The value of every hyperparameter of the learner, changed or not."""
        return resolve(self.learner.hyperparameters(self.setting), self.hyperparameters, self.name)

    def options(self) -> dict[str, Any]:
        """The options of the setting that all problems have, by name."""
        return {name: getattr(self, name) for name in COMMON_OPTIONS}

    def scale_lines(self, usual: int) -> int:
        """How many lines to judge on, so that judging a short run takes no longer than the run."""
        share = (self.minutes or DEFAULT_MINUTES) / DEFAULT_MINUTES
        if self.steps:
            share = self.steps / self.learner.usual_steps
        cheapness = max(sum(COUNTS) / self.setting.boxes, 1)
        return min(max(round(usual * share * cheapness), 3), usual)

    def progress(self, steps: int, seconds: float) -> float:
        """The share of the budget that is spent."""
        if self.steps:
            return min(steps / self.steps, 1.0)
        return min(seconds / 60 / (self.minutes or DEFAULT_MINUTES), 1.0)

    def identity(self) -> dict[str, Any]:
        """What a run must share with the checkpoint that it resumes. The budget may change."""
        return {
            "method": self.name,
            "model": self.chosen_model,
            "setting": self.setting.arguments(),
            "seed": self.seed,
            "warm_start": self.warm_start,
            "hyperparameters": self.tuning,
        }

    def command(self) -> str:
        """The command line of this run, but for --out."""
        options = self.setting.arguments()
        options |= {"seed": self.seed, "minutes": self.minutes, "steps": self.steps}
        options["warm_start"] = self.warm_start or None
        options["model"] = None if self.model == "auto" else self.model
        words = ["conveyor-gym", "train", self.name]
        for name, value in options.items():
            if value is not None:
                text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
                words += [f"--{name.replace('_', '-')}", text]
        for name in self.hyperparameters:
            words += ["--set", f"{name}={self.tuning[name]}"]
        return shlex.join(words)


def _import_learner(method: str | type[Learner]) -> type[Learner]:
    found = import_object(method) if isinstance(method, str) else method
    if not (inspect.isclass(found) and issubclass(found, Learner)):
        raise InputError(f"method must be a subclass of Learner, and {method!r} is not.")
    if missing := sorted(found.__abstractmethods__):
        raise InputError(f"{found.__name__} needs a method {missing[0]}.")
    return found


def fit_arrivals(line: Sequence[int]) -> dict[str, Any]:
    """The counts and run length of lines like a recorded one. A long one is scaled down."""
    scale = min(_MOST_FITTED_BOXES / len(line), 1)
    counts = [max(round(scale * count), 1) for _, count in sorted(Counter(line).items())]
    return {"counts": counts, "run_length": round(mean_run_length(line), 2)}
