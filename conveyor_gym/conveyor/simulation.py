"""A batch of conveyors, with their compiled step and their oracle."""

from typing import TypedDict

import numpy as np

from conveyor_gym.conveyor.observations.kinds import OBSERVATIONS, Colors
from conveyor_gym.conveyor.pictures import ConveyorScene, frame_size
from conveyor_gym.conveyor.rules import count_actions, mask_all
from conveyor_gym.conveyor.solver.hindsight import Hindsight
from conveyor_gym.conveyor.view import View, views_of
from conveyor_gym.core.limits import MEMORY_LIMIT, check_choice, check_positive
from conveyor_gym.core.observations import Info, ObservationChoice, Windows, find_kind
from conveyor_gym.core.rows import (
    BLOCKS,
    COLOR,
    END,
    ENDED,
    FORK,
    HEAD,
    LENGTH,
    POSITION,
    REWARD,
    STEPS,
    WINDOW,
    Rows,
    Supply,
    cut_blocks,
    deal_line,
    fetch_ahead,
    reveal,
    show_first,
)
from conveyor_gym.core.rules import Move, block_move, take
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.simulation import FLAG_COUNT, INVALID, TERMINATED, TRUNCATED, Simulation
from conveyor_gym.core.state import StateArrays
from conveyor_gym.support.compiled.arrays import (
    BoolArray,
    Float64Array,
    Int8Array,
    Int32Array,
    Int64Array,
)
from conveyor_gym.support.compiled.jit import hot_kernel, inline

# A step's outcome is one number, with a bit for each flag.
INVALID_BIT = 1 << INVALID
TERMINATED_BIT = 1 << TERMINATED
TRUNCATED_BIT = 1 << TRUNCATED
#: An episode is truncated after so many steps for each box of its line.
_STEPS_A_BOX = 2
#: So many rows stay in the first level of the cache.
_CHUNK = 64


class SimulationOptions(TypedDict, total=False):
    """The types of the options of `ConveyorSimulation`, which the environments pass on to it."""

    observation: ObservationChoice
    reward: str
    oracle: bool
    memory_limit: float


class ConveyorSimulation(Simulation):
    """Simulates `count` conveyors of a setting. `ConveyorEnv` describes the other arguments."""

    def __init__(
        self,
        setting: Setting,
        count: int,
        observation: ObservationChoice = "dict",
        reward: str = "moves",
        oracle: bool = False,
        memory_limit: float = MEMORY_LIMIT,
    ) -> None:
        check_choice("reward", reward, ("moves", "regret"))
        check_choice("oracle", oracle, (True, False))
        check_positive("memory_limit", memory_limit)
        super().__init__(setting, count, find_kind(observation, OBSERVATIONS))
        self.observation_kind = observation
        self.reward_kind = reward
        self._oracle = oracle

        #: Whether each move is compared with the optimum in hindsight.
        self.judges_moves = oracle or reward == "regret"
        self._hindsight: Hindsight | None = None
        if self.judges_moves:
            self._hindsight = Hindsight(setting, count, memory_limit)

        #: The lengths of the window, the hidden counts and the mask that `step_one` writes.
        self.output_sizes = (setting.window, len(setting.counts), setting.actions)
        #: Whether the window and the counts that `step_one` writes are the observation.
        self.plain_observation = (
            isinstance(self.kind, Colors) and setting.exact and not setting.shows_sizes
        )
        #: Whether `step_one` does all that a step needs.
        self.plain = self.plain_observation and not self.judges_moves and not self.drawn_columns

    def step(
        self, actions: Int64Array, restart: BoolArray
    ) -> tuple[Float64Array, BoolArray, BoolArray, BoolArray]:
        """Steps each conveyor, or restarts it. Returns rewards, invalid, terminated, truncated."""
        rewards = np.empty(len(actions))
        flags = np.empty((FLAG_COUNT, len(actions)), np.bool_)
        step_all(self.rows, self.supply, actions, restart, rewards, flags)
        regret_rewards = self.follow_step(restart)
        if regret_rewards is not None:
            return regret_rewards, flags[INVALID], flags[TERMINATED], flags[TRUNCATED]
        return rewards, flags[INVALID], flags[TERMINATED], flags[TRUNCATED]

    def follow_step(self, restarted: BoolArray) -> Float64Array | None:
        """Brings the oracle up to date with the step just made. Returns any regret rewards."""
        if self._hindsight is None:
            return None
        self._hindsight.update(self.rows, restarted, stepped=True)
        if self.reward_kind == "regret":
            return (-self._hindsight.regret).astype(np.float64)
        return None

    def renewed(self, chosen: BoolArray) -> None:
        """Has the oracle solve the chosen lines anew."""
        if self._hindsight is not None:
            self._hindsight.update(self.rows, chosen, stepped=False)

    def windows(self) -> Windows:
        """Gathers what is known of the conveyors, which is just what is known of their lines."""
        return self.line_windows()

    def masks(self) -> Int8Array:
        """Marks the legal actions of each conveyor."""
        return mask_all(self.rows)

    def own_infos(self) -> Info:
        """Gives the oracle's infos, if they were asked for."""
        if not self._oracle or self._hindsight is None:
            return {}
        return {
            "optimum": self._hindsight.optimum.copy(),
            "optimal_actions": self._hindsight.optimal_actions.copy(),
            "regret": self._hindsight.regret.copy(),
        }

    def views(self) -> list[View]:
        """Makes the view of each conveyor."""
        self._require_start()
        return views_of(self.windows())

    def scenes(self) -> list[ConveyorScene]:
        """Gathers what a picture of each conveyor shows. The frames fit every choice."""
        colors = len(self.setting.counts)
        sizes = [frame_size(each.accessible, each.visible, colors) for each in self.setting.choices]
        widths, heights = zip(*sizes, strict=True)
        least_size = (max(widths), max(heights))
        scenes = []
        for view, state in zip(self.views(), self.rows.state.tolist(), strict=True):
            last_move = None
            if state[LENGTH]:
                last_move = Move(state[POSITION], state[LENGTH])
            scenes.append(
                ConveyorScene(view, state[STEPS], last_move, state[COLOR], least_size=least_size)
            )
        return scenes

    def _restore(self, arrays: StateArrays) -> None:
        if self._hindsight is not None:
            # A line that is too long for the oracle must be refused before anything changes.
            longest = int(arrays["state"][:, END].max())
            self._hindsight.check_memory(min(longest, self._longest_line))
        super()._restore(arrays)


