"""A batch of docks, and its compiled step. Each dock's feeder is one of the `Rows`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conveyor_gym.core.observations import Info, ObservationChoice, find_kind
from conveyor_gym.core.resets import Start
from conveyor_gym.core.rows import (
    END,
    ENDED,
    HEAD,
    REWARD,
    STEPS,
    WINDOW,
    Rows,
    Supply,
    deal_line,
    fetch_ahead,
    reveal,
    show_first,
)
from conveyor_gym.core.simulation import FLAG_COUNT, INVALID, TERMINATED, TRUNCATED, Simulation
from conveyor_gym.core.single_env import StepResult
from conveyor_gym.core.state import StateArrays, damaged
from conveyor_gym.core.view import AnyView
from conveyor_gym.dock import rules
from conveyor_gym.dock.observations.kinds import OBSERVATIONS, DockColors, DockWindows, show_spurs
from conveyor_gym.dock.pictures import DockScene
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.dock.view import DockView, dock_array, views_of
from conveyor_gym.support.compiled.arrays import (
    BoolArray,
    Float64Array,
    Int8Array,
    Int32Array,
    Int64Array,
    UInt8Array,
)
from conveyor_gym.support.compiled.jit import hot_kernel, inline
from conveyor_gym.support.compiled.simd import STRIP

# The columns of `Docks.totals`.
MOVES, ROUNDS = range(2)
#: An episode is truncated after so many steps for each box of its line.
_STEPS_A_BOX = 4
#: The reward of a step, and whether it was invalid, terminated and truncated.
Outcome = tuple[float, bool, bool, bool]


class Docks(NamedTuple):
    """What the docks have beside their feeders."""

    layout: rules.Layout
    spurs: UInt8Array  #: All docks end to end, as `rules.py` describes.
    totals: Int64Array  #: The MOVES and ROUNDS of each dock.
    starts: Int64Array  #: Room for the edges of one spur's blocks.


class DockSimulation(Simulation):
    """Simulates `count` docks of a setting. `DockEnv` describes the `observation`."""

    def __init__(
        self, setting: DockSetting, count: int, observation: ObservationChoice = "dict"
    ) -> None:
        super().__init__(setting, count, find_kind(observation, OBSERVATIONS))
        self.observation_kind = observation
        self._docks = Docks(
            layout=setting.layout,
            spurs=rules.empty_docks(setting.layout, count),
            totals=np.zeros((count, 2), np.int64),
            starts=np.zeros(setting.accessible + 1, np.int64),
        )
        # Whether the arrays that `_step_one` writes are the observation, and their lengths.
        self._plain_observation = (
            isinstance(self.kind, DockColors) and setting.exact and setting.visible > 0
        )
        self._output_sizes = (
            setting.spurs * setting.accessible,
            setting.visible,
            len(setting.counts),
            setting.spurs,
            setting.actions,
        )

    def start(
        self, chosen: BoolArray, starts: Sequence[Start] = (), seeds: Sequence[int | None] = ()
    ) -> None:
        """Empties the chosen docks, and starts an episode on each."""
        self._spurs()[chosen] = 0
        self._docks.totals[chosen] = 0
        super().start(chosen, starts, seeds)

    def step(
        self, actions: Int64Array, restart: BoolArray
    ) -> tuple[Float64Array, BoolArray, BoolArray, BoolArray]:
        """Steps each dock, or restarts it. Returns rewards, invalid, terminated, truncated."""
        rewards = np.empty(len(actions))
        flags = np.empty((FLAG_COUNT, len(actions)), np.bool_)
        _step_all(self.rows, self.supply, self._docks, actions, restart, rewards, flags)
        return rewards, flags[INVALID], flags[TERMINATED], flags[TRUNCATED]

    def step_one(self, action: int) -> StepResult:
        """Steps the first dock, and returns what a single environment's `step` does."""
        size, visible, colors, spurs, actions = self._output_sizes
        places = np.empty(size, np.int64)
        feeder = np.empty(visible, np.int64)
        hidden = np.empty(colors, np.int32)
        served = np.empty(spurs, np.int8)
        mask = np.empty(actions, np.int8)
        outcome, moves, rounds = _step_one(
            self.rows, self._docks, action, places, feeder, hidden, served, mask
        )
        reward, invalid, terminated, truncated = outcome

        if self._plain_observation:
            observation = {"spurs": places, "feeder": feeder, "hidden": hidden, "served": served}
        else:
            observation = self.kind.pick(self.observe(), 0)
        info = {"action_mask": mask, "invalid_action": invalid, "moves": moves, "rounds": rounds}
        if self.drawn_columns:
            self.add_drawn(info)
        return observation, reward, terminated, truncated, info

    def windows(self) -> DockWindows:
        """Gathers what is known of the docks: their spurs and their feeders."""
        return DockWindows(self._docks.layout, self._docks.spurs, self.line_windows())

    def masks(self) -> Int8Array:
        """Marks the legal actions of each dock."""
        waiting = self.rows.state[:, HEAD] < self.rows.state[:, END]
        return rules.mask_docks(self._docks.layout, self._docks.spurs, waiting)

    def own_infos(self) -> Info:
        """Gives each dock's moves and rounds so far."""
        totals = self._docks.totals.T.copy()
        return {"moves": totals[MOVES], "rounds": totals[ROUNDS]}

    def views(self) -> list[DockView]:
        """Makes the view of each dock."""
        self._require_start()
        return views_of(self.windows())

    def scenes(self) -> list[DockScene]:
        """Gathers what a picture of each dock shows."""
        docks = zip(self.views(), self._docks.totals.tolist(), strict=True)
        return [DockScene(view, totals[MOVES], totals[ROUNDS]) for view, totals in docks]

    def _spurs(self) -> UInt8Array:
        """Shapes the spurs to have a row for each dock. It is no copy."""
        return self._docks.spurs[:-STRIP].reshape(len(self.started), -1)

    def _show_view(self, numbers: Int64Array, view: AnyView) -> None:
        assert isinstance(view, DockView)
        super()._show_view(numbers, view)
        self._spurs()[numbers] = dock_array(view)[:-STRIP]

    def _stored_arrays(self) -> StateArrays:
        return super()._stored_arrays() | {"spurs": self._spurs(), "totals": self._docks.totals}

    def _restore(self, arrays: StateArrays) -> None:
        if not rules.are_sound(self._docks.layout, arrays["spurs"], len(self.setting.counts)):
            raise damaged()
        super()._restore(arrays)
        self._spurs()[:] = arrays["spurs"]
        self._docks.totals[:] = arrays["totals"]


