"""sb3-contrib's MaskablePPO as a learner, and `train ppo-raw`, which calls no solver.

`conveyor/ppo_raw.py` and `dock/ppo_raw.py` adapt `RawLearner` to their problems.
"""

from typing import TYPE_CHECKING, ClassVar

from conveyor_gym.agents.policies.model import Arrays
from conveyor_gym.core.graphs import RAW_LAYERS, RAW_LEARNING_RATE, RAW_OPTIONS, RAW_WIDTH
from conveyor_gym.core.setting import Setting
from conveyor_gym.train.hyperparameters import Hyperparameter, with_defaults
from conveyor_gym.train.learner import Config, Learner, to_arrays

if TYPE_CHECKING:
    import torch
    from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
    from stable_baselines3.common.buffers import RolloutBuffer
    from stable_baselines3.common.vec_env import VecEnv

#: The hyperparameters that go to MaskablePPO under the same names.
SB3_HYPERPARAMETERS = {
    "batch_size": Hyperparameter(512, 2, 2**20),  # The steps in one gradient step.
    "n_epochs": Hyperparameter(2, 1, 10_000),  # The passes over each rollout.
    "gamma": Hyperparameter(1.0, 0, 1),  # The discount of a step.
    "ent_coef": Hyperparameter(0.003),  # The weight of the entropy bonus.
    "vf_coef": Hyperparameter(0.5),  # The weight of the value's loss.
    "clip_range": Hyperparameter(0.2),  # How far an update may move an action's probability.
    "clip_range_vf": Hyperparameter(None, 1e-9),  # The same for the value.
    "max_grad_norm": Hyperparameter(0.5),  # A longer gradient is cut to this length.
    "normalize_advantage": Hyperparameter(True),  # Whether each batch's advantages are scaled.
    "target_kl": Hyperparameter(None),  # An update ends once the policy has moved this far.
}


class MaskablePpoLearner(Learner):
    """Drives a MaskablePPO, one rollout at a time.

    Besides `SB3_HYPERPARAMETERS`, a subclass declares "learning_rate", "conveyors", "n_steps" and
    "gae_lambda".

    Args:
        config: The run.
        seed: For the training lines.
        policy: The class of the policy.
        policy_kwargs: The policy's own arguments.
        rollout_buffer_class: The class of the buffer, if not MaskablePPO's own.

    Attributes:
        model: The MaskablePPO.
    """

    def __init__(
        self,
        config: Config,
        seed: int,
        policy: type["MaskableActorCriticPolicy"],
        policy_kwargs: dict[str, object],
        rollout_buffer_class: type["RolloutBuffer"] | None = None,
    ) -> None:
        from sb3_contrib import MaskablePPO
        from stable_baselines3.common.logger import Logger

        from conveyor_gym.sb3.buffer import fit_batch_size

        super().__init__(config, seed)
        tuning = config.tuning
        options = {name: tuning[name] for name in ("n_steps", "gae_lambda", *SB3_HYPERPARAMETERS)}
        rollout_steps = tuning["conveyors"] * tuning["n_steps"]
        options["batch_size"] = fit_batch_size(tuning["batch_size"], rollout_steps)

        envs = self.make_envs()
        self.model = MaskablePPO(
            policy,
            envs,
            policy_kwargs=policy_kwargs,
            rollout_buffer_class=rollout_buffer_class,
            device=config.device,
            **options,
        )
        envs.seed(seed)
        self.model.set_logger(Logger(folder=None, output_formats=[]))
        self.optimizer: torch.optim.Optimizer = self.model.policy.optimizer

    def make_envs(self) -> "VecEnv":
        """Builds the batch of environments to train on. By default all have the run's setting."""
        from conveyor_gym.sb3.vec_env import ConveyorVecEnv

        config = self.config
        count = config.tuning["conveyors"]
        return ConveyorVecEnv(config.problem.env_id, count, **config.setting.arguments())

    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        """Collects one rollout, and trains on it."""
        # SB3 takes each call of `learn` for the end of a run, so its own schedule cannot be used.
        learning_rate = self.config.tuning["learning_rate"] * (1 - progress)
        self.model.lr_schedule = lambda _: learning_rate
        steps = self.model.n_steps * self.model.n_envs
        self.model.learn(steps, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        logged = self.model.logger.name_to_value
        return steps, {name.removeprefix("train/"): float(value) for name, value in logged.items()}


class RawLearner(MaskablePpoLearner):
    """Trains the graph network on the default observation, with centered rewards."""

    usual_steps = 2_000_000
    #: The hyperparameters that go to the network.
    network_sizes: ClassVar[tuple[str, ...]] = ("width", "layers")

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        """Declares the network's sizes, and PPO's options with the raw policy's defaults."""
        declared = {
            "width": Hyperparameter(RAW_WIDTH, 2, 1024),  # The numbers in a node's state.
            "layers": Hyperparameter(RAW_LAYERS, 1, 256),  # The rounds of message passing.
            "learning_rate": Hyperparameter(RAW_LEARNING_RATE, 0, 1),  # It falls to 0 from there.
            "conveyors": Hyperparameter(256, 1, 2**16),  # The environments of the batch.
            "n_steps": Hyperparameter(16, 2, 2**20),  # Of each environment, in a rollout.
            "gae_lambda": Hyperparameter(0.7, 0, 1),  # How far back a reward is credited.
            **SB3_HYPERPARAMETERS,
        }
        return with_defaults(declared, RAW_OPTIONS)

    def __init__(self, config: Config, seed: int) -> None:
        from conveyor_gym.sb3.buffer import CenteredBuffer

        super().__init__(
            config,
            seed,
            policy=self.policy_class(),
            policy_kwargs={name: config.tuning[name] for name in self.network_sizes},
            rollout_buffer_class=CenteredBuffer,
        )
        self.module = self.model.policy.get_submodule("network")

    @classmethod
    def policy_class(cls) -> type["MaskableActorCriticPolicy"]:
        """Imports the policy to train, which keeps its weights in `network`."""
        from conveyor_gym.sb3.policy import GraphPolicy

        return GraphPolicy

    def policy_arrays(self) -> Arrays:
        """Copies the network's weights."""
        return to_arrays(self.module.state_dict())
