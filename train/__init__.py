"""Learners. Running one needs the extra `train`."""

from conveyor_gym.train.config import Config
from conveyor_gym.train.hyperparameters import Hyperparameter
from conveyor_gym.train.learner import Learner
from conveyor_gym.train.run import train

__all__ = ["Config", "Hyperparameter", "Learner", "train"]
