"""The arrays that a trained model consists of."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

Arrays = Mapping[str, NDArray[Any]]
Shapes = dict[str, tuple[int, ...]]


def check_shapes(arrays: Arrays, shapes: Shapes) -> None:
    if {name: array.shape for name, array in arrays.items()} != shapes:
        raise ValueError("its arrays do not have the model's shapes")
    if not all(array.dtype == np.float32 and np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("its arrays are not all finite 32-bit floats")
