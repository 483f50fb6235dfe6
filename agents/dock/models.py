"""The trained models of a dock."""

import copy
from typing import Any, ClassVar

from conveyor_gym.agents.dock.search import Lookahead
from conveyor_gym.agents.graph_network import GraphNetwork, counts_or_guess
from conveyor_gym.agents.model import Arrays, Model, check_shapes
from conveyor_gym.agents.network import Network
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.dock.observations.features import FEATURES
from conveyor_gym.dock.observations.graph import DockGraphs
from conveyor_gym.dock.observations.sized_graph import SizedDockGraphs
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.dock.solver.value import layer_shapes, to_layers
from conveyor_gym.dock.view import DockView
from conveyor_gym.support.compiled.arrays import Floats

_GUIDED_DEPTH, _GUIDED_WIDTH = 5, 8


class DockNetwork(Network):
    """The network of `train ppo`, on the rows of a dock's features."""

    observation, columns = "features", len(FEATURES)

    def fits(self, view: AnyView) -> bool:
        return isinstance(view, DockView) and view._sizes().items() <= vars(self.setting).items()


class DockGraphNetwork(GraphNetwork):
    view_class = DockView
    graphs: ClassVar[type[DockGraphs]] = DockGraphs

    def observation(self, view: DockView) -> dict[str, Any]:
        counted = copy.copy(view)
        vars(counted)["hidden"] = counts_or_guess(view)
        return dict(counted.observation())


class SizedDockGraphNetwork(DockGraphNetwork):
    """The raw policy's network, also shown the dock's sizes, such as its fork and forklifts."""

    graphs = SizedDockGraphs

    def observation(self, view: DockView) -> dict[str, Any]:
        sizes = view._sizes()
        return super().observation(view) | {"sizes": [sizes[name] for name in DockSetting.sizes]}


class DockValue(Model):
    """The learned value. Alone it looks one box ahead, and in `Guided` it ranks a beam."""

    is_general = True

    def __init__(self, arrays: Arrays, setting: Setting) -> None:
        check_shapes(arrays, layer_shapes(*arrays["mix"].shape))
        layers = to_layers(arrays)
        self._direct = Lookahead(1, 1, layers)
        self.searching = Lookahead(_GUIDED_DEPTH, _GUIDED_WIDTH, layers)

    def fits(self, view: AnyView) -> bool:
        return isinstance(view, DockView)

    def act(self, view: DockView) -> int:
        return self._direct.act(view)

    def scores(self, view: DockView) -> Floats:
        return self._direct.scores(view)
