"""Learners. Running one needs the extra `train`."""

from conveyor_gym.train.config import Config
from conveyor_gym.train.run import train

__all__ = ["Config", "train"]
