"""The learners of the ladder. Most have SB3's own network, and its defaults but for these."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from conveyor_gym.agents.function_policy import from_policy
from conveyor_gym.conveyor.observations.features import Features
from conveyor_gym.conveyor.observations.kinds import OBSERVATIONS
from conveyor_gym.core.setting import Setting
from conveyor_gym.support.compiled.arrays import Flags

CONVEYORS = 64
# The options are those of `train/ppo.py`, where each is explained.
_PPO = {"n_steps": 64, "batch_size": 512, "n_epochs": 4, "learning_rate": 1e-3}
# Regret comes at once, so it needs no discount, and a short trace has far less noise.
_REGRET_PPO = _PPO | {"gamma": 1.0, "gae_lambda": 0.3}
_DQN = {
    "gamma": 0.9,  # The discount of a step.
    "learning_rate": 1e-3,  # That of Adam.
    "batch_size": 256,  # The steps in an update.
    "train_freq": 1,  # An update after each step of the batch.
    "buffer_size": 100_000,  # The latest steps that updates draw from.
    "target_update_interval": 5_000,  # The steps between copies to the target network.
}


class LadderLearner(NamedTuple):
    algorithm: str
    observation: str
    reward: str
    options: dict[str, Any]


RAW = "MaskablePPO with ConveyorPolicy"
LEARNERS = {
    "ppo-raw": LadderLearner(RAW, "dict", "moves", {}),
    "ppo-moves": LadderLearner("MaskablePPO", "dict", "moves", _PPO),
    "ppo-regret": LadderLearner("MaskablePPO", "dict", "regret", _REGRET_PPO),
    "ppo-features": LadderLearner("MaskablePPO", "features", "regret", _REGRET_PPO),
    "ppo-solver-features": LadderLearner("MaskablePPO", "solver-features", "regret", _REGRET_PPO),
    "ppo-soft-features": LadderLearner("MaskablePPO", "soft-features", "regret", _REGRET_PPO),
    "dqn-features": LadderLearner("masked DQN", "features", "regret", _DQN),
}


class Rule(NamedTuple):
    """Takes the move with the most in one column of an observation. It needs no training."""

    observation: str
    column: str

    def agent(self) -> Any:
        columns = cast(Features, OBSERVATIONS[self.observation]).columns

        def act(observations: Any, masks: Flags) -> Any:
            values = observations.reshape(*masks.shape, -1)[..., columns.index(self.column)]
            return np.where(masks, values, -1).argmax(axis=1)

        return from_policy(act, self.observation)


#: For each observation that holds a solver's work, its best single column.
RULES = {
    "rule-solver-features": Rule("solver-features", "optimal_at_cuts"),
    "rule-soft-features": Rule("soft-features", "soft_best"),
}


def make_envs(learner: LadderLearner, setting: Setting) -> Any:
    from conveyor_gym.sb3.vec_env import ConveyorVecEnv

    arguments = setting.arguments()
    count = 4 * CONVEYORS if learner.algorithm == RAW else CONVEYORS
    return ConveyorVecEnv(
        num_envs=count, observation=learner.observation, reward=learner.reward, **arguments
    )


def train_learner(
    learner: LadderLearner,
    setting: Setting,
    seed: int,
    stops: list[int],
    judge: Callable[[Any], None],
) -> None:
    """Trains until the last of `stops`, and hands `judge` the agent after each of those steps."""
    import torch
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.logger import Logger

    from conveyor_gym.sb3 import PPO_OPTIONS, ConveyorPolicy
    from conveyor_gym.train.ladder.masked_dqn import MaskedDQN, MaskedPolicy

    torch.set_num_threads(1)  # More would gain nothing, and change the results.
    envs, waiting = make_envs(learner, setting), list(stops)
    # Conveyor i gets the seed + i, and no two seeds of the ladder may share a line.
    options: Any = learner.options | {"seed": seed * envs.num_envs, "device": "cpu"}
    model: Any
    if learner.algorithm == RAW:
        model = MaskablePPO(ConveyorPolicy, envs, **PPO_OPTIONS, **options)
    elif learner.algorithm == "MaskablePPO":
        policy = "MultiInputPolicy" if learner.observation == "dict" else "MlpPolicy"
        model = MaskablePPO(policy, envs, **options)
    else:
        model = MaskedDQN(MaskedPolicy, envs, **options)
    model.set_logger(Logger(None, []))  # SB3's own would leave a temporary folder behind.

    def act(observations: Any, masks: Any) -> Any:
        told = {"action_masks": masks} if isinstance(model, MaskablePPO) else {}
        return model.predict(observations, deterministic=True, **told)[0]

    def after_step(*_: Any) -> bool:
        while waiting and model.num_timesteps >= waiting[0]:
            judge(from_policy(act, learner.observation))
            waiting.pop(0)
        return bool(waiting)

    model.learn(stops[-1], after_step)
