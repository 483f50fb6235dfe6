"""`ConveyorDock-v0`, as a single environment and as a native batch.

The options and their defaults are those of `DockSetting`, in `setting.py`. The rules are in
`rules.py`, and the compiled step is in `simulation.py`.
"""

from typing import Unpack

from gymnasium.vector import AutoresetMode

from conveyor_gym.core.containers import Unchecked
from conveyor_gym.core.observations import ObservationChoice
from conveyor_gym.core.setting import CommonOptions, PoolOption, show_options, split_options
from conveyor_gym.core.single_env import SingleEnv, StepResult
from conveyor_gym.core.vector_env import BatchEnv
from conveyor_gym.dock.setting import CrewOptions, DockSetting
from conveyor_gym.dock.simulation import DockSimulation
from conveyor_gym.dock.view import DockView


class DockOptions(CommonOptions, PoolOption, CrewOptions, total=False):
    """The options that both environments of a dock take, for editors and type checkers."""

    observation: ObservationChoice


class _Docks:
    """How a single environment and a batch turn their options into a simulation."""

    reward_kind = "rounds"

    def _simulate(self, count: int, options: DockOptions) -> DockSimulation:
        """Builds the simulation of `count` docks, and notes its options as attributes."""
        setting_options, others = split_options(options, DockOptions, DockSetting)
        self.setting = DockSetting.of(**setting_options)
        simulation = DockSimulation(self.setting, count, **others)
        self.observation_kind = simulation.observation_kind
        return simulation


class DockEnv(_Docks, SingleEnv[DockView]):
    """Unload a line over several conveyors, with several forklifts, in as few rounds as possible.

    Boxes arrive on a feeder. A *send* puts its front box at the back of a spur that has room. A
    *take* removes up to `fork` neighboring boxes of one color from a spur, and the rest close up. A
    *round* has up to `forklifts` takes, each on another spur.

    **Actions.** `Discrete(spurs * (1 + accessible))`. For spur s, `s * (1 + accessible)` sends to
    it, and the next `accessible` actions take its blocks from the front. The legal ones are in
    `info["action_mask"]` and `action_masks()`. A masked action moves nothing.

    **Observations.** A `Dict`: `spurs` has `accessible` colors for each spur in turn, and `feeder`
    the visible ones, front first and 0 for no box. `hidden` counts the other boxes by color.
    `served` marks the spurs that have had their take in the open round.

    **Rewards.** -1 for a take that opens a round, and for a masked action. Otherwise 0. The info
    has the `moves` and the `rounds` so far.

    **Starting state.** The spurs are empty, and the feeder has a line that the seed decides.

    **Episode end.** Terminated when feeder and spurs are empty. Truncated after four steps a box.

    The options of the lines, and `render_mode`, are as in `ConveyorEnv`.

    Args:
        spurs: The conveyors behind the diverter, 1 to 8.
        forklifts: From 1 to `spurs`. By default two, or one for a single spur.
        accessible: The boxes that a spur holds, 1 to 128.
        visible: The boxes of the feeder that are seen.
        fork: The most boxes in a take, 1 to 32.
        observation: "dict", the flat "features", or an `Observation` of your own.

    Raises:
        InputError: A value is past its limit.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("conveyor_gym:ConveyorDock-v0", line=[1, 2])
        >>> observation, info = env.reset()
        >>> [env.step(action)[1] for action in (0, 6, 1, 7)]  # Two sends, two takes, one round.
        [0.0, 0.0, -1.0, 0.0]
    """

    _simulation: DockSimulation

    @show_options(DockSetting, DockSimulation)
    def __init__(self, *, render_mode: str | None = None, **options: Unpack[DockOptions]) -> None:
        super().__init__(self._simulate(1, options), render_mode)

    def step(self, action: Unchecked) -> StepResult:
        """Makes the send or the take whose number is `action`.

        Returns:
            The observation, the reward, terminated, truncated, and the info.

        Raises:
            InputError: The action is outside the action space.
            ResetNeeded: `reset` has not been called.
        """
        result = self._simulation.step_one(self._check_action(action))
        if self.render_mode == "human":
            self.render()
        return result


class DockVectorEnv(_Docks, BatchEnv[DockView]):
    """Many docks, stepped by one compiled call. Its episodes are those of `SyncVectorEnv`.

    It takes the arguments of `DockEnv`, and those for a batch of `ConveyorVectorEnv`.
    """

    @show_options(DockSetting, DockSimulation)
    def __init__(
        self,
        num_envs: int = 1,
        *,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        **options: Unpack[DockOptions],
    ) -> None:
        simulation = self._simulate(num_envs, options)
        super().__init__(simulation, render_mode, max_episode_steps, autoreset_mode)
