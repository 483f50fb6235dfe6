"""The network of `train ppo`, in NumPy."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.agents.model import Arrays, Model, Shapes, check_shapes
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.support.compiled.arrays import Floats


class Network(Model):
    """The NumPy twin of `conveyor_gym.train.network.BlockNetwork`."""

    #: What it is shown, and how many columns that has for each action.
    observation: ClassVar[str]
    columns: ClassVar[int]

    def __init__(self, arrays: Arrays, setting: Setting) -> None:
        self.setting, width = setting, len(arrays["embed.bias"])
        inputs = {"embed": self.columns, "own": width, "context": width, "refine": width}
        shapes: Shapes = {"head.weight": (2, width), "head.bias": (2,)}
        for layer, size in inputs.items():
            shapes |= {f"{layer}.weight": (width, size), f"{layer}.bias": (width,)}
        check_shapes(arrays, shapes)
        self._layers = {
            layer: (arrays[f"{layer}.weight"].T.copy(), arrays[f"{layer}.bias"])
            for layer in (*inputs, "head")
        }

    @classmethod
    def rows(cls, view: AnyView) -> NDArray[np.float32]:
        rows: NDArray[np.float32] = view.observation(cls.observation).reshape(-1, cls.columns)
        return rows

    def outputs(self, view: AnyView) -> Floats:
        """Two rows, with a column for each legal action."""
        rows = self.rows(view).take(view.legal_actions, axis=0)
        blocks = np.maximum(self._apply("embed", rows), 0)
        context = self._apply("context", blocks.sum(axis=0) / len(blocks))
        blocks = np.maximum(self._apply("own", blocks) + context, 0)
        blocks += np.maximum(self._apply("refine", blocks), 0)
        outputs: Floats = self._apply("head", blocks).T.astype(np.float64)
        return outputs

    def scores(self, view: AnyView) -> Floats:
        """Minus the logit of each legal action."""
        return -self.outputs(view)[0] if view.legal_actions else np.zeros(0)

    def _apply(self, layer: str, inputs: Any) -> Any:
        weight, bias = self._layers[layer]
        return inputs @ weight + bias
