"""The trained models of a dock."""

from conveyor_gym.agents.dock.planning import Lookahead
from conveyor_gym.agents.policies.arrays import Arrays, check_shapes
from conveyor_gym.agents.policies.models import Network
from conveyor_gym.core.setting import Setting
from conveyor_gym.dock.observations.features import FEATURES
from conveyor_gym.dock.solver.value import layer_shapes, to_layers

_GUIDED_DEPTH, _GUIDED_WIDTH = 5, 8


class DockNetwork(Network):
    """The network of `train ppo`, on the rows of a dock's features."""

    observation, columns = "features", len(FEATURES)


class DockValue:
    """The learned value, and the two ways to play by it: one box ahead, and in a beam."""

    def __init__(self, arrays: Arrays, setting: Setting | None = None) -> None:
        check_shapes(arrays, layer_shapes(*arrays["mix"].shape))
        self.layers = to_layers(arrays)
        self.direct = Lookahead(1, 1, self.layers)
        self.searching = Lookahead(_GUIDED_DEPTH, _GUIDED_WIDTH, self.layers)