@hot_kernel
def _step_all(
    rows: Rows,
    supply: Supply,
    docks: Docks,
    actions: Int64Array,
    restart: BoolArray,
    rewards: Float64Array,
    flags: BoolArray,
) -> None:
    """Steps every dock, but starts a new episode instead on those flagged in `restart`.

    It writes the `rewards`, and the `flags` INVALID, TERMINATED and TRUNCATED of each dock.
    """
    layout = docks.layout
    for row in range(len(actions)):
        fetch_ahead(rows.lines, rows.state, row)
        if restart[row]:
            deal_line(rows, supply, row)
            docks.spurs[row * layout.span : (row + 1) * layout.span] = 0
            docks.totals[row] = 0
            outcome = (0.0, False, False, False)
        else:
            outcome = _step(rows, docks, row, actions[row])
        reward, invalid, terminated, truncated = outcome
        rewards[row] = reward
        flags[INVALID, row] = invalid
        flags[TERMINATED, row] = terminated
        flags[TRUNCATED, row] = truncated


@hot_kernel
def _step_one(
    rows: Rows,
    docks: Docks,
    action: int,
    places: Int64Array,
    feeder: Int64Array,
    hidden: Int32Array,
    served: Int8Array,
    mask: Int8Array,
) -> tuple[Outcome, int, int]:
    """Steps the first dock, and writes its observation and its mask.

    A single environment's time goes to calls, so all of this is one call.

    Returns:
        The outcome, and the moves and the rounds so far.
    """
    outcome = _step(rows, docks, 0, action)
    show_spurs(docks.layout, docks.spurs, 0, places, served)
    show_first(rows, feeder, hidden)
    waiting = rows.state[0, HEAD] < rows.state[0, END]
    rules.write_mask(docks.layout, docks.spurs, 0, waiting, docks.starts, mask)
    return outcome, docks.totals[0, MOVES], docks.totals[0, ROUNDS]


@inline
def _step(rows: Rows, docks: Docks, row: int, action: int) -> Outcome:
    """Makes an action on a dock, and works out its reward and whether the episode ends."""
    state = rows.state[row]
    rounds_opened, valid = _act(rows, docks, row, action)
    state[STEPS] += 1

    on_spurs = rules.sum_spurs(docks.layout, docks.spurs, row * docks.layout.span, rules.SIZE)
    terminated = state[HEAD] == state[END] and not on_spurs
    truncated = not terminated and state[STEPS] >= _STEPS_A_BOX * state[END]
    state[ENDED] = terminated or truncated
    valid |= terminated and action == 0  # On an empty dock action 0 is legal, and does nothing.
    reward = 0.0
    if rounds_opened or not valid:
        reward = REWARD
    return reward, not valid, terminated, truncated


@inline
def _act(rows: Rows, docks: Docks, row: int, action: int) -> tuple[int, bool]:
    """Makes a send or a take. Returns the rounds that it opened, and whether it was legal."""
    layout = docks.layout
    state = rows.state[row]
    spur, block = rules.split_inline(action, layout.accessible)
    at = row * layout.span
    spur_at = at + spur * layout.stride

    if block == rules.SEND:
        head = state[HEAD]
        if head == state[END] or not rules.has_room(layout, docks.spurs, spur_at):
            return 0, False
        rules.send(docks.spurs, spur_at, rows.lines[row, head])
        state[HEAD] = head + 1
        arrival = head + state[WINDOW]
        reveal(rows.lines[row], rows.hidden[row], arrival, min(arrival + 1, state[END]))
        return 0, True

    if block >= rules.spur_blocks(docks.spurs, spur_at, docks.starts):
        return 0, False
    opened = rules.serve(layout, docks.spurs, at, spur, docks.starts, block)
    docks.totals[row, MOVES] += 1
    docks.totals[row, ROUNDS] += opened
    return opened, True
