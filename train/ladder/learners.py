"""The learners of the ladder. Most have SB3's own network, and its defaults but for these."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from conveyor_gym.agents.function_policy import from_policy
from conveyor_gym.conveyor.observations.features import Features
from conveyor_gym.conveyor.observations.kinds import OBSERVATIONS
from conveyor_gym.core.protocols import AnyAgent
from conveyor_gym.core.setting import Setting
from conveyor_gym.support.compiled.arrays import BoolArray, Float32Array, Int64Array

if TYPE_CHECKING:
    from sb3_contrib import MaskablePPO

    from conveyor_gym.sb3.vec_env import ConveyorVecEnv
    from conveyor_gym.train.ladder.masked_dqn import MaskedDQN

CONVEYORS = 64
#: `PPO_OPTIONS` are tuned for a larger batch.
_RAW_CONVEYORS = 256

RAW = "MaskablePPO with ConveyorPolicy"
_PPO = "MaskablePPO"
_DQN = "masked DQN"

# `train/ppo.py` explains each of these options.
_PPO_OPTIONS = {"n_steps": 64, "batch_size": 512, "n_epochs": 4, "learning_rate": 1e-3}
# Regret comes at once, so it needs no discount, and a short trace has far less noise.
_REGRET_OPTIONS = _PPO_OPTIONS | {"gamma": 1.0, "gae_lambda": 0.3}
_DQN_OPTIONS = {
    "gamma": 0.9,  # The discount of a step.
    "learning_rate": 1e-3,  # That of Adam.
    "batch_size": 256,  # The steps in an update.
    "train_freq": 1,  # An update after each step of the batch.
    "buffer_size": 100_000,  # The latest steps that updates draw from.
    "target_update_interval": 5_000,  # The steps between copies to the target network.
}


class LadderLearner(NamedTuple):
    """An algorithm, what it is shown and rewarded with, and the arguments of its class."""

    algorithm: str
    observation: str
    reward: str
    options: dict[str, Any]

    def labels(self) -> list[str]:
        """Lists the words that tell it from the other learners."""
        return [self.algorithm, self.observation, self.reward]


LEARNERS = {
    "ppo-raw": LadderLearner(RAW, "dict", "moves", {}),
    "ppo-moves": LadderLearner(_PPO, "dict", "moves", _PPO_OPTIONS),
    "ppo-regret": LadderLearner(_PPO, "dict", "regret", _REGRET_OPTIONS),
    "ppo-features": LadderLearner(_PPO, "features", "regret", _REGRET_OPTIONS),
    "ppo-solver-features": LadderLearner(_PPO, "solver-features", "regret", _REGRET_OPTIONS),
    "ppo-soft-features": LadderLearner(_PPO, "soft-features", "regret", _REGRET_OPTIONS),
    "dqn-features": LadderLearner(_DQN, "features", "regret", _DQN_OPTIONS),
}


class Rule(NamedTuple):
    """Takes the move with the most in one column of an observation. It needs no training."""

    observation: str
    column: str

    def agent(self) -> AnyAgent:
        """Makes the agent that plays by the rule."""
        kind = OBSERVATIONS[self.observation]
        assert isinstance(kind, Features)
        column = kind.columns.index(self.column)

        def act(observations: Float32Array, masks: BoolArray) -> Int64Array:
            values = observations.reshape(*masks.shape, -1)[..., column]
            actions: Int64Array = np.where(masks, values, -1).argmax(axis=1)
            return actions

        return from_policy(act, self.observation)


#: For each observation that holds a solver's work, its best single column.
RULES = {
    "rule-solver-features": Rule("solver-features", "optimal_at_cuts"),
    "rule-soft-features": Rule("soft-features", "soft_best"),
}


def make_envs(learner: LadderLearner, setting: Setting) -> "ConveyorVecEnv":
    """Builds the batch of conveyors that a learner trains on."""
    from conveyor_gym.sb3.vec_env import ConveyorVecEnv

    count = CONVEYORS
    if learner.algorithm == RAW:
        count = _RAW_CONVEYORS
    return ConveyorVecEnv(
        num_envs=count,
        observation=learner.observation,
        reward=learner.reward,
        **setting.arguments(),
    )


def _make_model(learner: LadderLearner, setting: Setting, seed: int) -> "MaskablePPO | MaskedDQN":
    from sb3_contrib import MaskablePPO

    from conveyor_gym.sb3 import PPO_OPTIONS, ConveyorPolicy
    from conveyor_gym.train.ladder.masked_dqn import MaskedDQN, MaskedPolicy

    envs = make_envs(learner, setting)
    options = dict(learner.options)
    options["device"] = "cpu"
    # Conveyor i gets the seed + i, and no two seeds of the ladder may share a line.
    options["seed"] = seed * envs.num_envs
    if learner.algorithm == RAW:
        return MaskablePPO(ConveyorPolicy, envs, **PPO_OPTIONS, **options)
    if learner.algorithm == _DQN:
        return MaskedDQN(MaskedPolicy, envs, **options)
    if learner.observation == "dict":
        return MaskablePPO("MultiInputPolicy", envs, **options)
    return MaskablePPO("MlpPolicy", envs, **options)


def train_learner(
    learner: LadderLearner,
    setting: Setting,
    seed: int,
    stops: list[int],
    judge: Callable[[AnyAgent], None],
) -> None:
    """Trains until the last of `stops`, and hands `judge` the agent after each of those steps."""
    import torch
    from sb3_contrib import MaskablePPO
    from stable_baselines3.common.logger import Logger

    torch.set_num_threads(1)  # More would gain nothing, and change the results.
    model = _make_model(learner, setting, seed)
    # SB3's own logger would leave a temporary folder behind.
    model.set_logger(Logger(folder=None, output_formats=[]))
    stops_left = list(stops)

    def act(observations: Float32Array | dict[str, Int64Array], masks: BoolArray) -> Int64Array:
        if isinstance(model, MaskablePPO):
            actions, _states = model.predict(observations, deterministic=True, action_masks=masks)
        else:
            actions, _states = model.predict(observations, deterministic=True)
        return actions

    def after_step(_locals: object, _globals: object) -> bool:
        """Judges the model at each stop that it has reached, and tells SB3 whether to go on."""
        while stops_left and model.num_timesteps >= stops_left[0]:
            judge(from_policy(act, learner.observation))
            stops_left.pop(0)
        return bool(stops_left)

    model.learn(stops[-1], callback=after_step)
