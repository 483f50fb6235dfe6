"""The smaller models: the NumPy twins of torch networks, a table, and a dock's learned value."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from conveyor_gym.agents.base import ViewType
from conveyor_gym.agents.beam import Lookahead
from conveyor_gym.agents.exact.windows import count_windows, window_number
from conveyor_gym.agents.padding import counts_or_guess, default_observation, enlarge
from conveyor_gym.agents.policies.model import Arrays, Model, Shapes, ValueModel, check_shapes
from conveyor_gym.conveyor.observations.graph import ConveyorGraphs, SoftGraphs
from conveyor_gym.conveyor.observations.solver_features import SOLVER_FEATURES
from conveyor_gym.conveyor.view import View, afterstates, window_array
from conveyor_gym.core.graphs import LOGIT_SCALE, SIGHT, BlockGraphs
from conveyor_gym.core.limits import MAX_BOXES
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.dock.observations.graph import DockGraphs, SizedDockGraphs
from conveyor_gym.dock.observations.kinds import FEATURES
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.dock.solver.value import layer_shapes, to_layers
from conveyor_gym.dock.view import DockView
from conveyor_gym.support.compiled.arrays import Float32Array, Float64Array, Int64Array

#: This is the default of torch's layer norm.
_LAYER_NORM_EPSILON = 1e-5


class GraphNetwork(Model[ViewType]):
    """The NumPy twin of `conveyor_gym.sb3.ConveyorNetwork`. It plays every plant of its problem.

    Beside the weights, a policy may have two single numbers. "sight" is how many boxes beyond
    reach it looks at. With "pads", a smaller plant is shown as large as the one it was trained on.
    """

    is_general = True
    view_class: ClassVar[type[AnyView]]
    graphs: ClassVar[type[BlockGraphs]]

    def __init__(self, arrays: Arrays, setting: Setting) -> None:
        layers, _, width = arrays["update"].shape
        single_numbers = {name: () for name in ("sight", "pads") if name in arrays}
        check_shapes(arrays, self.graphs.weight_shapes(width, layers) | single_numbers)
        self._sight = int(arrays.get("sight", SIGHT))
        if not 0 <= self._sight <= MAX_BOXES:
            raise ValueError(f"its sight is {self._sight}")
        self._setting = setting
        self._pads = bool(arrays.get("pads"))
        self._embed = arrays["embed"]
        self._head = arrays["head"][:, 0]
        # A file has the weights that aggregate a node's neighbors under the name "hear".
        self._layers = list(zip(arrays["hear"], arrays["bias"], arrays["update"], strict=True))

    def fits(self, view: AnyView) -> bool:
        """Tells whether the view is of the network's problem."""
        return isinstance(view, self.view_class)

    @abstractmethod
    def observation(self, view: ViewType) -> Mapping[str, ArrayLike]:
        """Makes the observation that training would have shown for the view."""

    def scores(self, view: ViewType) -> Float64Array:
        """Computes minus the logit of each legal action."""
        if not view.legal_actions:
            return np.zeros(0)
        batch = {key: np.asarray(part)[None] for key, part in self.observation(view).items()}
        legal = np.array(view.legal_actions)
        action_count = view.action_count
        if self._pads:
            batch, action_numbers, action_count = enlarge(batch, view.plant_sizes(), self._setting)
            legal = action_numbers[legal]
        graph = self.graphs(action_count, self._sight).graph(batch)

        # One view has few nodes, so its lists of neighbors are quickest as a dense matrix.
        node_count = len(graph.facts)
        list_count = len(graph.offsets)
        list_lengths = np.diff(graph.offsets, append=len(graph.neighbors))
        adjacency = np.zeros((list_count, node_count), np.float32)
        adjacency[np.repeat(np.arange(list_count), list_lengths), graph.neighbors] = 1

        states = graph.facts @ self._embed
        for aggregate, bias, update in self._layers:
            messages = (adjacency @ states).reshape(node_count, -1)
            states += relu(messages @ aggregate + bias) @ update
        states = states[graph.actions[0, legal]]
        states -= states.mean(axis=1, keepdims=True)
        states /= np.sqrt((states**2).mean(axis=1, keepdims=True) + _LAYER_NORM_EPSILON)
        scores: Float64Array = -LOGIT_SCALE * (states @ self._head).astype(np.float64)
        return scores


