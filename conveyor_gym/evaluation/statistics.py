"""Means with Student's 95% intervals."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Estimate(NamedTuple):
    """A mean and its 95% interval. Formatted, it reads "2.00 ± 2.48".

    Attributes:
        mean: The mean of the values.
        low: The interval's lower end, or NaN if there is only one value.
        high: Its upper end.

    Example:
        >>> from conveyor_gym import Estimate
        >>> f"{Estimate.of([1, 2, 3])}"
        '2.00 ± 2.48'
    """

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, values: ArrayLike) -> "Estimate":
        """The mean of independent `values`, with Student's interval."""
        sample = np.asarray(values, np.float64)
        mean, size = float(sample.mean()), len(sample)
        if size < 2:
            return cls(mean, math.nan, math.nan)
        margin = t_quantile(size - 1) * float(sample.std(ddof=1)) / math.sqrt(size)
        return cls(mean, mean - margin, mean + margin)

    @property
    def interval(self) -> list[float] | None:
        """`[low, high]`, or `None` if there was only one value."""
        return None if math.isnan(self.low) else [self.low, self.high]

    def __format__(self, spec: str) -> str:
        mean = format(self.mean, spec or ".2f")
        if math.isnan(self.low):
            return mean
        return f"{mean} ± {format(self.high - self.mean, spec.lstrip('+') or '.2f')}"


def json_fields(name: str, estimate: Estimate | None) -> dict[str, Any]:
    """The mean and the interval, as JSON output has them."""
    mean, interval = (None, None) if estimate is None else (estimate.mean, estimate.interval)
    return {name: mean, f"{name}_ci": interval}


@functools.cache
def t_quantile(degrees: int) -> float:
    """The 97.5% point of Student's t. SciPy would double the base install for this one number."""
    # With t = sqrt(degrees) * tan(angle), the density of the angle is cos(angle) ** (degrees - 1).
    angles = np.linspace(0, min(math.pi / 2, 12 / math.sqrt(degrees)), 20_001)
    density = np.cos(angles) ** (degrees - 1)
    mass = np.concatenate([[0], np.cumsum(density[1:] + density[:-1])])
    return math.sqrt(degrees) * math.tan(np.interp(0.95 * mass[-1], mass, angles))
