"""A conveyor's graph of blocks, in which each move also has the soft value's judgment of it."""

import numpy as np

from conveyor_gym.conveyor.observations.graph import FACTS, ConveyorGraphs
from conveyor_gym.conveyor.observations.soft_features import SOFT_COLUMNS, write_soft_columns
from conveyor_gym.core.graphs import NO_NODE, Graph, Observations
from conveyor_gym.core.observations import END, Windows

#: The soft value looks at so many boxes beyond reach. Those behind count as hidden.
_SOFT_SIGHT = 30


class SoftGraphs(ConveyorGraphs):
    """It needs the "sizes" of a mix. The soft value is less reliable where few boxes are seen."""

    facts = (*FACTS, *SOFT_COLUMNS, "few visible")

    def graph(self, observations: Observations) -> Graph:
        graph = super().graph(observations)  # It also checks the observations.
        windows = np.ascontiguousarray(observations["window"], np.uint8)
        hidden = np.ascontiguousarray(observations["hidden"], np.int32)
        spans = np.zeros((len(windows), END + 1), np.int64)
        spans[:, END] = np.count_nonzero(windows, axis=1)
        reaches, forks = self._sizes(observations)

        judged = np.zeros((len(windows), self.actions, len(SOFT_COLUMNS)), np.float32)
        for reach, fork in set(zip(reaches.tolist(), forks.tolist(), strict=True)):
            rows = np.flatnonzero((reaches == reach) & (forks == fork))
            sizes = reach, windows.shape[1], reach + _SOFT_SIGHT, fork
            own = judged[rows]
            write_soft_columns(Windows(windows[rows], spans[rows], hidden[rows], True, *sizes), own)
            judged[rows] = own

        is_move = graph.actions != NO_NODE
        graph.facts[graph.actions[is_move], len(FACTS) : -1] = judged[is_move]
        graph.facts[:, -1] = 4 / (4 + (spans[:, END] - reaches).clip(min=0))[graph.rows]
        return graph
