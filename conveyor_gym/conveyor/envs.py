"""`Conveyor-v0` and its relatives, single and as a native batch."""

from collections.abc import Hashable, Iterable
from typing import Any, ClassVar

import numpy as np
from gymnasium.vector import AutoresetMode

from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.conveyor.simulation import (
    INVALID,
    TERMINATED,
    TRUNCATED,
    ConveyorSimulation,
    step_one,
)
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.belts import REWARD
from conveyor_gym.core.custom_observation import ObservationChoice
from conveyor_gym.core.limits import MEMORY_LIMIT
from conveyor_gym.core.observations import pick
from conveyor_gym.core.setting import COUNTS
from conveyor_gym.core.single_env import SingleEnv
from conveyor_gym.core.vector_env import BatchEnv

_WINDOW, _HIDDEN, _MASK = np.dtype(np.int64), np.dtype(np.int32), np.dtype(np.int8)
_NO_RESTART = np.zeros(1, np.bool_)


class ConveyorEnv(SingleEnv[View]):
    """Unload a conveyor in as few forklift moves as possible.

    Boxes of several colors queue on a belt. A move takes up to `fork` neighboring boxes of one
    color from the first `accessible`, and the rest close up. `visible` more boxes can be seen. Of
    the others, only the number of each color is known.

    **Actions.** `Discrete(accessible)`. A block is a maximal run of one color in the accessible
    area. Action k takes the first `min(size, fork)` boxes of block k. Actions beyond the last block
    are masked, in `info["action_mask"]` and `action_masks()`. A masked action moves nothing, costs
    -1, and sets `info["invalid_action"]`.

    **Observations.** A `Dict`: `window` has the known colors, front first, 0 where there is no box,
    and `hidden` has the number of hidden boxes of each color.

    **Rewards.** -1 a step.

    **Episode end.** Terminated when the line is empty. Truncated after twice as many steps as it
    had boxes.

    Args:
        accessible: The size of the accessible area (A), 1 to 128.
        visible: The size of the visible area (V).
        fork: The most boxes in a move (F), 1 to 32.
        counts: The boxes of each color in a shuffled line. Five times 80 by default.
        line: One fixed line of colors from 1, in place of `counts`. For a single episode, use
            `reset(options={"line": ...})`.
        lines: A pool of lines, in place of `counts`. Each episode draws one, by the seed. They may
            differ in length and in colors, and may have names, as `read_line` gives them.
            `info["line_index"]` is the line's place in the pool, or -1 if `reset` was given one.
        run_length: The mean length of a production run of one color. By default, a shuffle.
        cycle_length: Each line repeats a random pattern of its own, of this many boxes. About one
            box in 20 is out of its place. By default there is no pattern.
        count_error: The standard deviation of the error in each color's total, as a share of it.
            The hidden counts that are shown are then estimates.
        observation: "dict", or the flat "features", "solver-features" or "soft-features", made
            for learners, or an `Observation` of your own.
        reward: "moves", or "regret": 0 for a move that is optimal in hindsight, and else -1.
        oracle: Adds `optimum`, `optimal_actions` and `regret` to the info. They use hidden boxes.
        memory_limit: The bytes that the oracle's table may take.
        render_mode: "ansi", or with the extra `render`, "rgb_array" or "human".

    Raises:
        InputError: A value is past its limit.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("conveyor_gym:Conveyor-v0", line=[1, 2, 1], accessible=3, visible=0)
        >>> observation, info = env.reset()
        >>> observation, reward, terminated, truncated, info = env.step(1)
        >>> observation["window"].tolist(), reward
        ([1, 1, 0], -1.0)
    """

    _simulation: ConveyorSimulation
    default_counts: ClassVar[tuple[int, ...]] = COUNTS

    def __init__(
        self,
        *,
        accessible: int = 10,
        visible: int = 20,
        fork: int = 3,
        counts: Iterable[int] | None = None,
        run_length: float = 1,
        cycle_length: int = 0,
        count_error: float = 0,
        line: Iterable[int] | None = None,
        lines: Iterable[Iterable[Hashable]] | None = None,
        observation: ObservationChoice = "dict",
        reward: str = "moves",
        oracle: bool = False,
        memory_limit: float = MEMORY_LIMIT,
        render_mode: str | None = None,
    ) -> None:
        if counts is None and line is None and lines is None:
            counts = self.default_counts
        setting = ConveyorSetting.of(
            accessible=accessible,
            visible=visible,
            fork=fork,
            counts=counts,
            run_length=run_length,
            cycle_length=cycle_length,
            count_error=count_error,
            line=line,
            lines=lines,
        )
        self._build(setting, observation, reward, oracle, memory_limit, render_mode)

    def _build(
        self,
        setting: ConveyorSetting,
        observation: ObservationChoice,
        reward: str,
        oracle: bool,
        memory_limit: float,
        render_mode: str | None,
    ) -> None:
        simulation = ConveyorSimulation(setting, 1, observation, reward, oracle, memory_limit)
        self.setting = setting
        self.observation_kind, self.reward_kind = observation, reward
        super().__init__(simulation, render_mode)
        self._sizes = self.setting.window, len(self.setting.counts), self.setting.accessible

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Takes from the block whose number is `action`.

        Returns:
            The observation, the reward, terminated, truncated, and the info.

        Raises:
            InputError: The action is outside the action space.
            ResetNeeded: `reset` has not been called.
        """
        boxes, colors, actions = self._sizes
        index, simulation = self._check_action(action), self._simulation
        window, hidden = np.empty(boxes, _WINDOW), np.empty(colors, _HIDDEN)
        mask = np.empty(actions, _MASK)
        outcome = step_one(simulation.belts, index, window, hidden, mask)
        observation, reward = {"window": window, "hidden": hidden}, REWARD
        info = {"action_mask": mask, "invalid_action": outcome & INVALID != 0}
        if not simulation.plain:
            if simulation.judges_moves:
                if (regrets := simulation.follow_step(_NO_RESTART)) is not None:
                    reward = regrets.item()
                info |= pick(simulation.own_infos(), 0)
            if not simulation.plain_observation:
                observation = simulation.kind.pick(simulation.observe(), 0)
            simulation.add_drawn(info)
        if self.render_mode == "human":
            self.render()
        return observation, reward, outcome & TERMINATED != 0, outcome & TRUNCATED != 0, info


class SmallConveyorEnv(ConveyorEnv):
    """`ConveyorSmall-v0`: by default it has the counts of the paper's example."""

    default_counts = (11, 10, 9)


