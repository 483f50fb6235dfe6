"""MaskablePPO on docks: `train ppo` on their features, and `train ppo-raw` on their colors."""

from typing import TYPE_CHECKING, Any

from conveyor_gym.agents.dock.models import DockNetwork
from conveyor_gym.core.setting import Setting
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.train.hyperparameters import Hyperparameter
from conveyor_gym.train.ppo import SB3_HYPERPARAMETERS, PpoLearner
from conveyor_gym.train.ppo_raw import RawLearner

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv


class DockPpoLearner(PpoLearner):
    usual_steps = 2_500_000
    played = DockNetwork

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        return {
            "width": Hyperparameter(48, 1, 1024),  # The units of each hidden layer.
            "learning_rate": Hyperparameter(4e-3, 0, 1),  # At the start. It falls to 0 by the end.
            "conveyors": Hyperparameter(128, 1, 2**16),  # The environments of the batch.
            "n_steps": Hyperparameter(32, 2, 2**20),  # Of each, between updates.
            "gae_lambda": Hyperparameter(0.7, 0, 1),  # How far back a reward is credited.
            **SB3_HYPERPARAMETERS,
            # The features do not tell how long the line is, so the far future is left out.
            "gamma": Hyperparameter(0.97, 0, 1),
        }


class DockRawLearner(RawLearner):
    """Trains the raw policy on the run's dock and on random ones, and shows it their sizes."""

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        return {
            "width": Hyperparameter(16, 2, 1024),  # The numbers in a node's state.
            "layers": Hyperparameter(8, 1, 256),  # The rounds of messages between nodes.
            "learning_rate": Hyperparameter(6e-3, 0, 1),  # At the start. It falls to 0 by the end.
            # The share of the environments that are random docks, not the run's own.
            "mix": Hyperparameter(0.125, 0, 1),
            "conveyors": Hyperparameter(512, 1, 2**16),  # The environments of the batch.
            "n_steps": Hyperparameter(16, 2, 2**20),  # Of each, between updates.
            "gae_lambda": Hyperparameter(0.7, 0, 1),  # How far back a reward is credited.
            **SB3_HYPERPARAMETERS,
            "n_epochs": SB3_HYPERPARAMETERS["n_epochs"]._replace(default=1),
            "ent_coef": SB3_HYPERPARAMETERS["ent_coef"]._replace(default=0.04),
            "vf_coef": SB3_HYPERPARAMETERS["vf_coef"]._replace(default=1.0),
        }

    def policy_class(self) -> type:
        from conveyor_gym.train.dock.networks import SizedDockPolicy

        return SizedDockPolicy

    def make_batch(self, env_id: str, arguments: dict[str, Any]) -> "VecEnv":
        from conveyor_gym.train.dock.mix import MixedDocks, draw_docks

        docks = draw_docks(
            own=DockSetting.of(**arguments),
            count=self.config.tuning["conveyors"],
            share=self.config.tuning["mix"],
            seed=self.seed,
        )
        return MixedDocks(docks)
