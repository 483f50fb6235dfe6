"""For Stable-Baselines3. Importing this module needs the extra `train`."""

from conveyor_gym.support.extras import require_extra

require_extra("train")

from conveyor_gym.sb3.actor_critic import ConveyorPolicy  # noqa: E402
from conveyor_gym.sb3.nested_network import NestedNetwork  # noqa: E402
from conveyor_gym.sb3.network import ConveyorNetwork  # noqa: E402
from conveyor_gym.sb3.policy import PPO_OPTIONS  # noqa: E402
from conveyor_gym.sb3.soap import Soap  # noqa: E402
from conveyor_gym.sb3.vec_env import ConveyorVecEnv  # noqa: E402

__all__ = [
    "PPO_OPTIONS",
    "ConveyorNetwork",
    "ConveyorPolicy",
    "ConveyorVecEnv",
    "NestedNetwork",
    "Soap",
]
