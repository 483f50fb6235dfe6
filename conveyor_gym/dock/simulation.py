"""A batch of docks, and its compiled step. Each feeder is a belt of `core/belts.py`."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.core.belts import ENDED, REWARD, STEPS, Belts, deal_line, reveal, show_first
from conveyor_gym.core.custom_observation import find_kind
from conveyor_gym.core.observations import END, HEAD, WINDOW, fetch_ahead
from conveyor_gym.core.simulation import Simulation
from conveyor_gym.core.starts import Given
from conveyor_gym.core.state import damaged
from conveyor_gym.core.supply import Supply
from conveyor_gym.dock import rules
from conveyor_gym.dock.observations.colors import DockColors, DockWindows, show_spurs
from conveyor_gym.dock.observations.kinds import OBSERVATIONS
from conveyor_gym.dock.pictures import DockScene
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.dock.view import DockView, dock_array, views_of
from conveyor_gym.support.compiled.arrays import Bytes, Counts, Flags, Floats, Integers, Masks
from conveyor_gym.support.compiled.jit import hot_kernel, inline
from conveyor_gym.support.compiled.simd import STRIP

MOVES, ROUNDS = range(2)
_STEPS_A_BOX = 4
#: The reward of a step, and whether it was invalid, terminated and truncated.
Outcome = tuple[float, bool, bool, bool]


class Docks(NamedTuple):
    layout: rules.Layout
    spurs: Bytes
    totals: Integers  #: The MOVES and ROUNDS of each dock.
    starts: Integers


class DockSimulation(Simulation):
    def __init__(self, setting: DockSetting, count: int, observation: Any) -> None:
        super().__init__(setting, count, find_kind(observation, OBSERVATIONS))
        layout = rules.lay_out(setting.spurs, setting.forklifts, setting.accessible, setting.fork)
        totals, starts = np.zeros((count, 2), np.int64), np.zeros(layout.accessible + 1, np.int64)
        self._docks = Docks(layout, rules.empty_docks(layout, count), totals, starts)
        self._is_plain = isinstance(self.kind, DockColors) and setting.exact and setting.visible
        places, colors = setting.spurs * setting.accessible, len(setting.counts)
        self._sizes = places, setting.visible, colors, setting.spurs, setting.actions

    def start(self, chosen: Flags, given: Given | None = None) -> None:
        self._spurs()[chosen] = self._docks.totals[chosen] = 0
        super().start(chosen, given)

    def _show_view(self, rows: Integers, view: Any) -> None:
        super()._show_view(rows, view)
        self._spurs()[rows] = dock_array(view)[:-STRIP]

    def stored_arrays(self) -> dict[str, NDArray[Any]]:
        return super().stored_arrays() | {"spurs": self._spurs(), "totals": self._docks.totals}

    def restore(self, *arrays: NDArray[Any]) -> None:
        *belts, spurs, totals = arrays
        if not rules.are_sound(self._docks.layout, spurs, len(self.setting.counts)):
            raise damaged()
        super().restore(*belts)
        self._spurs()[:], self._docks.totals[:] = spurs, totals

    def _spurs(self) -> Bytes:
        """The spurs, a row a dock. It is no copy."""
        return self._docks.spurs[:-STRIP].reshape(len(self.started), -1)

    def step(self, actions: Integers, restart: Flags) -> tuple[Floats, Flags, Flags, Flags]:
        rewards, flags = np.empty(len(actions)), np.empty((3, len(actions)), np.bool_)
        _step_all(self.belts, self.supply, self._docks, actions, restart, rewards, flags)
        return rewards, flags[0], flags[1], flags[2]

    def step_one(self, action: int) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """What a single environment's `step` returns."""
        size, visible, colors, spurs, actions = self._sizes
        places, feeder = np.empty(size, np.int64), np.empty(visible, np.int64)
        hidden, served = np.empty(colors, np.int32), np.empty(spurs, np.int8)
        mask = np.empty(actions, np.int8)
        (reward, invalid, terminated, truncated), moves, rounds = _step_one(
            self.belts, self._docks, action, places, feeder, hidden, served, mask
        )
        observation = {"spurs": places, "feeder": feeder, "hidden": hidden, "served": served}
        if not self._is_plain:
            observation = self.kind.pick(self.observe(), 0)
        info = {"action_mask": mask, "invalid_action": invalid, "moves": moves, "rounds": rounds}
        if self.drawn_columns:
            self.add_drawn(info)
        return observation, reward, terminated, truncated, info

    def windows(self) -> DockWindows:
        return DockWindows(self._docks.layout, self._docks.spurs, self.belt_windows())

    def masks(self) -> Masks:
        waiting = self.belts.state[:, HEAD] < self.belts.state[:, END]
        return rules.mask_docks(self._docks.layout, self._docks.spurs, waiting)

    def own_infos(self) -> dict[str, Any]:
        totals = self._docks.totals.T.copy()
        return {"moves": totals[MOVES], "rounds": totals[ROUNDS]}

    def views(self) -> list[DockView]:
        self._require_start()
        return views_of(self.windows())

    def scenes(self) -> list[DockScene]:
        return list(map(DockScene, self.views(), *self._docks.totals.T.tolist()))


