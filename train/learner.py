"""`Learner`, a way to train, and `Config`, which chooses a learner and is handed to it."""

import inspect
import shlex
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, TypedDict, Unpack

from conveyor_gym.agents.learned import agent_of
from conveyor_gym.agents.policies.model import Arrays
from conveyor_gym.agents.policies.policy import About, Policy, read_policy
from conveyor_gym.agents.registry import import_object
from conveyor_gym.core.limits import (
    MAX_EPISODES,
    MAX_MINUTES,
    MAX_STEPS,
    check_choice,
    check_integer,
    check_positive,
    check_seed,
)
from conveyor_gym.core.lines import mean_run_length
from conveyor_gym.core.protocols import AnyAgent
from conveyor_gym.core.setting import COUNTS, Setting
from conveyor_gym.errors import InputError
from conveyor_gym.problems import SettingOptions, make_problem
from conveyor_gym.support.files import PathLike
from conveyor_gym.train.hyperparameters import Hyperparameter, resolve
from conveyor_gym.train.registry import LEARNERS, METHODS

if TYPE_CHECKING:
    import torch

DEFAULT_MINUTES = 5.0
USUAL_EPISODES = 50
_FEWEST_JUDGED_LINES = 3
_MOST_FITTED_BOXES = 1000


class Learner(ABC):
    """A way to train. `train(Config(MyLearner), out)` checkpoints, resumes and judges it.

    A subclass sets `module`, and has `advance`, `policy_arrays` and `agent`. A checkpoint holds
    the state of that module, and of each attribute that is another module, or one of torch's
    optimizers, schedulers or gradient scalers. Keep anything else that must survive a stop in the
    module's `get_extra_state()`. A state may nest tensors, arrays, numbers, text and `None` in
    dictionaries, lists, tuples and sets. examples/hill_climber.py is a whole learner.

    Args:
        config: The run. `config.setting.arguments()` makes its environments, and `config.tuning`
            has the value of each hyperparameter.
        seed: For the training lines. A run that is resumed gets another.
    """

    module: "torch.nn.Module"
    optimizer: "torch.optim.Optimizer | None" = None
    #: About the steps of five minutes. A run of fewer is judged on fewer lines.
    usual_steps: ClassVar[int] = 500_000
    #: Whether the learner makes use of `Config.warm_start`.
    imitates: ClassVar[bool] = False

    def __init__(self, config: "Config", seed: int) -> None:
        self.config = config
        self.seed = seed

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        """Declares what `--set` and `Config.hyperparameters` may change, by name."""
        return {}

    @classmethod
    def suits(cls, setting: Setting) -> bool:
        """Tells whether this learner should be taken before the later models of its method."""
        return True

    @classmethod  # noqa: B027 (A subclass need not have it.)
    def check(cls, setting: Setting) -> None:
        """Raises `InputError` for a setting that this learner cannot learn."""

    @classmethod
    def agent(cls, about: About, arrays: Arrays) -> AnyAgent:
        """Makes the agent of `policy_arrays()`. `about` has "setting" and "hyperparameters"."""
        if about["method"] not in METHODS:
            raise InputError(f"{cls.__name__} needs a class method agent(about, arrays).")
        return agent_of(Policy(about, arrays))

    @classmethod
    def load(cls, path: PathLike) -> AnyAgent:
        """Loads the agent of a policy that this learner made: a file, or the folder of a run."""
        _file, about, arrays = read_policy(path)
        return cls.agent(about, arrays)

    @abstractmethod
    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        """Learns for a moment. Returns the environment steps made, and numbers to log by name.

        `progress` is the share of the budget that is spent, from 0 to 1. A number with "loss" or
        "error" in its name is watched for divergence.
        """

    @abstractmethod
    def policy_arrays(self) -> Arrays:
        """Copies what is kept of the policy so far into new NumPy arrays, by name."""

    def state(self) -> Arrays:
        """Copies all that a checkpoint holds of the learner into arrays."""
        from conveyor_gym.train.state import find_parts, save_parts

        return save_parts(find_parts(self.module, self.optimizer, vars(self)))

    def restore(self, state: Arrays) -> None:
        """Goes back to a `state()`."""
        from conveyor_gym.train.state import find_parts, restore_parts

        restore_parts(find_parts(self.module, self.optimizer, vars(self)), state)

    def set_learning_rate(self, rate: float) -> None:
        """Sets the learning rate of the optimizer, if there is one."""
        if self.optimizer is not None:
            for group in self.optimizer.param_groups:
                group["lr"] = rate


