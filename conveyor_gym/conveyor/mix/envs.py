"""`ConveyorMix-v0`, single and as a native batch."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypedDict, Unpack

from gymnasium.vector import AutoresetMode

from conveyor_gym.conveyor.envs import ConveyorEnv
from conveyor_gym.conveyor.mix.setting import mix_of
from conveyor_gym.conveyor.simulation import ConveyorSimulation
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.custom_observation import ObservationChoice
from conveyor_gym.core.limits import MEMORY_LIMIT
from conveyor_gym.core.vector_env import BatchEnv


class SharedOptions(TypedDict, total=False):
    """The options of one conveyor, for editors and type checkers."""

    accessible: int
    visible: int
    fork: int
    counts: Iterable[int] | None
    run_length: float
    cycle_length: int
    count_error: float
    line: Iterable[int] | None
    lines: Iterable[Iterable[Hashable]] | None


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
            lines. All are equally likely. By default, the 192 that docs/generalization.md lists.
        shared: Such options for all the settings, in place of their own: `visible=0`, say.

    Raises:
        InputError: A value is past its limit. The message names its setting.

    Example:
        >>> import gymnasium as gym
        >>> settings = [{"accessible": 2, "visible": 0, "line": [1, 2, 1]}, {"visible": 0}]
        >>> env = gym.make("conveyor_gym:ConveyorMix-v0", settings=settings, fork=2)
        >>> sorted({tuple(env.reset(seed=seed)[0]["sizes"].tolist()) for seed in range(9)})
        [(2, 0, 2), (10, 0, 2)]
    """

    def __init__(
        self,
        *,
        settings: Iterable[Mapping[str, Any]] | None = None,
        observation: ObservationChoice = "dict",
        reward: str = "moves",
        oracle: bool = False,
        memory_limit: float = MEMORY_LIMIT,
        render_mode: str | None = None,
        **shared: Unpack[SharedOptions],
    ) -> None:
        setting = mix_of(settings, shared)
        self._build(setting, observation, reward, oracle, memory_limit, render_mode)

    @property
    def settings(self) -> list[dict[str, Any]]:
        """The arguments of each setting, which suit `evaluate` and `gym.make("Conveyor-v0")`."""
        return list(self.setting.arguments()["settings"])


class MixVectorEnv(BatchEnv[View]):
    """Many conveyors of a mix, stepped by one compiled call.

    It takes the arguments of `MixEnv`, and those for a batch of `ConveyorVectorEnv`.
    """

    settings = MixEnv.settings

    def __init__(
        self,
        num_envs: int = 1,
        *,
        settings: Iterable[Mapping[str, Any]] | None = None,
        observation: ObservationChoice = "dict",
        reward: str = "moves",
        oracle: bool = False,
        memory_limit: float = MEMORY_LIMIT,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        **shared: Unpack[SharedOptions],
    ) -> None:
        self.setting = mix_of(settings, shared)
        simulation = ConveyorSimulation(
            self.setting, num_envs, observation, reward, oracle, memory_limit
        )
        self.observation_kind, self.reward_kind = observation, reward
        super().__init__(simulation, render_mode, max_episode_steps, autoreset_mode)
