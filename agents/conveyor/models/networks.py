"""The conveyor's networks over blocks."""

from typing import Any

import numpy as np

from conveyor_gym.agents.conveyor.models.value import ValueModel
from conveyor_gym.agents.graph_network import GraphNetwork, counts_or_guess
from conveyor_gym.agents.model import Arrays
from conveyor_gym.agents.network import Network
from conveyor_gym.conveyor.observations.graph import ConveyorGraphs
from conveyor_gym.conveyor.observations.soft_graph import SoftGraphs
from conveyor_gym.conveyor.observations.solver_features import SOLVER_FEATURES
from conveyor_gym.conveyor.view import View, window_array
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.support.compiled.arrays import Floats


class SolverFeatureNetwork(Network):
    """The network of `train ppo`, on the rows of the solver's features."""

    observation, columns = "solver-features", len(SOLVER_FEATURES)

    def fits(self, view: AnyView) -> bool:
        return isinstance(view, View)


class ConveyorGraphNetwork(GraphNetwork):
    view_class, graphs = View, ConveyorGraphs

    def observation(self, view: View) -> dict[str, Any]:
        sizes = view.accessible, view.visible, view.fork
        return {"window": window_array(view), "hidden": counts_or_guess(view), "sizes": sizes}


class SoftGraphNetwork(ConveyorGraphNetwork):
    """The same, also shown what the soft value says of each move."""

    graphs = SoftGraphs

    def observation(self, view: View) -> dict[str, Any]:
        """Training had exact counts. An estimate of 0 must not rule out that a color comes."""
        shown = super().observation(view)
        return shown | {"hidden": np.add(shown["hidden"], not view.exact)}


class RegretModel(ValueModel):
    """The same layers, whose outputs are the logit of a move's regret, and its later regret."""

    def __init__(self, arrays: Arrays, setting: Setting) -> None:
        self.setting, self._network = setting, SolverFeatureNetwork(arrays, setting)

    def judge(self, view: View) -> tuple[Floats, Floats]:
        regret_logit, later = self._network.outputs(view)
        return (1 + np.tanh(regret_logit / 2)) / 2 + later, later
