"""The two kinds of trained model. Each gives every move a score, and its later regret.

A move's *expected regret* is the chance that it is not optimal in hindsight. Its *later regret* is
what the moves after it will lose, up to a constant. The score is their sum, and lower is better.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.agents.online.windows import count_windows, window_number
from conveyor_gym.agents.policies.arrays import Arrays, Shapes, check_shapes
from conveyor_gym.compiled.arrays import Floats, Integers
from conveyor_gym.conveyor.observations.solver_features import SOLVER_FEATURES
from conveyor_gym.conveyor.view import View, afterstates
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView


class Network:
    """The NumPy twin of `conveyor_gym.train.network.BlockNetwork`."""

    #: What it is shown, and how many columns that has for each action.
    observation, columns = "solver-features", len(SOLVER_FEATURES)

    def __init__(self, arrays: Arrays, setting: Setting) -> None:
        width = len(arrays["embed.bias"])
        inputs = {
            "embed": self.columns,
            "own": width,
            "context": width,
            "refine": width,
        }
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

    def judge(self, view: View) -> tuple[Floats, Floats]:
        regret_logit, later = self.outputs(view)
        return (1 + np.tanh(regret_logit / 2)) / 2 + later, later

    def _apply(self, layer: str, inputs: Any) -> Any:
        weight, bias = self._layers[layer]
        return inputs @ weight + bias


class Afterstates:
    """Numbers the windows that a move can leave, up to a renaming of colors."""

    def __init__(self, setting: Setting) -> None:
        self.ways = np.array(count_windows(setting.window, len(setting.counts)))
        sizes = self.ways[:-1, 0] * (np.arange(setting.window) >= setting.window - setting.fork)
        #: The first number of each length. The last entry is the count of them all.
        self.offsets: Integers = np.concatenate([[0], sizes.cumsum()])

    def numbers(self, view: View) -> list[int]:
        return [
            self.offsets[len(rest)] + window_number(rest, self.ways) for rest in afterstates(view)
        ]


class Table:
    """A score and a later regret for each afterstate."""

    def __init__(self, arrays: Arrays, setting: Setting) -> None:
        self._afterstates, self._arrays = Afterstates(setting), arrays
        check_shapes(arrays, dict.fromkeys(["score", "later"], (self._afterstates.offsets[-1],)))

    def judge(self, view: View) -> tuple[Floats, Floats]:
        numbers = self._afterstates.numbers(view)
        score, later = (
            self._arrays[name][numbers].astype(np.float64) for name in ("score", "later")
        )
        return score, later
