"""A released import path."""

from conveyor_gym.conveyor.envs import ConveyorEnv, SmallConveyorEnv

__all__ = ["ConveyorEnv", "SmallConveyorEnv"]
