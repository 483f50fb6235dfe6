"""What a plan with open groups is paid and charged. docs/soft-value.md explains each price."""

import math
from typing import NamedTuple

import numpy as np

from conveyor_gym.core.limits import MAX_COLORS
from conveyor_gym.support.compiled.arrays import Floats
from conveyor_gym.support.compiled.jit import inline
from conveyor_gym.support.compiled.reals import ROW

#: The rows of `Prices.charges`. A depth is the number of known boxes behind a box.
HEIGHT = 0  #: By the boxes that are left waiting in the end.
OPENING = 1  #: For each open group, by the boxes that wait in front of it.
FIRST = 2  #: For each open group, by the depth of its first box.
LAST = 3  #: For each open group, by the depth of its last box.

#: The plain prices were fitted by the cross-entropy method on the paper's benchmark. They define
#: the observation "soft-features", so they must not change.
PLAIN_TEMPERATURE = 0.126


class Prices(NamedTuple):
    """A gradient has the same form, and so have the weights `exp(-cost / τ)`."""

    credits: Floats  #: `[color, t]` for an open group of t + 1 boxes. Minus infinity forbids it.
    charges: Floats
    temperature: Floats  #: τ, as an array of one.


def plain_prices(boxes: int, accessible: int, fork: int) -> Prices:
    """For windows of up to so many boxes. The credits depend on the view, and are not yet set."""
    members = min(fork - 1, accessible, ROW - 1)
    charges, heights = np.zeros((4, max(boxes, ROW))), np.arange(ROW)
    charges[HEIGHT, :ROW] = 0.024 * heights + 0.0042 * heights**2
    return Prices(np.zeros((MAX_COLORS + 1, members)), charges, np.array([PLAIN_TEMPERATURE]))


def zeros_like(prices: Prices) -> Prices:
    return Prices(*map(np.zeros_like, prices))


@inline
def plain_credit(t: int, coming: float, all_coming: float) -> float:
    """The credit for an open group of t + 1 boxes, by the hidden boxes of its color."""
    return (0.25 if t else 0.5) + 0.083 * math.log(5 * coming / (all_coming + 5))