def to_arrays(tensors: Mapping[str, "torch.Tensor"]) -> Arrays:
    """Copies the tensors into NumPy arrays."""
    from conveyor_gym.train.state import to_array

    return {name: to_array(tensor) for name, tensor in tensors.items()}


class Config:
    """What to train, on which conveyor, and for how long.

    Args:
        method: "ppo", "ppo-raw", "learned", or your own `Learner`: its class, or
            "my_module:MyLearner".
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
        setting: The conveyor and its random lines, as in `gym.make`: `accessible`, `counts` and so
            on. With `spurs` or `forklifts` it is a dock.

    Attributes:
        problem: The problem that the options choose: one conveyor, or a dock.
        name: The method as text.
        models: The models that a built-in method has for the problem.
        chosen_model: The model that "auto" stands for.
        learner: The class that trains.
        tuning: The value of every hyperparameter of the learner, changed or not.

    Raises:
        InputError: An argument is not allowed, or the learner cannot learn the setting.
    """

    def __init__(
        self,
        method: str | type[Learner],
        *,
        seed: int = 0,
        minutes: float | None = None,
        steps: int | None = None,
        device: str = "cpu",
        episodes: int | None = None,
        warm_start: int = 0,
        model: str = "auto",
        hyperparameters: Mapping[str, object] | None = None,
        **setting: Unpack[SettingOptions],
    ) -> None:
        self.method = method
        self.name = _name_method(method)
        given = {name: value for name, value in setting.items() if value is not None}
        if "line" in given or "lines" in given:
            raise InputError("Training draws random lines. Give counts in place of your own lines.")
        self.problem = make_problem(**given)
        self.seed = check_seed(seed)
        self.device = device

        _check_budget(minutes, steps)
        self.minutes = minutes
        self.steps = steps

        self.models = LEARNERS[self.problem.env_id].get(self.name, {})
        check_choice("model", model, ["auto", *self.models])
        self.model = model
        self.chosen_model = self._choose_model()
        self.learner = _import_learner(self.models.get(self.chosen_model, method))
        self.learner.check(self.setting)

        self.warm_start = check_integer("warm_start", warm_start, 0, MAX_STEPS)
        if not self.learner.imitates:
            check_integer("warm_start", warm_start, 0, 0)

        if episodes is None:
            episodes = self.scale_lines(USUAL_EPISODES)
        self.episodes = check_integer("episodes", episodes, 2, MAX_EPISODES)

        if hyperparameters is None:
            hyperparameters = {}
        if not isinstance(hyperparameters, Mapping):
            raise InputError('hyperparameters must be a dictionary: {"learning_rate": 1e-4}.')
        self.hyperparameters = dict(hyperparameters)
        declared = self.learner.hyperparameters(self.setting)
        self.tuning = resolve(declared, hyperparameters, owner=self.name)

    def __repr__(self) -> str:
        return f"<Config: {self.command()}>"

    def __getattr__(self, name: str) -> object:
        """Reads an option of the setting back, such as `config.accessible`."""
        if name in SettingOptions.__annotations__:
            return getattr(self.setting, name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    @property
    def setting(self) -> Setting:
        """The checked sizes and lines. Its `arguments()` are those of `gym.make`."""
        return self.problem.setting

    def with_model(self, model: str) -> "Config":
        """Makes the same run with another `model`."""
        return Config(
            self.method,
            seed=self.seed,
            minutes=self.minutes,
            steps=self.steps,
            device=self.device,
            episodes=self.episodes,
            warm_start=self.warm_start,
            model=model,
            hyperparameters=self.hyperparameters,
            **self.setting.arguments(),
        )

    def scale_lines(self, usual: int) -> int:
        """Lowers the `usual` number of lines to judge on, so that a short run is judged quickly."""
        if self.steps:
            share = self.steps / self.learner.usual_steps
        else:
            share = (self.minutes or DEFAULT_MINUTES) / DEFAULT_MINUTES
        # Short lines are quicker to play, so more of them fit.
        cheapness = max(sum(COUNTS) / self.setting.boxes, 1)
        lines = round(usual * share * cheapness)
        return min(max(lines, _FEWEST_JUDGED_LINES), usual)

    def progress(self, steps: int, seconds: float) -> float:
        """Gives the share of the budget that so many `steps` and `seconds` have spent."""
        if self.steps:
            return min(steps / self.steps, 1.0)
        return min(seconds / 60 / (self.minutes or DEFAULT_MINUTES), 1.0)

    def identity(self) -> About:
        """Lists what a run must share with the checkpoint that it resumes, which is no budget."""
        return {
            "method": self.name,
            "model": self.chosen_model,
            "setting": self.setting.arguments(),
            "seed": self.seed,
            "warm_start": self.warm_start,
            "hyperparameters": self.tuning,
        }

    def command(self) -> str:
        """Spells the command line of this run, but for --out."""
        options = self.setting.arguments()
        options["seed"] = self.seed
        if self.minutes is not None:
            options["minutes"] = self.minutes
        if self.steps is not None:
            options["steps"] = self.steps
        if self.warm_start:
            options["warm_start"] = self.warm_start
        if self.model != "auto":
            options["model"] = self.model

        words = ["conveyor-gym", "train", self.name]
        for name, value in options.items():
            words.append("--" + name.replace("_", "-"))
            if isinstance(value, list):
                words.append(",".join(map(str, value)))
            else:
                words.append(str(value))
        for name in self.hyperparameters:
            words += ["--set", f"{name}={self.tuning[name]}"]
        return shlex.join(words)

    def _choose_model(self) -> str:
        """Finds the model that was asked for, or the first that suits the setting, or the last."""
        if self.model != "auto" or not self.models:
            return self.model
        *earlier, last = self.models
        for model in earlier:
            if _import_learner(self.models[model]).suits(self.setting):
                return model
        return last


def _name_method(method: str | type[Learner]) -> str:
    """Spells a method as the command line has it, and refuses an unknown one."""
    if inspect.isclass(method):
        return f"{method.__module__}:{method.__qualname__}"
    is_import_path = isinstance(method, str) and ":" in method
    if not is_import_path:
        check_choice("method", method, METHODS)
    return str(method)


def _check_budget(minutes: float | None, steps: int | None) -> None:
    if minutes is not None and steps is not None:
        raise InputError("Give either minutes or steps, but not both.")
    if minutes is not None:
        check_positive("minutes", minutes, MAX_MINUTES)
    if steps is not None:
        check_integer("steps", steps, 1, MAX_STEPS)


def _import_learner(method: str | type[Learner]) -> type[Learner]:
    found: object = method
    if isinstance(method, str):
        found = import_object(method)
    if not (inspect.isclass(found) and issubclass(found, Learner)):
        raise InputError(f"method must be a subclass of Learner, and {method!r} is not.")
    if found.__abstractmethods__:
        raise InputError(f"{found.__name__} needs a method {min(found.__abstractmethods__)}.")
    return found


class Arrivals(TypedDict):
    """The options of a setting that make its random lines resemble a recorded one."""

    counts: list[int]
    run_length: float


def fit_arrivals(line: Sequence[int]) -> Arrivals:
    """Estimates the counts and the run length of a recorded line. A long one is scaled down."""
    scale = min(_MOST_FITTED_BOXES / len(line), 1)
    counts = [max(round(scale * count), 1) for _, count in sorted(Counter(line).items())]
    return Arrivals(counts=counts, run_length=round(mean_run_length(line), 2))
