"""The environment of one conveyor."""

from typing import Any, ClassVar

import numpy as np

from conveyor_gym.envs.belts import INVALID, REWARD, TERMINATED, TRUNCATED, step_one
from conveyor_gym.envs.simulation import Simulation
from conveyor_gym.envs.single_base import SingleEnv
from conveyor_gym.observations.kind import pick
from conveyor_gym.observations.view import View
from conveyor_gym.problem.limits import MEMORY_LIMIT
from conveyor_gym.problem.setting import COUNTS, Setting, takes_setting, with_counts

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
        run_length: The mean length of a production run of one color. By default, a shuffle.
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

    _simulation: Simulation
    default_counts: ClassVar[tuple[int, ...]] = COUNTS

    @takes_setting
    def __init__(
        self,
        *,
        observation: Any = "dict",
        reward: str = "moves",
        oracle: bool = False,
        memory_limit: float = MEMORY_LIMIT,
        render_mode: str | None = None,
        **setting: Any,
    ) -> None:
        self.setting = Setting.of(**with_counts(setting, self.default_counts))
        simulation = Simulation(self.setting, 1, observation, reward, oracle, memory_limit)
        super().__init__(simulation, render_mode)
        self.observation_kind, self.reward_kind = observation, reward
        self._sizes = self.setting.window, len(self.setting.counts), self.setting.accessible
        self._plain = self._simulation.plain and render_mode != "human"

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Makes a move.

        Args:
            action: The number of the block to take from.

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
        if not self._plain:
            if (regrets := simulation.follow_step(_NO_RESTART)) is not None:
                reward = regrets.item()
            info |= pick(simulation.oracle_infos(), 0)
            if not simulation.plain_observation:
                observation = simulation.kind.pick(simulation.observe(), 0)
            if self.render_mode == "human":
                self.render()
        return observation, reward, outcome & TERMINATED != 0, outcome & TRUNCATED != 0, info


class SmallConveyorEnv(ConveyorEnv):
    """The counts of the paper's example. They are a default, so that `line` can replace them."""

    default_counts = (11, 10, 9)
