"""What the environments need of a problem: a batch of plants, each fed by a line of boxes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from conveyor_gym.core.belts import (
    ANY,
    KEY,
    LINE_INDEX,
    longest_line,
    new_belts,
    shown_counts,
    start_lines,
)
from conveyor_gym.core.custom_observation import Custom
from conveyor_gym.core.limits import MAX_ENVS, check_integer
from conveyor_gym.core.observations import COLORS, END, HEAD, SETTING, WINDOW, Kind, Windows
from conveyor_gym.core.resampling import resample
from conveyor_gym.core.restoring import fitting_arrays, restore_belts, spell_options
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.starts import Given
from conveyor_gym.core.state import State, damaged, join_states
from conveyor_gym.core.supply import new_supply
from conveyor_gym.core.view import AnyView
from conveyor_gym.support.compiled.arrays import Bytes, Flags, Floats, Integers, Masks
from conveyor_gym.support.compiled.random import derive_key
from conveyor_gym.support.compiled.workspace import OwnsArrays
from conveyor_gym.support.drawing.scene import Drawable


class Simulation(OwnsArrays, ABC):
    """It deals the lines, and a subclass adds the rules. What it returns is new, a row a plant."""

    def __init__(self, setting: Setting, count: int, kind: Kind) -> None:
        count = check_integer("num_envs", count, 1, MAX_ENVS)
        self.setting, self.belts = setting, new_belts(setting, count)
        self.supply = new_supply(setting)
        self.kind, self.observation_space = kind, kind.space(setting)
        self.action_space: spaces.Discrete[np.int64] = spaces.Discrete(setting.actions)
        self._longest_line = longest_line(setting)
        self.started = np.zeros(count, np.bool_)
        self._earlier_boxes = np.zeros(count, np.int64)  # Those that left before a `start`.
        self._options: dict[str, str] = {}  # A pool is slow to spell, so that waits for a state.
        #: The infos that tell what an episode was drawn as, with their columns in a belt's state.
        self.drawn_columns: dict[str, int] = {}
        if setting.is_mix:
            self.drawn_columns["setting"] = SETTING
        if setting.draws_from_pool:
            self.drawn_columns["line_index"] = LINE_INDEX
        window = setting.window
        self._window_sizes = setting.accessible, window, min(window, setting.boxes), setting.fork

    @abstractmethod
    def step(self, actions: Integers, restart: Flags) -> tuple[Floats, Flags, Flags, Flags]:
        """Rewards, invalid, terminated, truncated. Plants in `restart` start anew instead."""

    @abstractmethod
    def windows(self) -> Any:
        """What is known of the plants, as the problem's built-in observations take it."""

    @abstractmethod
    def masks(self) -> Masks: ...

    @abstractmethod
    def own_infos(self) -> dict[str, Any]:
        """Gives the infos that only this problem has."""

    @abstractmethod
    def views(self) -> list[Any]: ...

    @abstractmethod
    def scenes(self) -> Sequence[Drawable]: ...

    def renewed(self, chosen: Flags) -> None:
        """Is told of plants that have changed other than by a step."""

    def belt_windows(self) -> Windows:
        """Where counts are estimates, a window with room shows that no box is hidden."""
        belts, exact = self.belts, self.setting.exact
        hidden, state = belts.hidden, belts.state
        if not exact:
            may_hide = state[:, END] - state[:, HEAD] >= state[:, WINDOW]
            hidden = shown_counts(belts, slice(None), self.setting.boxes) * may_hide[:, None]
        return Windows(belts.lines, state, hidden, exact, *self._window_sizes, self.setting.is_mix)

    def observe(self) -> Any:
        return self.kind.observe(self.views() if isinstance(self.kind, Custom) else self.windows())

    def infos(self, invalid: Flags | None = None) -> dict[str, Any]:
        invalid = np.zeros_like(self.started) if invalid is None else invalid
        infos = {"action_mask": self.masks(), "invalid_action": invalid, **self.own_infos()}
        for key, column in self.drawn_columns.items():
            infos[key] = self.belts.state[:, column].copy()
        return infos

    def add_drawn(self, info: dict[str, Any]) -> None:
        """Adds the first belt's setting and line index to a single environment's info."""
        for key, column in self.drawn_columns.items():
            info[key] = self.belts.state.item(0, column)

    def progress(self) -> tuple[Integers, Integers]:
        """Gives each belt's counter of the boxes that have left it, and its setting's number.

        The counter goes on through a `start`, so it also tells of a step that ends in one. A step
        that restarts the belt instead of moving sets it back.
        """
        state = self.belts.state
        return self._earlier_boxes + state[:, HEAD], state[:, SETTING].copy()

    def seed(self, seeds: Mapping[int, int]) -> None:
        self.belts.state[list(seeds), KEY] = [derive_key("reset", seed) for seed in seeds.values()]

    def start(self, chosen: Flags, given: Given | None = None) -> None:
        """Starts an episode on each chosen belt."""
        belts, dealt, unknown = self.belts, chosen.copy(), dict[int, int | None]()
        starts, seeds = given or Given()
        self._earlier_boxes[chosen] += belts.state[chosen, HEAD]
        for rows, boxes, setting, view in starts:
            rows = rows[chosen[rows]]
            dealt[rows] = False
            start_lines(belts, self.supply, rows, boxes, setting, False)
            if view is not None:
                self._show_view(rows, view)
                # A reset without a seed goes on from the belt's own key.
                for row, key in zip(rows.tolist(), belts.state[rows, KEY].tolist(), strict=True):
                    unknown[row] = key if seeds[row] is None else seeds[row]
        rows = dealt.nonzero()[0].astype(np.int64)
        start_lines(belts, self.supply, rows, self.supply.boxes, ANY, True)
        if unknown:
            resample(belts, self.supply, self.setting, unknown, self._longest_line)
        self.started |= chosen
        self.renewed(chosen)

    def _show_view(self, rows: Integers, view: AnyView) -> None:
        """Makes plants that hold the view's known boxes show the view. They are then resampled."""
        belts, hidden = self.belts, view.hidden or ()
        belts.state[rows, HEAD] = len(view._known_boxes()) - len(view._window())
        belts.state[rows, COLORS] = np.maximum(belts.state[rows, COLORS], len(hidden))
        belts.hidden[rows] = belts.errors[rows] = 0
        belts.hidden[rows, : len(hidden)] = hidden

    def resample_hidden(self, seeds: Sequence[int | None]) -> None:
        """Draws new hidden boxes on each belt, by its seed. A seed of `None` is random."""
        self._require_start()
        resample(self.belts, self.supply, self.setting, dict(enumerate(seeds)), self._longest_line)
        self.renewed(self.started)

    def stored_arrays(self) -> dict[str, NDArray[Any]]:
        """Those that a `State` has copies of. Each has a row a plant."""
        belts = self.belts
        return {"state": belts.state, "lines": belts.lines, "errors": belts.errors}

    def get_state(self) -> State:
        self._require_start()
        arrays = {name: array.copy() for name, array in self.stored_arrays().items()}
        return State(self._spelled(), arrays)

    def set_state(self, state: State | Sequence[State]) -> None:
        self.restore(*fitting_arrays(join_states(state), self._spelled(), self.stored_arrays()))
        self.started.fill(True)
        self.renewed(self.started)

    def restore(self, *arrays: NDArray[Any]) -> None:
        """Takes on copies of `stored_arrays`. If they are unsound, it refuses them whole."""
        states, lines, errors = arrays
        longest = self._longest_line
        if not restore_belts(self.belts, self.supply, states, lines, errors, longest):
            raise damaged()

    def _spelled(self) -> dict[str, str]:
        self._options = self._options or spell_options(self.setting)
        return self._options

    def boxes(self, belt: int) -> Bytes:
        """All that is left on a belt, hidden boxes included. It is no copy."""
        self._require_start()
        state = self.belts.state[belt]
        return self.belts.lines[belt, state[HEAD] : state[END]]

    def _require_start(self) -> None:
        if not self.started[0]:  # The first reset starts them all.
            raise ResetNeeded("Call reset() first.")