class ConveyorGraphNetwork(GraphNetwork[View]):
    """The graph network of one conveyor."""

    view_class = View
    graphs = ConveyorGraphs

    def observation(self, view: View) -> Mapping[str, ArrayLike]:
        """Makes the observation of a mix, without its padding."""
        return {
            "window": window_array(view),
            "hidden": counts_or_guess(view),
            "sizes": (view.accessible, view.visible, view.fork),
        }


class SoftGraphNetwork(ConveyorGraphNetwork):
    """The graph network of one conveyor, also shown what the soft value says of each move."""

    graphs = SoftGraphs

    def observation(self, view: View) -> Mapping[str, ArrayLike]:
        """Makes the observation, with one box more of each color if the counts are estimates."""
        observation = dict(super().observation(view))
        if not view.exact:
            # Training had exact counts. An estimate of 0 must not rule out that a color comes.
            observation["hidden"] = np.add(observation["hidden"], 1)
        return observation


class DockGraphNetwork(GraphNetwork[DockView]):
    """The graph network of a dock."""

    view_class = DockView
    graphs: ClassVar[type[DockGraphs]] = DockGraphs

    def observation(self, view: DockView) -> Mapping[str, ArrayLike]:
        """Makes the default observation."""
        return default_observation(view)


class SizedDockGraphNetwork(DockGraphNetwork):
    """The graph network of a dock, also shown the dock's sizes, such as its fork and forklifts."""

    graphs = SizedDockGraphs

    def observation(self, view: DockView) -> Mapping[str, ArrayLike]:
        """Makes the default observation, and adds the sizes."""
        sizes = view.plant_sizes()
        return {**default_observation(view), "sizes": [sizes[name] for name in DockSetting.sizes]}


class Network(Model[AnyView]):
    """The NumPy twin of the `BlockNetwork` of `train ppo`, which has a row for each action."""

    #: The name of the observation that it is shown.
    observation: ClassVar[str]
    #: How many columns that observation has for each action.
    columns: ClassVar[int]

    def __init__(self, arrays: Arrays, setting: Setting) -> None:
        self.setting = setting
        width = len(arrays["embed.bias"])
        weight_shapes = {
            "embed": (width, self.columns),
            "own": (width, width),
            "context": (width, width),
            "refine": (width, width),
            "head": (2, width),
        }
        shapes: Shapes = {}
        for layer, (outputs, inputs) in weight_shapes.items():
            shapes[f"{layer}.weight"] = (outputs, inputs)
            shapes[f"{layer}.bias"] = (outputs,)
        check_shapes(arrays, shapes)
        self._layers = {
            layer: (arrays[f"{layer}.weight"].T.copy(), arrays[f"{layer}.bias"])
            for layer in weight_shapes
        }

    @classmethod
    def rows(cls, view: AnyView) -> Float32Array:
        """Makes the view's observation, with a row for each action."""
        rows: Float32Array = view.observation(cls.observation).reshape(-1, cls.columns)
        return rows

    def outputs(self, view: AnyView) -> Float64Array:
        """Runs the network. The result has two rows, and a column for each legal action."""
        rows = self.rows(view).take(view.legal_actions, axis=0)
        blocks = relu(self._apply("embed", rows))
        context = self._apply("context", blocks.sum(axis=0) / len(blocks))
        blocks = relu(self._apply("own", blocks) + context)
        blocks += relu(self._apply("refine", blocks))
        return self._apply("head", blocks).T.astype(np.float64)

    def scores(self, view: AnyView) -> Float64Array:
        """Computes minus the logit of each legal action."""
        if not view.legal_actions:
            return np.zeros(0)
        logits: Float64Array = self.outputs(view)[0]
        return -logits

    def _apply(self, layer: str, inputs: Float32Array) -> Float32Array:
        weight, bias = self._layers[layer]
        outputs: Float32Array = inputs @ weight + bias
        return outputs


