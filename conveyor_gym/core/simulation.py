"""The engine behind every environment: a batch of plants, each fed by a line of boxes.

An environment adds Gymnasium's conventions to a `Simulation`. A single environment's has one row.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from conveyor_gym.core.limits import MAX_ENVS, check_integer
from conveyor_gym.core.observations import Custom, Info, Kind, OfProblem, Windows
from conveyor_gym.core.resampling import resample
from conveyor_gym.core.resets import Start
from conveyor_gym.core.rows import (
    ANY,
    COLORS,
    END,
    HEAD,
    KEY,
    LINE_INDEX,
    SETTING,
    WINDOW,
    longest_line,
    new_rows,
    new_supply,
    shown_counts,
    start_lines,
)
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.state import (
    State,
    StateArrays,
    damaged,
    fitting_arrays,
    join_states,
    restore_rows,
    spell_options,
)
from conveyor_gym.core.view import AnyObservation, AnyView, ShownView
from conveyor_gym.support.compiled.arrays import (
    BoolArray,
    Float64Array,
    Int8Array,
    Int64Array,
    OwnsArrays,
    UInt8Array,
)
from conveyor_gym.support.compiled.random import derive_key
from conveyor_gym.support.drawing.scene import Drawable

# The rows of the flags that the step of a batch writes. Each has an entry for each plant.
INVALID, TERMINATED, TRUNCATED = range(3)
FLAG_COUNT = 3


class Simulation(OwnsArrays, ABC):
    """Deals the lines, and saves and restores them. A subclass adds its problem's rules.

    Unless a method says otherwise, the arrays that it returns are new, with a row for each plant.

    Args:
        setting: The checked setting.
        count: The number of plants.
        kind: The kind of the observations.
    """

    def __init__(self, setting: Setting, count: int, kind: Kind) -> None:
        count = check_integer("num_envs", count, 1, MAX_ENVS)
        self.setting = setting
        self.rows = new_rows(setting, count)
        self.supply = new_supply(setting)
        self.kind = kind
        self.observation_space = kind.space(setting)
        self.action_space: spaces.Discrete[np.int64] = spaces.Discrete(setting.actions)
        #: Which rows have an episode.
        self.started = np.zeros(count, np.bool_)
        #: The infos that tell what an episode has drawn, with their columns in `rows.state`.
        self.drawn_columns: dict[str, int] = {}
        if setting.shows_sizes:
            self.drawn_columns["setting"] = SETTING
        if setting.draws_from_pool:
            self.drawn_columns["line_index"] = LINE_INDEX

        self._longest_line = longest_line(setting)
        self._fullest_window = min(setting.window, setting.boxes)
        self._earlier_boxes = np.zeros(count, np.int64)  # Those that left before a `start`.
        self._options: dict[str, str] = {}  # A pool is slow to spell, so that waits for a state.

    @abstractmethod
    def step(
        self, actions: Int64Array, restart: BoolArray
    ) -> tuple[Float64Array, BoolArray, BoolArray, BoolArray]:
        """Steps each plant, but starts a new episode instead on those flagged in `restart`.

        Returns:
            The rewards, and whether each step was invalid, terminated and truncated.
        """

    @abstractmethod
    def windows(self) -> OfProblem:
        """Gathers what is known of the plants, as the problem's built-in observations take it."""

    @abstractmethod
    def masks(self) -> Int8Array:
        """Marks the legal actions of each plant."""

    @abstractmethod
    def own_infos(self) -> Info:
        """Gives the infos that only this problem has."""

    @abstractmethod
    def views(self) -> list[ShownView]:
        """Makes the view of each plant."""

    @abstractmethod
    def scenes(self) -> Sequence[Drawable]:
        """Gathers what a picture of each plant shows."""

    def renewed(self, chosen: BoolArray) -> None:
        """Tells a subclass which plants have changed other than by a step."""

    def line_windows(self) -> Windows:
        """Gathers what is known of the lines. Its arrays may be the rows' own."""
        setting = self.setting
        state = self.rows.state
        hidden = self.rows.hidden
        exact = setting.exact
        if not exact:
            # A window with room shows that no box is hidden, whatever the estimates say.
            may_hide = state[:, END] - state[:, HEAD] >= state[:, WINDOW]
            hidden = shown_counts(self.rows, slice(None), setting.boxes) * may_hide[:, None]
        # With keywords, this call would slow the step of a small batch by a twentieth.
        return Windows(
            self.rows.lines,
            state,
            hidden,
            exact,
            setting.accessible,
            setting.window,
            self._fullest_window,
            setting.fork,
            setting.shows_sizes,
        )

    def observe(self) -> AnyObservation:
        """Makes the batch of observations."""
        if isinstance(self.kind, Custom):
            return self.kind.observe(self.views())
        return self.kind.observe(self.windows())

    def infos(self, invalid: BoolArray | None = None) -> Info:
        """Makes the infos. `invalid` marks the plants whose last action was masked."""
        if invalid is None:
            invalid = np.zeros_like(self.started)
        infos = {"action_mask": self.masks(), "invalid_action": invalid, **self.own_infos()}
        for key, column in self.drawn_columns.items():
            infos[key] = self.rows.state[:, column].copy()
        return infos

    def add_drawn(self, info: Info) -> None:
        """Adds the first row's setting and line index to a single environment's info."""
        for key, column in self.drawn_columns.items():
            info[key] = self.rows.state.item(0, column)

    def progress(self) -> tuple[Int64Array, Int64Array]:
        """Gives each row's counter of the boxes that have left its line, and its setting's number.

        The counter goes on through a `start`, so it also tells of a step that ends in one. A step
        that restarts the row instead of moving sets it back.
        """
        state = self.rows.state
        return self._earlier_boxes + state[:, HEAD], state[:, SETTING].copy()

    def boxes(self, row: int) -> UInt8Array:
        """Returns all that is left on a row's line, hidden boxes included. It is no copy."""
        self._require_start()
        state = self.rows.state[row]
        return self.rows.lines[row, state[HEAD] : state[END]]

    def seed(self, seeds: Mapping[int, int]) -> None:
        """Seeds some rows, by their numbers. The seed decides a row's next lines."""
        keys = [derive_key("reset", seed) for seed in seeds.values()]
        self.rows.state[list(seeds), KEY] = keys

    def start(
        self, chosen: BoolArray, starts: Sequence[Start] = (), seeds: Sequence[int | None] = ()
    ) -> None:
        """Starts an episode on each chosen row.

        Args:
            chosen: Which rows start.
            starts: The lines and views that a reset was given. The other rows draw a line.
            seeds: Each row's seed in that reset, which decides the hidden boxes of a view.
        """
        self._earlier_boxes[chosen] += self.rows.state[chosen, HEAD]
        dealt = chosen.copy()
        view_seeds: dict[int, int | None] = {}
        for start in starts:
            numbers = start.rows[chosen[start.rows]]
            dealt[numbers] = False
            start_lines(self.rows, self.supply, numbers, start.boxes, start.setting, False)
            if start.view is None:
                continue
            self._show_view(numbers, start.view)
            for row in numbers.tolist():
                view_seeds[row] = seeds[row]
                if seeds[row] is None:  # A reset without a seed goes on from the row's own key.
                    view_seeds[row] = self.rows.state.item(row, KEY)

        numbers = dealt.nonzero()[0].astype(np.int64)
        start_lines(self.rows, self.supply, numbers, self.supply.boxes, ANY, True)
        if view_seeds:
            resample(self.rows, self.supply, self.setting, view_seeds, self._longest_line)
        self.started |= chosen
        self.renewed(chosen)

    def _show_view(self, numbers: Int64Array, view: AnyView) -> None:
        """Makes rows that hold the view's known boxes show the view. They are then resampled."""
        rows = self.rows
        hidden = view.hidden or ()
        rows.state[numbers, HEAD] = len(view.known_boxes()) - len(view.window_boxes())
        rows.state[numbers, COLORS] = np.maximum(rows.state[numbers, COLORS], len(hidden))
        rows.errors[numbers] = 0
        rows.hidden[numbers] = 0
        rows.hidden[numbers, : len(hidden)] = hidden

    def resample_hidden(self, seeds: Sequence[int | None]) -> None:
        """Draws new hidden boxes on each row, by its seed. A seed of `None` is random."""
        self._require_start()
        resample(self.rows, self.supply, self.setting, dict(enumerate(seeds)), self._longest_line)
        self.renewed(self.started)

    def get_state(self) -> State:
        """Saves a copy of every episode."""
        self._require_start()
        arrays = {name: array.copy() for name, array in self._stored_arrays().items()}
        return State(self._spelled_options(), arrays)

    def set_state(self, state: State | Sequence[State]) -> None:
        """Goes on from saved episodes. If they do not fit, it raises and changes nothing."""
        arrays = fitting_arrays(join_states(state), self._spelled_options(), self._stored_arrays())
        self._restore(arrays)
        self.started.fill(True)
        self.renewed(self.started)

    def _stored_arrays(self) -> StateArrays:
        """Lists the arrays of which a `State` has copies."""
        return {"state": self.rows.state, "lines": self.rows.lines, "errors": self.rows.errors}

    def _restore(self, arrays: StateArrays) -> None:
        """Takes on copies of `_stored_arrays`. If they are unsound, it refuses them whole."""
        is_sound = restore_rows(
            self.rows,
            self.supply,
            arrays["state"],
            arrays["lines"],
            arrays["errors"],
            self._longest_line,
        )
        if not is_sound:
            raise damaged()

    def _spelled_options(self) -> dict[str, str]:
        if not self._options:
            self._options = spell_options(self.setting)
        return self._options

    def _require_start(self) -> None:
        if not self.started[0]:  # The first reset starts them all.
            raise ResetNeeded("Call reset() first.")
