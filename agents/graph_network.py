"""The network of `train ppo-raw`, in NumPy."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from conveyor_gym.agents.model import Arrays, Model, check_shapes
from conveyor_gym.agents.padding import enlarge
from conveyor_gym.core.graphs import LOGIT_SCALE, SIGHT, BlockGraphs
from conveyor_gym.core.limits import MAX_BOXES
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.support.compiled.arrays import Floats

_EPSILON = 1e-5  # That of torch's layer norm.


class GraphNetwork(Model):
    """The NumPy twin of `conveyor_gym.sb3.ConveyorNetwork`. It plays every plant of its problem.

    Beside the weights, a policy may have two single numbers. "sight" is how many boxes beyond
    reach it looks at. With "pads", a smaller plant is shown as large as the one it was trained on.
    """

    is_general = True
    view_class: ClassVar[type[AnyView]]
    graphs: ClassVar[type[BlockGraphs]]

    def __init__(self, arrays: Arrays, setting: Setting) -> None:
        layers, _, width = arrays["update"].shape
        options = {name: () for name in ("sight", "pads") if name in arrays}
        check_shapes(arrays, self.graphs.weight_shapes(width, layers) | options)
        self._sight = int(arrays.get("sight", SIGHT))
        if not 0 <= self._sight <= MAX_BOXES:
            raise ValueError(f"its sight is {self._sight}")
        self._pads_to = setting if arrays.get("pads") else None
        self._embed, self._head = arrays["embed"], arrays["head"][:, 0]
        self._layers = list(zip(arrays["hear"], arrays["bias"], arrays["update"], strict=True))

    def fits(self, view: AnyView) -> bool:
        return isinstance(view, self.view_class)

    @abstractmethod
    def observation(self, view: Any) -> dict[str, Any]:
        """The view as training showed it."""

    def scores(self, view: AnyView) -> Floats:
        """Minus the logit of each legal action."""
        if not view.legal_actions:
            return np.zeros(0)
        batch = {key: np.asarray(part)[None] for key, part in self.observation(view).items()}
        legal = np.array(view.legal_actions)
        action_count = view.action_count
        if self._pads_to is not None:
            batch, numbers, action_count = enlarge(batch, view._sizes(), self._pads_to)
            legal = numbers[legal]
        graph = self.graphs(action_count, self._sight).graph(batch)
        # One view has few nodes, so its links are quickest as a dense matrix.
        nodes, lists = len(graph.facts), len(graph.offsets)
        owners = np.repeat(np.arange(lists), np.diff(graph.offsets, append=len(graph.neighbors)))
        links = np.zeros((lists, nodes), np.float32)
        links[owners, graph.neighbors] = 1

        states = graph.facts @ self._embed
        for hear, bias, update in self._layers:
            heard = (links @ states).reshape(nodes, -1)
            states += np.maximum(heard @ hear + bias, 0) @ update
        states = states[graph.actions[0, legal]]
        states -= states.mean(axis=1, keepdims=True)
        states /= np.sqrt((states**2).mean(axis=1, keepdims=True) + _EPSILON)
        scores: Floats = -LOGIT_SCALE * (states @ self._head).astype(np.float64)
        return scores


def counts_or_guess(view: AnyView) -> tuple[int, ...]:
    """The hidden counts. Where they are unknown, many more of each color in sight are to come."""
    if view.hidden is not None:
        return view.hidden
    known = view._known_boxes()
    return tuple(50 * (color in known) for color in range(1, max(known, default=1) + 1))
