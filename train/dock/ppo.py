"""`train ppo` on a dock: MaskablePPO on its features and its own reward."""

from conveyor_gym.agents.dock.models import DockNetwork
from conveyor_gym.core.setting import Setting
from conveyor_gym.train.hyperparameters import Hyperparameter
from conveyor_gym.train.ppo import SB3_HYPERPARAMETERS, PpoLearner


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