class SolverFeatureNetwork(Network):
    """The block network of one conveyor, on the rows of the solver's features."""

    observation = "solver-features"
    columns = len(SOLVER_FEATURES)

    def fits(self, view: AnyView) -> bool:
        """Tells whether the view is of one conveyor."""
        return isinstance(view, View)


class DockNetwork(Network):
    """The block network of a dock, on the rows of the dock's features."""

    observation = "features"
    columns = len(FEATURES)

    def fits(self, view: AnyView) -> bool:
        """Tells whether the view is of a dock with the sizes that the network was trained on."""
        return isinstance(view, DockView) and view.plant_sizes() == self.setting.plant_sizes()


class RegretModel(ValueModel):
    """A block network whose two outputs are the logit of a move's regret, and its later regret."""

    def __init__(self, arrays: Arrays, setting: Setting) -> None:
        self.setting = setting
        self._network = SolverFeatureNetwork(arrays, setting)

    def judge(self, view: View) -> tuple[Float64Array, Float64Array]:
        """Computes the score and the later regret of each move."""
        regret_logits, later_regrets = self._network.outputs(view)
        regrets = (1 + np.tanh(regret_logits / 2)) / 2  # This sigmoid cannot overflow.
        return regrets + later_regrets, later_regrets


class Afterstates:
    """Numbers the windows that a move can leave, up to a renaming of colors.

    Attributes:
        ways: The table of `count_windows`.
        offsets: The first number of each length of window. The last entry is the count of all.
    """

    def __init__(self, setting: Setting) -> None:
        self.ways = np.array(count_windows(setting.window, len(setting.counts)))
        can_be_left = np.arange(setting.window) >= setting.window - setting.fork
        counts = np.where(can_be_left, self.ways[:-1, 0], 0)
        self.offsets: Int64Array = np.concatenate([[0], counts.cumsum()])

    def numbers(self, view: View) -> list[int]:
        """Lists the number of the window that each of the view's moves leaves."""
        return [
            self.offsets[len(window)] + window_number(window, self.ways)
            for window in afterstates(view)
        ]


class TableModel(ValueModel):
    """A score and a later regret for each afterstate, for windows so short that all are listed."""

    def __init__(self, arrays: Arrays, setting: Setting) -> None:
        self.setting = setting
        self._afterstates = Afterstates(setting)
        shape = (self._afterstates.offsets[-1],)
        check_shapes(arrays, {"score": shape, "later": shape})
        self._scores = arrays["score"]
        self._later_regrets = arrays["later"]

    def suits(self, view: View) -> bool:
        """Tells whether the counts are as even as a shuffle leaves them. A table ignores them."""
        if view.hidden is None or not any(view.hidden):
            return False
        mean = sum(view.hidden) / len(view.hidden)
        return max(view.hidden) - min(view.hidden) <= 15 + mean / 4

    def judge(self, view: View) -> tuple[Float64Array, Float64Array]:
        """Looks up the score and the later regret of each move."""
        numbers = self._afterstates.numbers(view)
        scores = self._scores[numbers].astype(np.float64)
        later_regrets = self._later_regrets[numbers].astype(np.float64)
        return scores, later_regrets


class DockValue(Model[DockView]):
    """The learned value of a dock. Alone it looks one box ahead.

    Attributes:
        guided_beam: The deeper search that `Guided` ranks by this value.
    """

    is_general = True

    def __init__(self, arrays: Arrays, setting: Setting) -> None:
        check_shapes(arrays, layer_shapes(*arrays["mix"].shape))
        layers = to_layers(arrays)
        self._one_box = Lookahead(depth=1, width=1, layers=layers)
        self.guided_beam = Lookahead(depth=5, width=8, layers=layers)

    def fits(self, view: AnyView) -> bool:
        """Tells whether the view is of a dock."""
        return isinstance(view, DockView)

    def act(self, view: DockView) -> int:
        """Starts the way to send the next box that leaves the least value."""
        return self._one_box.act(view)

    def scores(self, view: DockView) -> Float64Array:
        """Estimates the rounds that each legal action leads to, up to a constant."""
        return self._one_box.scores(view)


def relu(inputs: Float32Array) -> Float32Array:
    """Replaces negative numbers by 0."""
    return np.maximum(inputs, 0)
