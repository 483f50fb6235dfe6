"""`train ppo`: MaskablePPO on features that a solver has made."""

import math
from typing import TYPE_CHECKING, ClassVar

from conveyor_gym.agents.policies.model import Arrays
from conveyor_gym.agents.policies.networks import DockNetwork, Network, SolverFeatureNetwork
from conveyor_gym.conveyor.solver.line_table import table_bytes
from conveyor_gym.core.setting import Setting
from conveyor_gym.problems import EnvOptions
from conveyor_gym.train.conveyor.ppo_raw import ConveyorRawLearner, make_mix
from conveyor_gym.train.hyperparameters import Hyperparameter, with_defaults
from conveyor_gym.train.learner import Config, to_arrays
from conveyor_gym.train.legacy.teacher import Demonstrations, teacher_hyperparameters
from conveyor_gym.train.ppo import SB3_HYPERPARAMETERS, MaskablePpoLearner

if TYPE_CHECKING:
    from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
    from stable_baselines3.common.vec_env import VecEnv

#: The memory that the oracles of a batch may take. The regret reward needs one for each conveyor.
_ORACLE_BYTES = 2**31
_FEWEST_ORACLES = 4
_USUAL_CONVEYORS = 128
_ROLLOUT_STEPS = 4096
_REWARDS = "regret", "moves"
_MASKED_LOGIT = -1e9


def _count_affordable_oracles(setting: Setting) -> int:
    return _ORACLE_BYTES // table_bytes(setting.boxes, setting.accessible)


class PpoLearner(MaskablePpoLearner):
    """Trains `BlockNetwork`, which scores each action from its own row of features."""

    #: The NumPy twin that plays the result. It says what the network is shown.
    twin: ClassVar[type[Network]]

    def __init__(self, config: Config, seed: int) -> None:
        import torch
        from torch import nn

        from conveyor_gym.train.legacy.networks import BlockPolicy

        net_arch = [config.tuning["width"], self.twin.columns]
        super().__init__(config, seed, policy=BlockPolicy, policy_kwargs={"net_arch": net_arch})
        self._network = self.model.policy.get_submodule("mlp_extractor.network")
        # The decisions of any warm start so far. As a parameter, it is part of a checkpoint.
        self._imitated = nn.Parameter(torch.zeros((), dtype=torch.int64), requires_grad=False)
        self.module = nn.ParameterDict({"network": self._network, "imitated": self._imitated})

    def make_envs(self) -> "VecEnv":
        """Builds a batch that shows the twin's features, with any "reward" and "mix"."""
        from conveyor_gym.sb3.vec_env import ConveyorVecEnv

        config = self.config
        options = EnvOptions(observation=self.twin.observation)
        if "reward" in config.tuning:
            options["reward"] = config.tuning["reward"]
        if config.tuning.get("mix"):
            return make_mix(config, **options)
        arguments = {**config.setting.arguments(), **options}
        return ConveyorVecEnv(config.problem.env_id, config.tuning["conveyors"], **arguments)

    def policy_arrays(self) -> Arrays:
        """Copies the network's weights."""
        return to_arrays(self._network.state_dict())


