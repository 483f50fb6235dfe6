"""Costs against hindsight. A gap depends only on the line and the agent."""

from typing import Any

import numpy as np

from conveyor_gym.errors import AgentError
from conveyor_gym.support.compiled.arrays import Floats
from conveyor_gym.support.files.text import plural, printable


def percent_gaps(moves: Any, optimum: Any) -> Floats:
    """The paper's relative percent deviation. An empty line has none."""
    gaps: Floats = 100 * (np.asarray(moves) - optimum) / np.maximum(optimum, 1)
    return gaps


def check_bounds(agent: str, costs: Any, bounds: Any, first_line: int = 0) -> None:
    """Refuses costs that are proven impossible. Both have an entry for each line."""
    for line in np.flatnonzero(np.less(costs, bounds)):
        raise AgentError(
            f'On line {first_line + line}, the agent "{agent}" cost {costs[line]:g}, and it is '
            f"proven that no plan costs less than {bounds[line]}. Either it changed the "
            "environment, or the solver has a fault."
        )


def beaten_notice(agent: str, gaps: Any) -> list[str]:
    """A sentence if the agent beat a plan that was only the best known, or else none."""
    if not (beaten := int(np.sum(np.less(gaps, 0)))):
        return []
    return [
        f"{printable(agent)} beat the best known plan in {plural(beaten, 'episode')}, "
        "where its gap is negative."
    ]