class ConveyorVectorEnv(BatchEnv[View]):
    """Many conveyors, stepped by one compiled call. Its episodes are those of `SyncVectorEnv`.

    It also takes the arguments of `ConveyorEnv`. In "human" mode the first conveyor is shown.

    Args:
        num_envs: The number of conveyors.
        max_episode_steps: Truncates episodes after this many steps, as `TimeLimit` does.
        autoreset_mode: "NextStep", "SameStep" or "Disabled", or the `AutoresetMode`.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("conveyor_gym:Conveyor-v0", num_envs=3)
        >>> observations, infos = envs.reset(seed=0)
        >>> envs.step([0, 0, 0])[1].tolist()
        [-1.0, -1.0, -1.0]
    """

    default_counts: ClassVar[tuple[int, ...]] = ConveyorEnv.default_counts

    def __init__(
        self,
        num_envs: int = 1,
        *,
        accessible: int = 10,
        visible: int = 20,
        fork: int = 3,
        counts: Iterable[int] | None = None,
        run_length: float = 1,
        cycle_length: int = 0,
        count_error: float = 0,
        line: Iterable[int] | None = None,
        lines: Iterable[Iterable[Hashable]] | None = None,
        observation: ObservationChoice = "dict",
        reward: str = "moves",
        oracle: bool = False,
        memory_limit: float = MEMORY_LIMIT,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
    ) -> None:
        if counts is None and line is None and lines is None:
            counts = self.default_counts
        self.setting = ConveyorSetting.of(
            accessible=accessible,
            visible=visible,
            fork=fork,
            counts=counts,
            run_length=run_length,
            cycle_length=cycle_length,
            count_error=count_error,
            line=line,
            lines=lines,
        )
        simulation = ConveyorSimulation(
            self.setting, num_envs, observation, reward, oracle, memory_limit
        )
        self.observation_kind, self.reward_kind = observation, reward
        super().__init__(simulation, render_mode, max_episode_steps, autoreset_mode)


class SmallConveyorVectorEnv(ConveyorVectorEnv):
    """The batch of `ConveyorSmall-v0`."""

    default_counts = SmallConveyorEnv.default_counts
