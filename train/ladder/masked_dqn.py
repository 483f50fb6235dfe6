"""SB3's DQN with action masks, for the observations that have a row of features for each action."""

from typing import Any

import numpy as np
from stable_baselines3 import DQN
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor

from conveyor_gym.train.network import is_legal


class _MaskedNetwork(QNetwork):
    """A masked action is never the best, neither when it acts nor in the target of an update."""

    def forward(self, obs: Any) -> Tensor:
        values = super().forward(obs)
        return values.masked_fill(~is_legal(obs.reshape(*values.shape, -1)), -1e9)


class MaskedPolicy(DQNPolicy):
    def make_q_net(self) -> QNetwork:
        arguments = self._update_features_extractor(self.net_args, features_extractor=None)
        return _MaskedNetwork(**arguments).to(self.device)


class MaskedDQN(DQN):
    def _sample_action(self, learning_starts: int, *_: Any) -> tuple[Any, Any]:
        """Each conveyor explores on its own, and among its legal actions."""
        observations: Any = self._last_obs
        best = self.predict(observations, deterministic=True)[0]
        legal = self.env.action_masks().sum(axis=1)  # type: ignore[union-attr]
        rate = 1 if self.num_timesteps < learning_starts else self.exploration_rate
        random = self.action_space.np_random
        actions = np.where(random.random(len(best)) < rate, random.integers(legal), best)
        return actions, actions
