"""The conveyors that PPO trains on beside the run's own, so that its policy plays any."""

from collections.abc import Sequence
from typing import Any

from conveyor_gym.conveyor.mix.defaults import VARIED, default_settings, draw_setting
from conveyor_gym.core.setting import Setting

# The default mix seldom has a large fork, and a policy that is trained on it alone loses to the
# near rule where one meets a wide reach and many colors. So training adds settings from these.
_LARGE_FORKS = VARIED | {
    "accessible": [6, 8, 12, 16, 20, 24, 26, 30, 36],
    "visible": [0, 0, 0, 2, 5, 10, 20],
    "fork": [4, 5, 6, 8, 10],
    "run_length": [1, 1, 1, 1, 1, 2],
    "colors": [3, 4, 6, 8, 12, 16, 24, 32],
}
# What the default mix lacks for a policy that is to play anything: many rare colors, long runs with
# little in sight, and short lines whose counts are estimates.
_RARE_COLORS: dict[str, list[Any]] = VARIED | {
    "accessible": [8, 12, 16, 20, 24, 28, 32, 40],
    "run_length": [1],
    "colors": [32, 40, 48, 56, 64],
    "boxes": [130, 160, 200, 260],
    "even": [True],
}
_LONG_RUNS: dict[str, list[Any]] = VARIED | {
    "accessible": [6, 8, 10, 12, 13, 15, 16, 20],
    "visible": [0, 0, 0, 1, 3, 6],
    "fork": [3, 4, 5, 6],
    "run_length": [2, 2.5, 3, 4],
    "colors": [5, 8, 12, 16, 20, 32],
    "even": [True, False, False],
}
_ESTIMATED: dict[str, list[Any]] = VARIED | {
    "accessible": [5, 6, 7, 9, 10, 12, 16],
    "visible": [0, 0, 1, 2, 5],
    "fork": [2, 3, 4, 5],
    "colors": [4, 6, 7, 10, 12],
    "boxes": [80, 120, 200],
    "even": [True, False, False],
    "count_error": [0.2, 0.4, 0.6],
}


def unusual_settings() -> list[dict[str, Any]]:
    """Draws 120 settings with many rare colors, with long runs, or with estimated counts."""
    kinds = _RARE_COLORS, _LONG_RUNS, _ESTIMATED
    return [draw_setting(kinds[number % len(kinds)], number) for number in range(2000, 2120)]


def blend(
    setting: Setting, share: float, more: Sequence[dict[str, Any]] = ()
) -> list[dict[str, Any]]:
    """Settings to train on: many others, and copies of this one to leave them about their share.

    The others are the default mix, some with large forks, and `more`.
    """
    if not share:
        return [setting.arguments()]
    others = default_settings() + [draw_setting(_LARGE_FORKS, n) for n in range(1000, 1128)]
    others += more
    copies = round(len(others) * (1 - share) / max(share, 0.01))
    return others + [setting.arguments()] * copies
