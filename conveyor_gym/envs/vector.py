"""A released import path."""

from conveyor_gym.conveyor.envs import ConveyorVectorEnv, SmallConveyorVectorEnv

__all__ = ["ConveyorVectorEnv", "SmallConveyorVectorEnv"]
