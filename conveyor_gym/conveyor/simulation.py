"""A batch of conveyors, with their compiled step and their oracle."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.conveyor.observations.colors import Colors
from conveyor_gym.conveyor.observations.kinds import OBSERVATIONS
from conveyor_gym.conveyor.pictures import ConveyorScene, frame_size
from conveyor_gym.conveyor.rules import count_actions, mask_all
from conveyor_gym.conveyor.solver.hindsight import Hindsight
from conveyor_gym.conveyor.view import View, views_of
from conveyor_gym.core.belts import (
    BLOCKS,
    COLOR,
    ENDED,
    LENGTH,
    POSITION,
    REWARD,
    STEPS,
    Belts,
    cut_blocks,
    deal_line,
    reveal,
    show_first,
)
from conveyor_gym.core.custom_observation import find_kind
from conveyor_gym.core.limits import check_choice, check_positive
from conveyor_gym.core.observations import END, FORK, HEAD, WINDOW, Windows, fetch_ahead
from conveyor_gym.core.rules import Move, block_move, take
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.simulation import Simulation
from conveyor_gym.core.supply import Supply
from conveyor_gym.support.compiled.arrays import Counts, Flags, Floats, Integers, Masks
from conveyor_gym.support.compiled.jit import hot_kernel, inline

# The bits of a step's outcome.
INVALID, TERMINATED, TRUNCATED = 1, 2, 4
#: So many belts stay in the first level of the cache.
_CHUNK = 64


class ConveyorSimulation(Simulation):
    def __init__(
        self,
        setting: Setting,
        count: int,
        observation: Any,
        reward: str,
        oracle: bool,
        memory_limit: float,
    ) -> None:
        check_choice("reward", reward, ("moves", "regret"))
        check_choice("oracle", oracle, (True, False))
        check_positive("memory_limit", memory_limit)
        super().__init__(setting, count, find_kind(observation, OBSERVATIONS))
        self._reward, self._oracle = reward, oracle
        needed = oracle or reward == "regret"
        self._hindsight = Hindsight(setting, count, memory_limit) if needed else None
        #: Whether `step_one` gives the observation, and whether it does all that a step needs.
        self.plain_observation = (
            isinstance(self.kind, Colors) and setting.exact and not setting.is_mix
        )
        self.plain = self.plain_observation and not needed and not self.drawn_columns
        self.judges_moves = needed

    def restore(self, *arrays: NDArray[Any]) -> None:
        if self._hindsight:  # A line that is too long for the oracle must change nothing.
            states = arrays[0]
            self._hindsight.check_memory(min(int(states[:, END].max()), self._longest_line))
        super().restore(*arrays)

    def renewed(self, chosen: Flags) -> None:
        if self._hindsight:
            self._hindsight.update(self.belts, chosen, stepped=False)

    def step(self, actions: Integers, restart: Flags) -> tuple[Floats, Flags, Flags, Flags]:
        rewards, flags = np.empty(len(actions)), np.empty((3, len(actions)), np.bool_)
        step_all(self.belts, self.supply, actions, restart, rewards, flags)
        regrets = self.follow_step(restart)
        return rewards if regrets is None else regrets, flags[0], flags[1], flags[2]

    def follow_step(self, restarted: Flags) -> Floats | None:
        """Brings the oracle up to date with the step just made. Returns any regret rewards."""
        if self._hindsight:
            self._hindsight.update(self.belts, restarted, stepped=True)
            if self._reward == "regret":
                return (-self._hindsight.regret).astype(np.float64)
        return None

    def windows(self) -> Windows:
        return self.belt_windows()

    def masks(self) -> Masks:
        return mask_all(self.belts)

    def own_infos(self) -> dict[str, Any]:
        if not (self._oracle and self._hindsight):
            return {}
        return {
            "optimum": self._hindsight.optimum.copy(),
            "optimal_actions": self._hindsight.optimal_actions.copy(),
            "regret": self._hindsight.regret.copy(),
        }

    def views(self) -> list[View]:
        self._require_start()
        return views_of(self.windows())

    def scenes(self) -> list[ConveyorScene]:
        states = self.belts.state[:, [STEPS, POSITION, LENGTH, COLOR]].tolist()
        colors = len(self.setting.counts)
        sizes = [frame_size(each.accessible, each.visible, colors) for each in self.setting.choices]
        widths, heights = zip(*sizes, strict=True)
        least = max(widths), max(heights)
        return [
            ConveyorScene(view, steps, Move(position, length) if length else None, color, (), least)
            for view, (steps, position, length, color) in zip(self.views(), states, strict=True)
        ]


@hot_kernel
def step_all(
    belts: Belts, supply: Supply, actions: Integers, restart: Flags, rewards: Floats, flags: Flags
) -> None:
    """Steps every belt, but starts a new line instead on those flagged in `restart`.

    The rows of `flags` get the bits of the outcomes.
    """
    for first in range(0, len(actions), _CHUNK):
        chunk = range(first, min(first + _CHUNK, len(actions)))
        for belt in chunk:
            fetch_ahead(belts.lines, belts.state, belt)
            row = np.uint64(belt)
            if restart[row]:
                deal_line(belts, supply, belt)
                rewards[row], outcome = 0.0, 0
            else:
                rewards[row], outcome = REWARD, _step(belts, belt, actions[row])
            for bit in range(3):
                flags[bit, row] = outcome >> bit & 1
        # Reading a line just after its move would wait for the move's writes.
        for belt in chunk:
            cut_blocks(belts, belt)


@hot_kernel
def step_one(belts: Belts, action: int, window: Integers, hidden: Counts, mask: Masks) -> int:
    """Steps and shows the first belt. A single environment's time goes to calls, so it is one."""
    outcome = _step(belts, 0, action)
    cut_blocks(belts, 0)
    show_first(belts, window, hidden)
    for action in range(len(mask)):
        mask[action] = action < count_actions(belts, 0)
    return outcome


@inline
def _step(belts: Belts, belt: int, action: int) -> int:
    """The belt's blocks must be cut anew afterwards."""
    row = np.uint64(belt)  # Numba then leaves out its tests for a negative index.
    state, line, hidden, starts = (
        belts.state[row],
        belts.lines[row],
        belts.hidden[row],
        belts.starts[row],
    )
    head, end, steps = state[HEAD], state[END], state[STEPS] + 1
    position = length = 0
    if action < state[BLOCKS]:
        position, length = block_move(starts, action, state[FORK])
        state[COLOR] = line[np.uint64(head + position)]
        arrival = head + state[WINDOW]
        reveal(line, hidden, arrival, min(arrival + length, end))
        take(line, head, position, length)
        head += length
    state[HEAD], state[STEPS], state[POSITION], state[LENGTH] = head, steps, position, length
    ending = TERMINATED if head == end else TRUNCATED if steps >= 2 * end else 0
    state[ENDED] = ending != 0
    return ending | INVALID * ((action > 0) & (length == 0))
