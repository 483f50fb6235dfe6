"""Gaps to the best plan in hindsight, and means with Student's 95% intervals."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from conveyor_gym.errors import AgentError
from conveyor_gym.support.compiled.arrays import Float64Array
from conveyor_gym.support.files import JsonObject
from conveyor_gym.support.text import plural, printable


class Estimate(NamedTuple):
    """A mean and its 95% interval. Printed or formatted, it reads "2.00 ± 2.48".

    Attributes:
        mean: The mean of the values.
        low: The interval's lower end, or NaN if there is only one value.
        high: Its upper end.

    Example:
        >>> from conveyor_gym import Estimate
        >>> f"{Estimate.of([1, 2, 3])}"
        '2.00 ± 2.48'
        >>> print(Estimate.of([1, 2, 3]))
        2.00 ± 2.48
    """

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, values: ArrayLike) -> "Estimate":
        """Estimates the mean of independent `values`, with Student's interval."""
        sample = np.asarray(values, np.float64)
        mean = float(sample.mean())
        size = len(sample)
        if size < 2:
            return cls(mean, math.nan, math.nan)
        margin = t_quantile(size - 1) * float(sample.std(ddof=1)) / math.sqrt(size)
        return cls(mean, mean - margin, mean + margin)

    @property
    def interval(self) -> list[float] | None:
        """The list `[low, high]`, or `None` if there was only one value."""
        if math.isnan(self.low):
            return None
        return [self.low, self.high]

    def __str__(self) -> str:
        return format(self, ".2f")

    def __format__(self, spec: str) -> str:
        mean = format(self.mean, spec or ".2f")
        if math.isnan(self.low):
            return mean
        margin = format(self.high - self.mean, spec.lstrip("+") or ".2f")
        return f"{mean} ± {margin}"


def json_fields(name: str, estimate: Estimate | None) -> JsonObject:
    """Writes an estimate for JSON: its mean under `name`, and its interval under `name_ci`."""
    if estimate is None:
        return {name: None, f"{name}_ci": None}
    return {name: estimate.mean, f"{name}_ci": estimate.interval}


def estimate_in(summary: JsonObject, name: str) -> Estimate:
    """Reads the estimate that `json_fields` wrote under this name."""
    low, high = summary[f"{name}_ci"] or (math.nan, math.nan)
    return Estimate(summary[name], low, high)


@functools.cache
def t_quantile(degrees: int) -> float:
    """Computes the 97.5% point of Student's t. SciPy would double the base install for it."""
    # With t = sqrt(degrees) * tan(angle), the density of the angle is cos(angle) ** (degrees - 1).
    angles = np.linspace(0, min(math.pi / 2, 12 / math.sqrt(degrees)), 20_001)
    density = np.cos(angles) ** (degrees - 1)
    mass = np.concatenate([[0], np.cumsum(density[1:] + density[:-1])])
    return math.sqrt(degrees) * math.tan(np.interp(0.95 * mass[-1], mass, angles))


def percent_gaps(costs: ArrayLike, best: ArrayLike) -> Float64Array:
    """Computes how far each cost is above the best one, in percent of the best.

    The paper calls this the relative percent deviation. The gap of an empty line is 0.
    """
    gaps: Float64Array = 100 * np.subtract(costs, best) / np.maximum(best, 1)
    return gaps


def check_bounds(agent: str, costs: ArrayLike, bounds: ArrayLike, first_line: int = 0) -> None:
    """Refuses an agent's costs if one is below the proven lower bound of its line."""
    costs = np.asarray(costs)
    bounds = np.asarray(bounds)
    impossible = np.flatnonzero(costs < bounds)
    if len(impossible) > 0:
        line = impossible[0]
        raise AgentError(
            f'On line {first_line + line}, the agent "{agent}" cost {costs[line]:g}, and it is '
            f"proven that no plan costs less than {bounds[line]}. Either it changed the "
            "environment, or the solver has a fault."
        )


def beaten_notice(agent: str, gaps: Float64Array) -> list[str]:
    """Lists a sentence if the agent beat a plan that was only the best known, and else nothing."""
    beaten = int(np.sum(gaps < 0))
    if beaten == 0:
        return []
    return [
        f"{printable(agent)} beat the best known plan in {plural(beaten, 'episode')}, "
        "where its gap is negative."
    ]