class ConveyorPpoLearner(PpoLearner):
    """PPO on a conveyor's solver features, with the regret reward and an optional warm start."""

    imitates = True
    twin = SolverFeatureNetwork

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        """Declares PPO's options, and those of the warm start."""
        # Long lines get fewer conveyors, so that their oracles fit, or else do without the oracle.
        affordable = _count_affordable_oracles(setting)
        if affordable >= _FEWEST_ORACLES:
            reward = "regret"
            conveyors = 2 ** int(math.log2(min(_USUAL_CONVEYORS, affordable)))
            # Regret comes at once, so a short trace has little bias and far less noise.
            gae_lambda = 0.3
        else:
            reward = "moves"
            conveyors = _USUAL_CONVEYORS
            gae_lambda = 0.9
        return {
            "width": Hyperparameter(64, 1, 1024),  # The units of each hidden layer.
            "learning_rate": Hyperparameter(3e-3, 0, 1),  # At the start. It falls to 0 by the end.
            # The share of the episodes that have another setting than the run's.
            "mix": Hyperparameter(0.0, 0, 1),
            "reward": Hyperparameter(reward, choices=_REWARDS),  # The environment's reward.
            "conveyors": Hyperparameter(conveyors, 1, 2**16),  # The environments of the batch.
            # The steps of each environment in a rollout.
            "n_steps": Hyperparameter(_ROLLOUT_STEPS // conveyors, 2, 2**20),
            "gae_lambda": Hyperparameter(gae_lambda, 0, 1),  # How far back a reward is credited.
            **SB3_HYPERPARAMETERS,
            "imitation_batch_size": Hyperparameter(256, 1, 2**20),  # For an update of a warm start.
            # A warm start's target is the softmax of minus this times each move's regret.
            "imitation_sharpness": Hyperparameter(30.0),
            **teacher_hyperparameters(setting),
        }

    def __init__(self, config: Config, seed: int) -> None:
        super().__init__(config, seed)
        self._demonstrations = None
        if config.warm_start:
            unused_seed = seed + config.tuning["conveyors"]
            self._demonstrations = Demonstrations(config, unused_seed, self.twin.rows)

    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        """Imitates the teacher until the warm start is over, and then trains on a rollout."""
        if self._demonstrations is not None and self._imitated < self.config.warm_start:
            return self._imitate(self._demonstrations)
        return super().advance(progress)

    def _imitate(self, demonstrations: Demonstrations) -> tuple[int, dict[str, float]]:
        """Takes a step of behavior cloning, which makes the teacher's best moves the likeliest."""
        import torch

        from conveyor_gym.train.legacy.networks import is_legal

        tuning = self.config.tuning
        count_before = demonstrations.count
        steps = demonstrations.collect()
        # A line that hides nothing has no demonstrations, and must not hold up the rest.
        self._imitated.add_(max(demonstrations.count - count_before, 1))
        batch = demonstrations.sample(tuning["imitation_batch_size"])
        if batch is None:
            return steps, {}

        masked = ~is_legal(batch.inputs)
        logits, _values = self._network(batch.inputs)
        # A masked action counts as one with the most regret, which is 1.
        targets = (-tuning["imitation_sharpness"] * (batch.regrets + masked)).softmax(1)
        loss = torch.nn.functional.cross_entropy(logits.masked_fill(masked, _MASKED_LOGIT), targets)
        self.set_learning_rate(tuning["learning_rate"])
        self.optimizer.zero_grad()
        torch.autograd.backward(loss)
        self.optimizer.step()
        return steps, {"imitation_loss": loss.item()}


class DockPpoLearner(PpoLearner):
    """PPO on a dock's features."""

    usual_steps = 2_500_000
    twin = DockNetwork

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        """Declares PPO's options, with a dock's defaults."""
        return {
            "width": Hyperparameter(48, 1, 1024),  # The units of each hidden layer.
            "learning_rate": Hyperparameter(4e-3, 0, 1),  # At the start. It falls to 0 by the end.
            "conveyors": Hyperparameter(128, 1, 2**16),  # The environments of the batch.
            "n_steps": Hyperparameter(32, 2, 2**20),  # Of each environment, in a rollout.
            "gae_lambda": Hyperparameter(0.7, 0, 1),  # How far back a reward is credited.
            # The features do not tell how long the line is, so the far future is discounted.
            **with_defaults(SB3_HYPERPARAMETERS, {"gamma": 0.97}),
        }


class SoftGraphLearner(ConveyorRawLearner):
    """Trains the graph network, which is also shown what the soft value says of each move."""

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        """Adds the reward, which is the regret if the oracles fit, and changes PPO's defaults."""
        declared = super().hyperparameters(setting)
        conveyors = declared["conveyors"].default
        assert isinstance(conveyors, int)
        # The soft value gives a good start, so there is less to try, and finer gains to tell apart.
        defaults = {"ent_coef": 0.01, "learning_rate": 3e-3, "n_steps": 32, "batch_size": 1024}
        reward = "moves"
        if _count_affordable_oracles(setting) >= conveyors:
            reward = "regret"
            defaults["gae_lambda"] = 0.5
        declared["reward"] = Hyperparameter(reward, choices=_REWARDS)
        return with_defaults(declared, defaults)

    @classmethod
    def policy_class(cls) -> type["MaskableActorCriticPolicy"]:
        """Imports the policy whose graphs hold the soft value's judgments."""
        from conveyor_gym.train.legacy.networks import SoftGraphPolicy

        return SoftGraphPolicy

    def make_envs(self) -> "VecEnv":
        """Builds the mix, with the chosen reward."""
        return make_mix(self.config, reward=self.config.tuning["reward"])
