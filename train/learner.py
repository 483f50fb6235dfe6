"""What a training run needs of a learner."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

from conveyor_gym.agents.model import Arrays
from conveyor_gym.agents.policies.agents import agent_of
from conveyor_gym.agents.policies.policy import Policy, read_policy
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.support.files.atomic import PathLike
from conveyor_gym.train.hyperparameters import Hyperparameter
from conveyor_gym.train.problems import METHODS

if TYPE_CHECKING:
    import torch

_BUDGET_OF_A_SCHEDULE = {"total_steps", "_schedule_phases"}


class Learner(ABC):
    """A way to train. `train(Config(MyLearner), out)` checkpoints, resumes and judges it.

    A subclass sets `module`, and has `advance`, `policy_arrays` and `agent`. A checkpoint holds
    the state of that module, and of each attribute that is another module, or one of torch's
    optimizers, schedulers or gradient scalers.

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
        from conveyor_gym.train.state import pack

        return pack({name: part.state_dict() for name, part in self._stateful_parts().items()})

    def restore(self, state: Arrays) -> None:
        """Goes back to a `state()`."""
        import torch

        from conveyor_gym.train.state import unpack

        stored = unpack(state)
        for name, part in self._stateful_parts().items():
            if name != "module" and name not in stored:
                continue
            saved = stored[name]
            if hasattr(part, "param_groups"):  # What a group could not store stays as it was made.
                groups = part.state_dict()["param_groups"]
                for group, before in zip(groups, saved["param_groups"], strict=False):
                    group.update(before)
                saved["param_groups"] = groups
            elif not isinstance(part, torch.nn.Module):
                # OneCycleLR would refuse to go past the old budget.
                saved = {key: saved[key] for key in saved.keys() - _BUDGET_OF_A_SCHEDULE}
            part.load_state_dict(saved)

    def _stateful_parts(self) -> dict[str, Any]:
        import torch

        kinds = torch.optim.Optimizer, torch.optim.lr_scheduler.LRScheduler, torch.GradScaler
        found: dict[str, Any] = {
            name: part for name, part in vars(self).items() if isinstance(part, kinds)
        }
        # Such as a target network. A part of `module` needs no second copy.
        held = _tensor_ids(self.module)
        for name, part in vars(self).items():
            if isinstance(part, torch.nn.Module) and not _tensor_ids(part) <= held:
                found[name] = part
        named = {"module": self.module, "optimizer": self.optimizer}
        return {name: part for name, part in (named | found).items() if part is not None}

    def set_learning_rate(self, rate: float) -> None:
        """Sets that of the optimizer."""
        for group in self.optimizer.param_groups if self.optimizer else []:
            group["lr"] = rate


def _tensor_ids(module: "torch.nn.Module") -> set[int]:
    return {id(tensor) for tensor in (*module.parameters(), *module.buffers())}


def to_arrays(tensors: dict[str, "torch.Tensor"]) -> Arrays:
    """Copies of the tensors, on the CPU."""
    from conveyor_gym.train.state import to_array

    return {name: to_array(tensor) for name, tensor in tensors.items()}
