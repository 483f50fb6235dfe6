"""A learner of your own, which fits a weight to each feature. It needs the extra `train`.

As a `Learner` it gets checkpoints, `--set`, a learning curve and a final comparison with StocOpt.
Run this file, or from this folder: conveyor-gym train hill_climber:Climber --set noise=0.1
"""

import argparse

import numpy as np
import torch

from conveyor_gym import evaluate
from conveyor_gym.agents import from_policy
from conveyor_gym.train import Config, Hyperparameter, Learner, train

FEATURES = 18
LINES_A_TRIAL = 8


class Climber(Learner):
    """Tries random changes to the weights, and keeps each change that saves moves."""

    @classmethod
    def hyperparameters(cls, setting):
        """Declares what `--set` can change."""
        return {"noise": Hyperparameter(0.3)}

    @classmethod
    def agent(cls, about, arrays):
        """Makes the agent that takes the legal action whose weighted features are highest."""

        def act(observations, masks):
            scores = observations.reshape(*masks.shape, FEATURES) @ arrays["weights"]
            return np.where(masks, scores, -np.inf).argmax(axis=1)

        return from_policy(act, observation="features")

    def __init__(self, config, seed):
        super().__init__(config, seed)
        self.module = torch.nn.ParameterDict({"weights": torch.zeros(FEATURES)})
        self.module.requires_grad_(False)

    def advance(self, progress):
        """Plays the weights and a changed copy on the same lines, and keeps the better."""
        old = self.module["weights"]
        new = old + self.config.tuning["noise"] * torch.randn(FEATURES)
        agents = {
            "old": self.agent({}, {"weights": old.numpy()}),
            "new": self.agent({}, {"weights": new.numpy()}),
        }
        self.seed += 1
        results = evaluate(agents, LINES_A_TRIAL, self.seed, **self.config.setting.arguments())
        if results.difference("new", "old").mean < 0:
            old.copy_(new)
        steps = int(results.moves["old"].sum() + results.moves["new"].sum())
        return steps, {"gap": results.gap("old").mean}

    def policy_arrays(self):
        """Gives the arrays that are saved as the policy, and that `agent` gets."""
        return {"weights": self.module["weights"].numpy().copy()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("steps", type=int, nargs="?", default=500_000, help="steps to train for")
    args = parser.parse_args()

    print(train(Config(Climber, steps=args.steps), "runs/climber"))
    agent = Climber.load("runs/climber")
    print(f"On other lines its gap is {evaluate({'climber': agent}).gap('climber')}%.")