@hot_kernel
def _step_all(
    belts: Belts,
    supply: Supply,
    docks: Docks,
    actions: Integers,
    restart: Flags,
    rewards: Floats,
    flags: Flags,
) -> None:
    """The rows of `flags` are: invalid, terminated, truncated."""
    layout = docks.layout
    for row in range(len(actions)):
        fetch_ahead(belts.lines, belts.state, row)
        if restart[row]:
            deal_line(belts, supply, row)
            docks.spurs[row * layout.span : (row + 1) * layout.span] = 0
            docks.totals[row] = 0
            outcome = 0.0, False, False, False
        else:
            outcome = _step(belts, docks, row, actions[row])
        rewards[row], flags[0, row], flags[1, row], flags[2, row] = outcome


@hot_kernel
def _step_one(
    belts: Belts,
    docks: Docks,
    action: int,
    places: Integers,
    feeder: Integers,
    hidden: Counts,
    served: Masks,
    mask: Masks,
) -> tuple[Outcome, int, int]:
    """Steps and shows the first dock. A single environment's time goes to calls, so it is one."""
    outcome, waiting = _step(belts, docks, 0, action), belts.state[0, HEAD] < belts.state[0, END]
    show_spurs(docks.layout, docks.spurs, 0, places, served)
    show_first(belts, feeder, hidden)
    rules.write_mask(docks.layout, docks.spurs, 0, waiting, docks.starts, mask)
    return outcome, docks.totals[0, MOVES], docks.totals[0, ROUNDS]


@inline
def _step(belts: Belts, docks: Docks, row: int, action: int) -> Outcome:
    state, at = belts.state[row], row * docks.layout.span
    cost, valid = _act(belts, docks, row, action)
    state[STEPS] += 1
    on_spurs = rules.sum_spurs(docks.layout, docks.spurs, at, rules.SIZE)
    ended = state[HEAD] == state[END] and not on_spurs
    valid |= ended and action == 0
    truncated = not ended and state[STEPS] >= _STEPS_A_BOX * state[END]
    state[ENDED] = ended or truncated
    return REWARD if cost or not valid else 0.0, not valid, ended, truncated


@inline
def _act(belts: Belts, docks: Docks, row: int, action: int) -> tuple[int, bool]:
    """The rounds that it opened, and whether the action was legal."""
    layout, state, at = docks.layout, belts.state[row], row * docks.layout.span
    spur, block = rules.split_inline(action, layout.accessible)
    spur_at, head = at + spur * layout.stride, state[HEAD]
    if block == rules.SEND:
        if head == state[END] or not rules.has_room(layout, docks.spurs, spur_at):
            return 0, False
        rules.send(docks.spurs, spur_at, belts.lines[row, head])
        arrival, state[HEAD] = head + state[WINDOW], head + 1
        reveal(belts.lines[row], belts.hidden[row], arrival, min(arrival + 1, state[END]))
        return 0, True
    if block >= rules.spur_blocks(docks.spurs, spur_at, docks.starts):
        return 0, False
    opened = rules.serve(layout, docks.spurs, at, spur, docks.starts, block)
    docks.totals[row, MOVES] += 1
    docks.totals[row, ROUNDS] += opened
    return opened, True
