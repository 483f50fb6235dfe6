"""Lines with more destinations than a view has colors. Only those in sight must differ."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from conveyor_gym.core.limits import MAX_COLORS
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.errors import TooLargeError


def pool_counts(unseen: ArrayLike, in_sight: int) -> list[Any]:
    """The counts of the destinations out of sight, for the colors that those in sight leave.

    If they are too many, half of those colors go to the most frequent ones, and the others share
    the rest evenly.
    """
    counts, room = np.asarray(unseen), MAX_COLORS - in_sight
    counts = counts[counts > 0]
    if room < min(len(counts), 1):
        raise TooLargeError(
            f"{in_sight:,} destinations are in sight at once. A view has {MAX_COLORS} colors, "
            "and hidden destinations need one too."
        )
    if len(counts) <= room:
        return [*counts.tolist(), *[0] * (room - len(counts))]
    ranked, own = np.sort(counts)[::-1], room // 2
    each, surplus = divmod(round(ranked[own:].sum()), room - own)
    return [*ranked[:own].tolist(), *[each + 1] * surplus, *[each] * (room - own - surplus)]


class ManyColorsEnv(gym.Env[Any, Any], ABC):
    """Plays such a line for `evaluate`, which gives it legal actions and reads only its views.

    Each view numbers the destinations afresh, in the order in which they are seen.
    """

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        _, line, self._hidden = np.unique(options["line"], return_inverse=True, return_counts=True)
        self._coming, self._window = line.tolist()[::-1], list[int]()
        return None, self._look()

    def step(self, action: int) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        cost, info = self._act(action), self._look()
        return None, -cost, not self._view.legal_actions, False, info

    def view(self) -> AnyView:
        return self._view

    @abstractmethod
    def _act(self, action: int) -> int:
        """Takes boxes off the window, and returns the cost."""

    @abstractmethod
    def _make_view(self, parts: list[list[int]], hidden: list[int]) -> AnyView:
        """The view in which the `_parts` have these colors."""

    def _parts(self) -> Sequence[list[int]]:
        """The boxes in sight."""
        return [self._window]

    def _reveal(self) -> None:
        self._window.append(self._coming.pop())
        self._hidden[self._window[-1]] -= 1

    def _look(self) -> dict[str, Any]:
        while self._coming and len(self._window) < self.setting.window:
            self._reveal()
        seen = list(dict.fromkeys(box for part in self._parts() for box in part))
        colors = {box: color for color, box in enumerate(seen, start=1)}
        hidden = self._hidden[seen].tolist() + pool_counts(np.delete(self._hidden, seen), len(seen))
        self._view = self._make_view([[colors[b] for b in part] for part in self._parts()], hidden)
        mask = np.zeros(self.setting.actions, np.int8)
        mask[list(self._view.legal_actions)] = 1
        return {"action_mask": mask}
