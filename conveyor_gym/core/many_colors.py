"""Lines with more destinations than a view has colors. Only those in sight must differ."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from conveyor_gym.core.containers import Unchecked
from conveyor_gym.core.limits import MAX_COLORS
from conveyor_gym.core.observations import AnyEnv, Info
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.errors import TooLargeError


def pool_counts(unseen: ArrayLike, in_sight: int) -> list[int]:
    """Fits the counts of the destinations out of sight into the colors that are left.

    If those destinations are too many, half of the colors go to the most frequent ones, and the
    other destinations share the rest evenly.

    Args:
        unseen: The boxes of each destination that is not in sight.
        in_sight: How many destinations are in sight, each with a color of its own.
    """
    counts = np.asarray(unseen)
    counts = counts[counts > 0]
    free_colors = MAX_COLORS - in_sight
    if free_colors < min(len(counts), 1):
        raise TooLargeError(
            f"{in_sight:,} destinations are in sight at once. A view has {MAX_COLORS} colors, "
            "and hidden destinations need one too."
        )
    if len(counts) <= free_colors:
        zeros = [0] * (free_colors - len(counts))
        return [*counts.tolist(), *zeros]

    ranked = np.sort(counts)[::-1]
    own_colors = free_colors // 2
    shared_colors = free_colors - own_colors
    share, surplus = divmod(round(ranked[own_colors:].sum()), shared_colors)
    shares = [share + 1] * surplus + [share] * (shared_colors - surplus)
    return [*ranked[:own_colors].tolist(), *shares]


class ManyColorsEnv(AnyEnv, ABC):
    """Plays a line of any number of destinations, for `evaluate`.

    `evaluate` gives it only legal actions and reads only its views, so it has no observations. Each
    view numbers the destinations afresh, in the order in which they are seen.
    """

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    def reset(self, *, seed: int | None = None, options: Unchecked = None) -> tuple[None, Info]:
        """Starts an episode on `options["line"]`."""
        _, line, self._hidden = np.unique(options["line"], return_inverse=True, return_counts=True)
        self._coming = line.tolist()[::-1]  # The next box is last, where `pop` is quick.
        self._window: list[int] = []
        return None, self._look()

    def step(self, action: int) -> tuple[None, float, bool, bool, Info]:
        """Makes a legal action."""
        cost = self._act(action)
        info = self._look()
        terminated = not self._view.legal_actions
        return None, -cost, terminated, False, info

    def view(self) -> AnyView:
        """Returns all that an honest agent may know."""
        return self._view

    @abstractmethod
    def _act(self, action: int) -> int:
        """Takes boxes off the window, and returns the cost."""

    @abstractmethod
    def _make_view(self, parts: list[list[int]], hidden: list[int]) -> AnyView:
        """Makes the view in which the `_parts` have these colors."""

    def _parts(self) -> Sequence[list[int]]:
        """Lists the boxes in sight, for each part of the plant."""
        return [self._window]

    def _reveal(self) -> None:
        """Brings the next hidden box into the window."""
        box = self._coming.pop()
        self._window.append(box)
        self._hidden[box] -= 1

    def _look(self) -> Info:
        """Fills the window, makes a new view, and returns the info."""
        while self._coming and len(self._window) < self.setting.window:
            self._reveal()
        seen = list(dict.fromkeys(box for part in self._parts() for box in part))
        colors = {box: color for color, box in enumerate(seen, start=1)}
        hidden = self._hidden[seen].tolist() + pool_counts(np.delete(self._hidden, seen), len(seen))
        parts = [[colors[box] for box in part] for part in self._parts()]
        self._view = self._make_view(parts, hidden)
        mask = np.zeros(self.setting.actions, np.int8)
        mask[list(self._view.legal_actions)] = 1
        return {"action_mask": mask}
