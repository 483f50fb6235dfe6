"""`train ppo`: sb3-contrib's MaskablePPO on the batched environment."""

from typing import TYPE_CHECKING, Any, ClassVar

from conveyor_gym.agents.model import Arrays
from conveyor_gym.agents.network import Network
from conveyor_gym.train.config import Config
from conveyor_gym.train.hyperparameters import Hyperparameter
from conveyor_gym.train.learner import Learner, to_arrays

if TYPE_CHECKING:
    import torch
    from stable_baselines3.common.vec_env import VecEnv

#: Those that go to MaskablePPO as they are.
SB3_HYPERPARAMETERS = {
    "batch_size": Hyperparameter(512, 2, 2**20),  # The steps in one gradient step.
    "n_epochs": Hyperparameter(2, 1, 10_000),  # The passes over each collection of steps.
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
    """Drives a MaskablePPO. Its hyperparameters must include "conveyors" and "learning_rate"."""

    def _start(self, policy: Any, env_id: str, arguments: dict[str, Any], **options: Any) -> None:
        """Builds the model, on a batch with these `arguments`."""
        from sb3_contrib import MaskablePPO
        from stable_baselines3.common.logger import Logger

        from conveyor_gym.sb3.buffer import fit_batch_size

        self._tuning = tuning = self.config.tuning
        envs = self.make_batch(env_id, arguments)
        options |= {name: tuning[name] for name in ("n_steps", "gae_lambda", *SB3_HYPERPARAMETERS)}
        rollout_steps = tuning["conveyors"] * tuning["n_steps"]
        options["batch_size"] = fit_batch_size(tuning["batch_size"], rollout_steps)
        self._model = MaskablePPO(policy, envs, device=self.config.device, **options)
        envs.seed(self.seed)
        self._model.set_logger(Logger(None, []))
        self.optimizer: torch.optim.Optimizer = self._model.policy.optimizer

    def make_batch(self, env_id: str, arguments: dict[str, Any]) -> "VecEnv":
        """Builds the batch of environments that it trains on."""
        from conveyor_gym.sb3.vec_env import ConveyorVecEnv

        return ConveyorVecEnv(env_id, self.config.tuning["conveyors"], **arguments)

    def environments(self) -> tuple[str, dict[str, Any]]:
        """The id and the arguments of what it trains on."""
        return self.config.problem.env_id, self.config.setting.arguments()

    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        self._model.lr_schedule = lambda _: self._tuning["learning_rate"] * (1 - progress)
        steps = self._model.n_steps * self._model.n_envs
        self._model.learn(steps, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        logged = self._model.logger.name_to_value
        return steps, {name.removeprefix("train/"): float(value) for name, value in logged.items()}


class PpoLearner(MaskablePpoLearner):
    """A problem's subclass has the hyperparameters, and says what the network is shown."""

    #: The model that plays the result.
    played: ClassVar[type[Network]]

    def __init__(self, config: Config, seed: int) -> None:
        import torch
        from torch import nn

        from conveyor_gym.train.block_policy import BlockPolicy
        from conveyor_gym.train.network import BlockNetwork

        super().__init__(config, seed)
        env_id, arguments = self.environments()
        arguments["observation"] = self.played.observation
        if "reward" in config.tuning:
            arguments["reward"] = config.tuning["reward"]
        shape = {"net_arch": [config.tuning["width"], self.played.columns]}
        self._start(BlockPolicy, env_id, arguments, policy_kwargs=shape)
        self._network: BlockNetwork = self._model.policy.mlp_extractor.network  # type: ignore[assignment]
        # The decisions of any warm start so far. As a parameter, it is part of a checkpoint.
        self._imitated = nn.Parameter(torch.zeros((), dtype=torch.int64), requires_grad=False)
        self.module = nn.ParameterDict({"network": self._network, "imitated": self._imitated})

    def policy_arrays(self) -> Arrays:
        return to_arrays(self._network.state_dict())
