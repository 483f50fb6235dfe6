"""Training: `train(Config(...), folder)` runs a `Learner`, and needs the extra `train`.

The learners are in `conveyor/` and `dock/`, and `registry.py` lists them. A learner imports torch
only when it starts, so that a bad option is refused without the wait. That is why its torch modules
are in a file of their own.
"""

from conveyor_gym.train.hyperparameters import Hyperparameter
from conveyor_gym.train.learner import Config, Learner
from conveyor_gym.train.run import train

__all__ = ["Config", "Hyperparameter", "Learner", "train"]