@hot_kernel
def step_all(
    rows: Rows,
    supply: Supply,
    actions: Int64Array,
    restart: BoolArray,
    rewards: Float64Array,
    flags: BoolArray,
) -> None:
    """Steps every row, but starts a new line instead on those flagged in `restart`.

    It writes the `rewards`, and the `flags` INVALID, TERMINATED and TRUNCATED of each row.
    """
    for first in range(0, len(actions), _CHUNK):
        chunk = range(first, min(first + _CHUNK, len(actions)))
        for row in chunk:
            fetch_ahead(rows.lines, rows.state, row)
            index = np.uint64(row)
            if restart[index]:
                deal_line(rows, supply, row)
                outcome = 0
                rewards[index] = 0.0
            else:
                outcome = _step(rows, row, actions[index])
                rewards[index] = REWARD
            for flag in range(FLAG_COUNT):
                flags[flag, index] = outcome >> flag & 1
        # Reading a line just after its move would wait for the move's writes.
        for row in chunk:
            cut_blocks(rows, row)


@hot_kernel
def step_one(
    rows: Rows, action: int, window: Int64Array, hidden: Int32Array, mask: Int8Array
) -> int:
    """Steps the first row, writes its observation and its mask, and returns the outcome's bits.

    A single environment's time goes to calls, so all of this is one call.
    """
    outcome = _step(rows, 0, action)
    cut_blocks(rows, 0)
    show_first(rows, window, hidden)
    for block in range(len(mask)):
        mask[block] = block < count_actions(rows, 0)
    return outcome


@inline
def _step(rows: Rows, row: int, action: int) -> int:
    """Makes an action on a row, and returns the outcome's bits. The blocks must be cut anew."""
    index = np.uint64(row)  # Numba then leaves out its tests for a negative index.
    state = rows.state[index]
    line = rows.lines[index]
    head = state[HEAD]
    end = state[END]
    steps = state[STEPS] + 1

    position = 0
    length = 0
    if action < state[BLOCKS]:
        position, length = block_move(rows.starts[index], action, state[FORK])
        state[COLOR] = line[np.uint64(head + position)]
        arrival = head + state[WINDOW]
        reveal(line, rows.hidden[index], arrival, min(arrival + length, end))
        take(line, head, position, length)
        head += length
    state[HEAD] = head
    state[STEPS] = steps
    state[POSITION] = position
    state[LENGTH] = length

    outcome = 0
    if head == end:
        outcome = TERMINATED_BIT
    elif steps >= _STEPS_A_BOX * end:
        outcome = TRUNCATED_BIT
    state[ENDED] = outcome != 0
    # Action 0 is legal even on an empty line.
    if (action > 0) & (length == 0):
        outcome |= INVALID_BIT
    return outcome
