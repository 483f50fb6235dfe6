"""`Conveyor-v0` and its relatives, each as a single environment and as a native batch.

The options and their defaults are those of `Setting`, in `core/setting.py`, and those of
`ConveyorSimulation`, in `simulation.py`. That file also has the compiled step.
"""

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import ClassVar, Unpack

import numpy as np
from gymnasium.vector import AutoresetMode

from conveyor_gym.conveyor.setting import ConveyorSetting, mix_of
from conveyor_gym.conveyor.simulation import (
    INVALID_BIT,
    TERMINATED_BIT,
    TRUNCATED_BIT,
    ConveyorSimulation,
    SimulationOptions,
    step_one,
)
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.containers import Unchecked
from conveyor_gym.core.observations import pick
from conveyor_gym.core.rows import REWARD
from conveyor_gym.core.setting import (
    COUNTS,
    Arguments,
    CommonOptions,
    PoolOption,
    show_options,
    split_options,
)
from conveyor_gym.core.single_env import SingleEnv, StepResult
from conveyor_gym.core.vector_env import BatchEnv

# Each step makes an array of each type, and `np.empty` is quickest with a ready `dtype`.
_WINDOW_TYPE = np.dtype(np.int64)
_HIDDEN_TYPE = np.dtype(np.int32)
_MASK_TYPE = np.dtype(np.int8)
_NO_RESTART = np.zeros(1, np.bool_)


class ConveyorOptions(CommonOptions, PoolOption, SimulationOptions):
    """The options that all environments of one conveyor take, for editors and type checkers."""


class _Conveyors:
    """How a single environment and a batch turn their options into a simulation."""

    #: The boxes of each color, where the options say nothing about the lines.
    default_counts: ClassVar[tuple[int, ...]] = COUNTS

    def _simulate(
        self,
        count: int,
        make_setting: Callable[[Arguments], ConveyorSetting],
        options: ConveyorOptions,
    ) -> ConveyorSimulation:
        """Builds the simulation of `count` conveyors, and notes its options as attributes."""
        setting_options, others = split_options(options, ConveyorOptions, ConveyorSetting)
        self.setting = make_setting(setting_options)
        simulation = ConveyorSimulation(self.setting, count, **others)
        self.observation_kind = simulation.observation_kind
        self.reward_kind = simulation.reward_kind
        return simulation

    def _one_setting(self, options: Arguments) -> ConveyorSetting:
        """Builds the setting of an environment that is no mix."""
        if all(options.get(name) is None for name in ("counts", "line", "lines")):
            options["counts"] = self.default_counts
        return ConveyorSetting.of(**options)


class ConveyorEnv(_Conveyors, SingleEnv[View]):
    """Unload a conveyor in as few forklift moves as possible.

    Boxes of several colors queue on a conveyor. A move takes up to `fork` neighboring boxes of one
    color from the first `accessible`, and the rest close up. `visible` more boxes can be seen. Of
    the others, only the number of each color is known.

    **Actions.** `Discrete(accessible)`. A block is a maximal run of one color in the accessible
    area. Action k takes the first `min(size, fork)` boxes of block k. Actions beyond the last block
    are masked, in `info["action_mask"]` and `action_masks()`. A masked action moves nothing, costs
    -1, and sets `info["invalid_action"]`.

    **Observations.** A `Dict`: `window` has the known colors, front first, 0 where there is no box,
    and `hidden` has the number of hidden boxes of each color. The keys are in this order in our
    batches too, but Gymnasium's own `batch_space` sorts them, which changes how they flatten.

    **Rewards.** -1 a step.

    **Starting state.** A line that the seed decides: by default, a shuffle of `counts`.

    **Episode end.** Terminated when the line is empty. Truncated after twice as many steps as it
    had boxes.

    The arguments are fixed once the environment is made. A line may be a list, an array, a tensor,
    or a column of pandas or Arrow.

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
            A masked action has regret 1. Each conveyor needs a table of A × boxes² bytes.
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

    @show_options(ConveyorSetting, ConveyorSimulation)
    def __init__(
        self, *, render_mode: str | None = None, **options: Unpack[ConveyorOptions]
    ) -> None:
        super().__init__(self._simulate(1, self._one_setting, options), render_mode)

    def step(self, action: Unchecked) -> StepResult:
        """Takes from the block whose number is `action`.

        Returns:
            The observation, the reward, terminated, truncated, and the info.

        Raises:
            InputError: The action is outside the action space.
            ResetNeeded: `reset` has not been called.
        """
        block = self._check_action(action)
        simulation = self._simulation
        boxes, colors, actions = simulation.output_sizes
        window = np.empty(boxes, _WINDOW_TYPE)
        hidden = np.empty(colors, _HIDDEN_TYPE)
        mask = np.empty(actions, _MASK_TYPE)
        outcome = step_one(simulation.rows, block, window, hidden, mask)

        observation = {"window": window, "hidden": hidden}
        reward = REWARD
        terminated = outcome & TERMINATED_BIT != 0
        truncated = outcome & TRUNCATED_BIT != 0
        info = {"action_mask": mask, "invalid_action": outcome & INVALID_BIT != 0}

        # With the default options, that one compiled call has done all the work.
        if not simulation.plain:
            if simulation.judges_moves:
                regret_rewards = simulation.follow_step(_NO_RESTART)
                if regret_rewards is not None:
                    reward = regret_rewards.item()
                info |= pick(simulation.own_infos(), 0)
            if not simulation.plain_observation:
                observation = simulation.kind.pick(simulation.observe(), 0)
            simulation.add_drawn(info)
        if self.render_mode == "human":
            self.render()
        return observation, reward, terminated, truncated, info


class ConveyorVectorEnv(_Conveyors, BatchEnv[View]):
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

    @show_options(ConveyorSetting, ConveyorSimulation)
    def __init__(
        self,
        num_envs: int = 1,
        *,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        **options: Unpack[ConveyorOptions],
    ) -> None:
        simulation = self._simulate(num_envs, self._one_setting, options)
        super().__init__(simulation, render_mode, max_episode_steps, autoreset_mode)


class SmallConveyorEnv(ConveyorEnv):
    """`ConveyorSmall-v0`: by default it has the counts of the paper's example."""

    default_counts = (11, 10, 9)


