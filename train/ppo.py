"""`train ppo`: sb3-contrib's MaskablePPO on the batched environment, with the regret reward."""

from typing import Any, ClassVar

from conveyor_gym.agents.conveyor.models.networks import ConveyorNetwork
from conveyor_gym.agents.model import Arrays
from conveyor_gym.agents.network import Network
from conveyor_gym.conveyor.solver.line_table import table_bytes
from conveyor_gym.core.setting import Setting
from conveyor_gym.train.config import Config
from conveyor_gym.train.demonstrations import Demonstrations, teacher_hyperparameters
from conveyor_gym.train.hyperparameters import Hyperparameter
from conveyor_gym.train.learner import Learner, to_arrays

#: Those that go to MaskablePPO as they are.
SB3_HYPERPARAMETERS = {
    "batch_size": Hyperparameter(512, 2, 2**20),
    "n_epochs": Hyperparameter(2, 1, 10_000),
    "gamma": Hyperparameter(1.0, 0, 1),
    "ent_coef": Hyperparameter(0.003),
    "vf_coef": Hyperparameter(0.5),
    "clip_range": Hyperparameter(0.2),
    "clip_range_vf": Hyperparameter(None, 1e-9),
    "max_grad_norm": Hyperparameter(0.5),
    "normalize_advantage": Hyperparameter(True),
    "target_kl": Hyperparameter(None),
}
_ORACLE_BYTES = 2**31


class PpoLearner(Learner):
    imitates = True
    #: The model that plays the result. It says what the network is shown.
    played: ClassVar[type[Network]] = ConveyorNetwork

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        # Long lines get fewer conveyors, so that their oracles fit, or else do without the oracle.
        affordable = _ORACLE_BYTES // table_bytes(setting.boxes, setting.accessible)
        regret = affordable >= 4
        conveyors = 1 << min(128, affordable).bit_length() - 1 if regret else 128
        return {
            "width": Hyperparameter(64, 1, 1024),
            "learning_rate": Hyperparameter(3e-3, 0, 1),
            "reward": Hyperparameter("regret" if regret else "moves", choices=("regret", "moves")),
            "conveyors": Hyperparameter(conveyors, 1, 2**16),
            "n_steps": Hyperparameter(4096 // conveyors, 2, 2**20),
            # Regret comes at once, so a short trace has little bias and far less noise.
            "gae_lambda": Hyperparameter(0.3 if regret else 0.9, 0, 1),
            **SB3_HYPERPARAMETERS,
            "imitation_batch_size": Hyperparameter(256, 1, 2**20),
            "imitation_sharpness": Hyperparameter(30.0),
            **teacher_hyperparameters(setting),
        }

    def __init__(self, config: Config, seed: int) -> None:
        import torch
        from sb3_contrib import MaskablePPO
        from stable_baselines3.common.logger import Logger
        from torch import nn

        from conveyor_gym.sb3.vec_env import ConveyorVecEnv
        from conveyor_gym.train.block_policy import BlockPolicy
        from conveyor_gym.train.network import BlockNetwork

        super().__init__(config, seed)
        self._tuning = tuning = config.tuning
        count = tuning["conveyors"]
        arguments: dict[str, Any] = config.setting.arguments() | {
            "observation": self.played.observation
        }
        arguments |= {name: tuning[name] for name in tuning.keys() & {"reward"}}
        envs = ConveyorVecEnv(config.problem.env_id, count, **arguments)
        self._model = MaskablePPO(
            BlockPolicy,
            envs,
            policy_kwargs={"net_arch": [tuning["width"], self.played.columns]},
            device=config.device,
            **{name: tuning[name] for name in ("n_steps", "gae_lambda", *SB3_HYPERPARAMETERS)},
        )
        envs.seed(seed)
        self._model.set_logger(Logger(None, []))
        self._network: BlockNetwork = self._model.policy.mlp_extractor.network  # type: ignore[assignment]
        self._imitated = nn.Parameter(torch.zeros((), dtype=torch.int64), requires_grad=False)
        self.module = nn.ParameterDict({"network": self._network, "imitated": self._imitated})
        self.optimizer: torch.optim.Optimizer = self._model.policy.optimizer
        self._demonstrations = None
        if config.warm_start:
            self._demonstrations = Demonstrations(config, seed + count, self.played.rows)

    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        if self._demonstrations and self._imitated < self.config.warm_start:
            return self._imitate(self._demonstrations)
        self._model.lr_schedule = lambda _: self._tuning["learning_rate"] * (1 - progress)
        steps = self._model.n_steps * self._model.n_envs
        self._model.learn(steps, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        logged = self._model.logger.name_to_value
        return steps, {name.removeprefix("train/"): float(value) for name, value in logged.items()}

    def policy_arrays(self) -> Arrays:
        return to_arrays(self._network.state_dict())

    def _imitate(self, demonstrations: Demonstrations) -> tuple[int, dict[str, float]]:
        """The warm start: makes the teacher's best moves the likeliest."""
        import torch

        from conveyor_gym.train.network import is_legal

        before, steps = demonstrations.count, demonstrations.collect()
        # A line that hides nothing has no demonstrations, and must not hold up the rest.
        self._imitated.add_(max(demonstrations.count - before, 1))
        batch = demonstrations.sample(self._tuning["imitation_batch_size"], self.config.device)
        if batch is None:
            return steps, {}
        masked = ~is_legal(batch.inputs)
        logits = self._network(batch.inputs)[0].masked_fill(masked, -1e9)
        wanted = (-self._tuning["imitation_sharpness"] * (batch.regrets + masked)).softmax(1)
        loss = torch.nn.functional.cross_entropy(logits, wanted)
        self.set_learning_rate(self._tuning["learning_rate"])
        self.optimizer.zero_grad()
        torch.autograd.backward(loss)
        self.optimizer.step()
        return steps, {"imitation_loss": loss.item()}
