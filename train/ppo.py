"""`train ppo`: sb3-contrib's MaskablePPO on the batched environment, with the regret reward."""

from typing import Any

import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import ConstantSchedule
from torch import Tensor, nn

from conveyor_gym.agents.policies.models import OBSERVATION, Arrays, block_rows
from conveyor_gym.envs.sb3 import ConveyorVecEnv
from conveyor_gym.solver.line_table import table_bytes
from conveyor_gym.train.config import Config
from conveyor_gym.train.learner import Learner, to_arrays
from conveyor_gym.train.lessons import Lessons
from conveyor_gym.train.network import INPUTS, BlockNetwork, is_legal, mean_over_blocks

WIDTH = 64
CONVEYORS = 128
ROLLOUT = 4096
LEARNING_RATE = 3e-3
SETTINGS: dict[str, Any] = {"batch_size": 512, "n_epochs": 2, "gamma": 1.0, "ent_coef": 0.003}
# Regret comes at once, so a short trace has little bias and far less noise. Moves need a long one.
TRACE = {"regret": 0.3, "moves": 0.9}
_ORACLE_BYTES = 2**31


class _ActorCritic(nn.Module):
    """A block's first output is its logit. The mean of the second outputs is the view's value."""

    def __init__(self, actions: int) -> None:
        super().__init__()
        self.network = BlockNetwork(WIDTH)
        self.latent_dim_pi, self.latent_dim_vf = actions, 1

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        rows = observations.reshape(len(observations), -1, INPUTS)
        logits, values = self.network(rows)
        return logits, mean_over_blocks(values[..., None], rows)

    def forward_actor(self, observations: Tensor) -> Tensor:
        return self.forward(observations)[0]

    def forward_critic(self, observations: Tensor) -> Tensor:
        return self.forward(observations)[1]


class BlockPolicy(MaskableActorCriticPolicy):
    def _build(self, lr_schedule: Any) -> None:
        actions = int(self.action_space.n)  # type: ignore[attr-defined]
        self.mlp_extractor: Any = _ActorCritic(actions)
        self.action_net, self.value_net = nn.Identity(), nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5)


class PpoLearner(Learner):
    def __init__(self, config: Config, seed: int) -> None:
        setting, self._config = config.setting, config
        # Long lines get fewer conveyors, so that their oracles fit, or else do without the oracle.
        affordable = _ORACLE_BYTES // table_bytes(setting.boxes, setting.accessible)
        count, reward = (
            (min(CONVEYORS, affordable), "regret") if affordable >= 4 else (CONVEYORS, "moves")
        )
        count = 1 << count.bit_length() - 1
        envs = ConveyorVecEnv(
            num_envs=count, **setting.arguments(), observation=OBSERVATION, reward=reward
        )
        self._model = MaskablePPO(
            BlockPolicy,
            envs,
            n_steps=ROLLOUT // count,
            gae_lambda=TRACE[reward],
            device=config.device,
            **SETTINGS,
        )
        envs.seed(seed)
        self._model.set_logger(Logger(None, []))
        self._network: BlockNetwork = self._model.policy.mlp_extractor.network  # type: ignore[assignment]
        self._imitated = nn.Parameter(torch.zeros((), dtype=torch.int64), requires_grad=False)
        self.module = nn.ParameterDict({"network": self._network, "imitated": self._imitated})
        self.optimizer: torch.optim.Optimizer = self._model.policy.optimizer
        self._lessons = None
        if config.warm_start:
            self._lessons = Lessons(
                setting,
                seed + count,
                block_rows,
            )

    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        if self._lessons and self._imitated < self._config.warm_start:
            return self._imitate(self._lessons)
        self._model.lr_schedule = ConstantSchedule(LEARNING_RATE * (1 - progress))
        self._model.learn(ROLLOUT, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        logged = self._model.logger.name_to_value
        return ROLLOUT, {
            name.removeprefix("train/"): float(value) for name, value in logged.items()
        }

    def policy_arrays(self) -> Arrays:
        return to_arrays(self._network.state_dict())

    def _imitate(self, lessons: Lessons) -> tuple[int, dict[str, float]]:
        """The warm start: makes the teacher's best moves the likeliest."""
        before, steps = lessons.count, lessons.collect()
        # A line that hides nothing has no lessons, and must not hold up the rest.
        self._imitated.add_(max(lessons.count - before, 1))
        batch = lessons.sample(256, self._config.device)
        if batch is None:
            return steps, {}
        masked = ~is_legal(batch.inputs)
        logits = self._network(batch.inputs)[0].masked_fill(masked, -1e9)
        loss = nn.functional.cross_entropy(logits, (batch.regrets + masked).mul(-30).softmax(1))
        self.set_learning_rate(LEARNING_RATE)
        self.optimizer.zero_grad()
        torch.autograd.backward(loss)
        self.optimizer.step()
        return steps, {"imitation_loss": loss.item()}