class SmallConveyorVectorEnv(ConveyorVectorEnv):
    """The batch of `ConveyorSmall-v0`."""

    default_counts = SmallConveyorEnv.default_counts


class MixEnv(ConveyorEnv):
    """A conveyor whose setting is drawn anew for each episode, by the environment's seed.

    The rules are those of `ConveyorEnv`. The spaces fit the largest setting, and are padded with 0.
    The default observation has `window`, `hidden`, and `sizes`: the episode's accessible, visible
    and fork. `view()` is that of the episode's own setting.

    `info["setting"]` is the place of the episode's setting in `settings`. If any setting has a pool
    of `lines`, `info["line_index"]` is the place of the episode's line in its setting's pool, or -1
    for a line that was not drawn from a pool.

    `observation`, `reward`, `oracle`, `memory_limit` and `render_mode` are as in `ConveyorEnv`.

    Args:
        settings: Dictionaries of the options of `ConveyorEnv` that describe a conveyor and its
            lines. All are equally likely. By default there are 192, which never change. Half are
            the paper's benchmark, with `accessible` from 10 to 50, `visible` 0 or 20, and `fork`
            from 2 to 5. The others have `accessible` from 3 to 40, `visible` up to 30, `fork` from
            2 to 8, and 2 to 32 even or uneven colors. About a third of those have production runs.
        options: Such options for all the settings, in place of their own: `visible=0`, say.

    Raises:
        InputError: A value is past its limit. The message names its setting.

    Example:
        >>> import gymnasium as gym
        >>> settings = [{"accessible": 2, "visible": 0, "line": [1, 2, 1]}, {"visible": 0}]
        >>> env = gym.make("conveyor_gym:ConveyorMix-v0", settings=settings, fork=2)
        >>> sorted({tuple(env.reset(seed=seed)[0]["sizes"].tolist()) for seed in range(9)})
        [(2, 0, 2), (10, 0, 2)]
    """

    @show_options(ConveyorSimulation)
    def __init__(
        self,
        *,
        settings: Iterable[Mapping[str, object]] | None = None,
        render_mode: str | None = None,
        **options: Unpack[ConveyorOptions],
    ) -> None:
        simulation = self._simulate(1, functools.partial(mix_of, settings), options)
        SingleEnv.__init__(self, simulation, render_mode)

    @property
    def settings(self) -> list[Arguments]:
        """The arguments of each setting, which suit `evaluate` and `gym.make("Conveyor-v0")`."""
        return list(self.setting.arguments()["settings"])


class MixVectorEnv(_Conveyors, BatchEnv[View]):
    """Many conveyors of a mix, stepped by one compiled call.

    It takes the arguments of `MixEnv`, and those for a batch of `ConveyorVectorEnv`.
    """

    settings = MixEnv.settings

    @show_options(ConveyorSimulation)
    def __init__(
        self,
        num_envs: int = 1,
        *,
        settings: Iterable[Mapping[str, object]] | None = None,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        **options: Unpack[ConveyorOptions],
    ) -> None:
        simulation = self._simulate(num_envs, functools.partial(mix_of, settings), options)
        super().__init__(simulation, render_mode, max_episode_steps, autoreset_mode)
