"""The two uses of the network over blocks."""

import numpy as np

from conveyor_gym.agents.conveyor.models.value import ValueModel, is_view_of
from conveyor_gym.agents.model import Arrays
from conveyor_gym.agents.network import Network
from conveyor_gym.compiled.arrays import Floats
from conveyor_gym.conveyor.observations.solver_features import SOLVER_FEATURES
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView


class SolverFeatureNetwork(Network):
    """The network of `train ppo`, on the rows of the solver's features."""

    observation, columns = "solver-features", len(SOLVER_FEATURES)

    def fits(self, view: AnyView) -> bool:
        return is_view_of(self.setting, view)


class RegretModel(ValueModel):
    """The same layers, whose outputs are the logit of a move's regret, and its later regret."""

    def __init__(self, arrays: Arrays, setting: Setting) -> None:
        self.setting, self._network = setting, SolverFeatureNetwork(arrays, setting)

    def judge(self, view: View) -> tuple[Floats, Floats]:
        regret_logit, later = self._network.outputs(view)
        return (1 + np.tanh(regret_logit / 2)) / 2 + later, later
