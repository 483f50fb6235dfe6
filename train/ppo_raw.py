"""`train ppo-raw`: MaskablePPO with `ConveyorPolicy`, on the default observation and reward."""

from typing import Any, ClassVar

from conveyor_gym.agents.model import Arrays
from conveyor_gym.core.raw_options import RAW_LAYERS, RAW_LEARNING_RATE, RAW_OPTIONS, RAW_WIDTH
from conveyor_gym.core.setting import Setting
from conveyor_gym.train.config import Config
from conveyor_gym.train.hyperparameters import Hyperparameter
from conveyor_gym.train.learner import to_arrays
from conveyor_gym.train.ppo import SB3_HYPERPARAMETERS, MaskablePpoLearner


class RawLearner(MaskablePpoLearner):
    usual_steps = 2_000_000
    #: The hyperparameters that go to the network.
    sizes: ClassVar[tuple[str, ...]] = ("width", "layers")

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        known = {
            "width": Hyperparameter(RAW_WIDTH, 2, 1024),  # The numbers in a node's state.
            "layers": Hyperparameter(RAW_LAYERS, 1, 256),  # The rounds of messages between nodes.
            "learning_rate": Hyperparameter(
                RAW_LEARNING_RATE, 0, 1
            ),  # At the start. It falls to 0.
            "conveyors": Hyperparameter(256, 1, 2**16),  # The environments of the batch.
            "n_steps": Hyperparameter(0, 2, 2**20),  # Of each, between updates.
            "gae_lambda": Hyperparameter(0.0, 0, 1),  # How far back a reward is credited.
            **SB3_HYPERPARAMETERS,
        }
        return known | {
            name: known[name]._replace(default=RAW_OPTIONS[name]) for name in RAW_OPTIONS
        }

    def __init__(self, config: Config, seed: int) -> None:
        from conveyor_gym.sb3.buffer import CenteredBuffer

        super().__init__(config, seed)
        sizes = {name: config.tuning[name] for name in self.sizes}
        options: Any = {"policy_kwargs": sizes, "rollout_buffer_class": CenteredBuffer}
        self._start(self.policy_class(), *self.environments(), **options)
        self.module = self._model.policy.get_submodule("network")

    def policy_class(self) -> type:
        from conveyor_gym.sb3.policy import GraphPolicy

        return GraphPolicy

    def policy_arrays(self) -> Arrays:
        return to_arrays(self.module.state_dict())
