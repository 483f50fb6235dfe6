"""SB3's DQN with action masks, for the observations that have a row of features for each action."""

import numpy as np
from stable_baselines3 import DQN
from stable_baselines3.common.noise import ActionNoise
from stable_baselines3.common.type_aliases import PyTorchObs
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor

from conveyor_gym.sb3.vec_env import ConveyorVecEnv
from conveyor_gym.support.compiled.arrays import Int64Array

#: The first feature of an action's row is 1 if the action is legal, and else 0.
_LEGAL = 0
_MASKED_VALUE = -1e9


class _MaskedNetwork(QNetwork):
    """A masked action is never the best, neither when it acts nor in the target of an update."""

    def forward(self, obs: PyTorchObs) -> Tensor:
        assert isinstance(obs, Tensor)
        values = super().forward(obs)
        rows = obs.reshape(*values.shape, -1)
        return values.masked_fill(rows[..., _LEGAL] <= 0, _MASKED_VALUE)


class MaskedPolicy(DQNPolicy):
    """The policy of `MaskedDQN`."""

    def make_q_net(self) -> QNetwork:
        """Builds a Q-network that reads the mask from the observation."""
        arguments = self._update_features_extractor(self.net_args, features_extractor=None)
        return _MaskedNetwork(**arguments).to(self.device)


class MaskedDQN(DQN):
    """A DQN on a `ConveyorVecEnv`, which explores only among the legal actions."""

    def _sample_action(
        self, learning_starts: int, action_noise: ActionNoise | None = None, n_envs: int = 1
    ) -> tuple[Int64Array, Int64Array]:
        """Chooses epsilon-greedy actions. Unlike in SB3's own, each conveyor explores by itself."""
        assert isinstance(self.env, ConveyorVecEnv)
        assert isinstance(self._last_obs, np.ndarray)
        epsilon = self.exploration_rate
        if self.num_timesteps < learning_starts:
            epsilon = 1

        greedy_actions, _states = self.predict(self._last_obs, deterministic=True)
        random = self.action_space.np_random
        explores = random.random(len(greedy_actions)) < epsilon
        # The legal actions of a conveyor are its first ones.
        random_actions = random.integers(self.env.action_masks().sum(axis=1))
        actions = np.where(explores, random_actions, greedy_actions)
        return actions, actions
