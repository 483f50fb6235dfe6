"""The native batch of conveyors."""

from typing import Any, ClassVar

from gymnasium.vector import AutoresetMode

from conveyor_gym.envs.simulation import Simulation
from conveyor_gym.envs.single import ConveyorEnv, SmallConveyorEnv
from conveyor_gym.envs.vector_base import BatchEnv
from conveyor_gym.observations.view import View
from conveyor_gym.problem.limits import (
    MAX_ENVS,
    MEMORY_LIMIT,
    check_integer,
)
from conveyor_gym.problem.setting import Setting, takes_setting, with_counts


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

    @takes_setting
    def __init__(
        self,
        num_envs: int = 1,
        *,
        observation: Any = "dict",
        reward: str = "moves",
        oracle: bool = False,
        memory_limit: float = MEMORY_LIMIT,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        **setting: Any,
    ) -> None:
        self.setting = Setting.of(**with_counts(setting, self.default_counts))
        count = check_integer("num_envs", num_envs, 1, MAX_ENVS)
        simulation = Simulation(self.setting, count, observation, reward, oracle, memory_limit)
        super().__init__(simulation, render_mode, max_episode_steps, autoreset_mode)
        self.observation_kind, self.reward_kind = observation, reward


class SmallConveyorVectorEnv(ConveyorVectorEnv):
    """The batch of `ConveyorSmall-v0`."""

    default_counts = SmallConveyorEnv.default_counts
