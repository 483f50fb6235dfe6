"""The settings of the default mix, and those that PPO trains on."""

import itertools
import math
from typing import Any

from conveyor_gym.compiled.random import derive_key
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.core.setting import Setting

# The default mix is part of the id's dynamics, so none of this may change. One half is the paper's
# benchmark, where the smaller sizes are repeated. In the other, a value is drawn from each list.
_BENCHMARK = [10, 10, 10, 10, 10, 20, 20, 20, 30, 30, 40, 50], [0, 20], [2, 3, 4, 5]
_VARIED: dict[str, list[Any]] = {
    "accessible": [3, 4, 5, 6, 7, 8, 10, 12, 14, 16, 20, 24, 32, 40],
    "visible": [0, 0, 0, 0, 1, 2, 3, 5, 8, 12, 20, 30],
    "fork": [2, 2, 3, 3, 3, 4, 4, 5, 6, 8],
    "run_length": [1, 1, 1, 1, 2, 3],
    "colors": [2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24, 32],
    "boxes": [150, 250, 400],
    "even": [True, False],
}
# The default mix seldom has a large fork, and a policy that is trained on it alone loses to the
# near rule where one meets a wide reach and many colors. So training adds settings from these.
_LARGE_FORKS = _VARIED | {
    "accessible": [6, 8, 12, 16, 20, 24, 26, 30, 36],
    "visible": [0, 0, 0, 2, 5, 10, 20],
    "fork": [4, 5, 6, 8, 10],
    "run_length": [1, 1, 1, 1, 1, 2],
    "colors": [3, 4, 6, 8, 12, 16, 24, 32],
}


def default_settings() -> list[dict[str, Any]]:
    """The 192 settings of `ConveyorMix-v0`."""
    sizes = ConveyorSetting.sizes
    benchmark = [dict(zip(sizes, each, strict=True)) for each in itertools.product(*_BENCHMARK)]
    return benchmark + [_draw_setting(_VARIED, number) for number in range(len(benchmark))]


def _draw_setting(lists: dict[str, list[Any]], number: int) -> dict[str, Any]:
    setting = {
        name: values[derive_key("mix", number, name.encode()) % len(values)]
        for name, values in lists.items()
    }
    colors, boxes, is_even = (setting.pop(name) for name in ("colors", "boxes", "even"))
    # Uneven colors follow Zipf's law. Whole numbers round alike on every machine.
    unit = math.lcm(*range(1, colors + 1))
    shares = [1 if is_even else unit // rank for rank in range(1, colors + 1)]
    return setting | {"counts": [boxes * share // sum(shares) for share in shares]}


def blend(setting: Setting, share: float) -> list[dict[str, Any]]:
    """Settings to train on: many others, and copies of this one to leave them about their share."""
    if not share:
        return [setting.arguments()]
    others = default_settings() + [_draw_setting(_LARGE_FORKS, n) for n in range(1000, 1128)]
    copies = round(len(others) * (1 - share) / max(share, 0.01))
    return others + [setting.arguments()] * copies
