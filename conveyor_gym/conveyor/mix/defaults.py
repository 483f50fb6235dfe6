"""The settings of the default mix."""

import itertools
import math
from typing import Any

from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.support.compiled.random import derive_key

# The default mix is part of the id's dynamics, so none of this may change. One half is the paper's
# benchmark, where the smaller sizes are repeated. In the other, a value is drawn from each list.
_BENCHMARK = [10, 10, 10, 10, 10, 20, 20, 20, 30, 30, 40, 50], [0, 20], [2, 3, 4, 5]
VARIED: dict[str, list[Any]] = {
    "accessible": [3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 32, 40],
    "visible": [0, 0, 0, 0, 1, 2, 3, 5, 8, 12, 20, 30],
    "fork": [2, 2, 3, 3, 3, 4, 4, 5, 6, 8],
    "run_length": [1, 1, 1, 1, 2, 3],
    "colors": [2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24, 32],
    "boxes": [150, 250, 400],
    "even": [True, False],
}


def default_settings() -> list[dict[str, Any]]:
    """The 192 settings of `ConveyorMix-v0`."""
    sizes = ConveyorSetting.sizes
    benchmark = [dict(zip(sizes, each, strict=True)) for each in itertools.product(*_BENCHMARK)]
    return benchmark + [draw_setting(VARIED, number) for number in range(len(benchmark))]


def draw_setting(lists: dict[str, list[Any]], number: int) -> dict[str, Any]:
    """Draws a value from each list, always the same ones for one `number`."""
    setting = {
        name: values[derive_key("mix", number, name.encode()) % len(values)]
        for name, values in lists.items()
    }
    colors, boxes, is_even = (setting.pop(name) for name in ("colors", "boxes", "even"))
    # Uneven colors follow Zipf's law. Whole numbers round alike on every machine.
    unit = math.lcm(*range(1, colors + 1))
    shares = [1 if is_even else unit // rank for rank in range(1, colors + 1)]
    return setting | {"counts": [boxes * share // sum(shares) for share in shares]}
