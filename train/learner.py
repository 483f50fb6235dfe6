"""What a training run needs of a learner."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from conveyor_gym.agents.model import Arrays
from conveyor_gym.agents.policies.agents import agent_of
from conveyor_gym.agents.policies.policy import Policy, read_policy
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.files.atomic import PathLike
from conveyor_gym.train.hyperparameters import Hyperparameter
from conveyor_gym.train.problems import METHODS

if TYPE_CHECKING:
    import torch


class Learner(ABC):
    """A way to train. `train(Config(MyLearner), out)` checkpoints, resumes and judges it.

    A subclass sets `module`, and has `advance`, `policy_arrays` and `agent`. Its whole state is
    that module and perhaps an optimizer, so a checkpoint is plain arrays.

    Args:
        config: The run. `config.setting.arguments()` makes its environments, and `config.tuning`
            has the value of each hyperparameter.
        seed: For the training lines. A run that is resumed gets another.
    """

    module: "torch.nn.Module"
    optimizer: "torch.optim.Optimizer | None" = None
    #: About the steps of five minutes. A run of fewer is judged on fewer lines.
    usual_steps: ClassVar[int] = 500_000
    #: Whether it makes use of `Config.warm_start`.
    imitates: ClassVar[bool] = False

    def __init__(self, config: Any, seed: int) -> None:
        self.config, self.seed = config, seed

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        """What `--set` and `Config.hyperparameters` may change, by name."""
        return {}

    @classmethod
    def suits(cls, setting: Setting) -> bool:
        """Whether it should be taken before the later models of its method."""
        return True

    @classmethod  # noqa: B027
    def check(cls, setting: Setting) -> None:
        """Raises `InputError` for a setting that it cannot learn."""

    @classmethod
    def agent(cls, about: dict[str, Any], arrays: Arrays) -> Any:
        """The agent of some `policy_arrays()`. `about` has "setting" and "hyperparameters"."""
        if about["method"] not in METHODS:
            raise InputError(f"{cls.__name__} needs a class method agent(about, arrays).")
        return agent_of(Policy(about, arrays))

    @classmethod
    def load(cls, path: PathLike) -> Any:
        """The agent of a policy that this learner made: a file, or the folder of a run."""
        return cls.agent(*read_policy(path)[1:])

    @abstractmethod
    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        """Learns for a moment. Returns the environment steps made, and numbers to log by name.

        `progress` is the share of the budget that is spent, from 0 to 1.
        """

    @abstractmethod
    def policy_arrays(self) -> Arrays:
        """What is kept of the policy so far, as new NumPy arrays by name."""

    def state(self) -> Arrays:
        """What a checkpoint holds."""
        tensors = {f"module/{name}": value for name, value in self.module.state_dict().items()}
        by_parameter = self.optimizer.state_dict()["state"] if self.optimizer else {}
        for index, moments in by_parameter.items():
            tensors |= {f"optimizer/{index}/{name}": value for name, value in moments.items()}
        return to_arrays(tensors)

    def restore(self, state: Arrays) -> None:
        """Goes back to a `state()`."""
        import torch

        weights: dict[str, torch.Tensor] = {}
        moments: dict[int, dict[str, torch.Tensor]] = {}
        for key, array in state.items():
            part, *names = key.split("/")
            owner = weights if part == "module" else moments.setdefault(int(names[0]), {})
            owner[names[-1]] = torch.tensor(array)
        self.module.load_state_dict(weights)
        if self.optimizer:
            self.optimizer.load_state_dict({**self.optimizer.state_dict(), "state": moments})

    def set_learning_rate(self, rate: float) -> None:
        """Sets that of the optimizer."""
        for group in self.optimizer.param_groups if self.optimizer else []:
            group["lr"] = rate


def to_arrays(tensors: dict[str, "torch.Tensor"]) -> Arrays:
    """Copies of the tensors, on the CPU."""
    return {name: np.array(tensor.detach().cpu().numpy()) for name, tensor in tensors.items()}
