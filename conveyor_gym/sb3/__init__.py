"""A batch, a policy and its networks for Stable-Baselines3. They need the extra `train`."""

# ruff: noqa: E402 (A missing extra is reported before any import can fail.)

from conveyor_gym.support.extras import require_extra

require_extra("train")

from conveyor_gym.sb3.actor_critic import ConveyorPolicy
from conveyor_gym.sb3.nested_network import NestedNetwork
from conveyor_gym.sb3.network import ConveyorNetwork
from conveyor_gym.sb3.policy import PPO_OPTIONS
from conveyor_gym.sb3.soap import Soap
from conveyor_gym.sb3.vec_env import ConveyorVecEnv

__all__ = [
    "PPO_OPTIONS",
    "ConveyorNetwork",
    "ConveyorPolicy",
    "ConveyorVecEnv",
    "NestedNetwork",
    "Soap",
]
