"""`train ppo-raw` on a dock: PPO on the run's own dock and on random ones.

By default an eighth of the batch are random docks, with 1 to 8 spurs of 2 to 16 places, forks of 2
to 8, and 2 to 40 colors. The network is also shown each dock's sizes, since the default observation
has neither the fork nor the forklifts. The model "dock-graph" trains on the run's dock alone and is
shown no sizes, as `ConveyorPolicy` is.
"""

from typing import TYPE_CHECKING

from conveyor_gym.core.setting import Setting
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.train.hyperparameters import Hyperparameter, with_defaults
from conveyor_gym.train.ppo import SB3_HYPERPARAMETERS, RawLearner

if TYPE_CHECKING:
    from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
    from stable_baselines3.common.vec_env import VecEnv


class DockRawLearner(RawLearner):
    """Trains the graph network on docks of many sizes, and shows it those sizes."""

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        """Declares the network's sizes, the mix, and PPO's options with a dock's defaults."""
        return {
            "width": Hyperparameter(16, 2, 1024),  # The numbers in a node's state.
            "layers": Hyperparameter(8, 1, 256),  # The rounds of message passing.
            "learning_rate": Hyperparameter(6e-3, 0, 1),  # At the start. It falls to 0 by the end.
            # The share of the environments that are random docks, not the run's own.
            "mix": Hyperparameter(0.125, 0, 1),
            "conveyors": Hyperparameter(512, 1, 2**16),  # The environments of the batch.
            "n_steps": Hyperparameter(16, 2, 2**20),  # Of each environment, in a rollout.
            "gae_lambda": Hyperparameter(0.7, 0, 1),  # How far back a reward is credited.
            **with_defaults(SB3_HYPERPARAMETERS, {"n_epochs": 1, "ent_coef": 0.04, "vf_coef": 1.0}),
        }

    @classmethod
    def policy_class(cls) -> type["MaskableActorCriticPolicy"]:
        """Imports the policy whose graphs hold each dock's sizes."""
        from conveyor_gym.train.dock.networks import SizedDockPolicy

        return SizedDockPolicy

    def make_envs(self) -> "VecEnv":
        """Builds a batch of the run's own dock and random ones."""
        from conveyor_gym.train.dock.mix import MixedDocks, draw_docks

        assert isinstance(self.config.setting, DockSetting)
        docks = draw_docks(
            own=self.config.setting,
            count=self.config.tuning["conveyors"],
            share=self.config.tuning["mix"],
            seed=self.seed,
        )
        return MixedDocks(docks)
