"""An agent that searches with the simulator. Give a number of lines: rollout_search.py 100

It tries each action on the same guesses at the hidden boxes, lets the near rule finish every line,
and takes the action that needed the fewest moves. It is given only the view, so it cannot cheat.
"""

import sys

import gymnasium as gym
import numpy as np

from conveyor_gym import View, evaluate
from conveyor_gym.agents import Near

SETTING = {"accessible": 8, "visible": 6, "fork": 3, "counts": [12, 12, 12, 12]}


class Rollouts:
    def __init__(self, guesses: int = 12) -> None:
        self.guesses, self.rule = guesses, Near()
        self.random = np.random.default_rng(0)
        # A row for each action and each guess.
        self.branches = gym.make_vec("Conveyor-v0", SETTING["accessible"] * guesses, **SETTING)

    def reset(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)

    def act(self, view: View) -> int:
        if (forced := view.forced_action()) is not None:
            return forced
        # Equal seeds give equal hidden boxes, so luck does not decide between the actions.
        seeds = np.tile(self.random.integers(2**32, size=self.guesses), view.accessible)
        self.branches.reset(seed=seeds, options={"view": view})

        first_actions = np.repeat(np.arange(view.accessible), self.guesses)
        running = first_actions < len(view.moves)
        moves = np.where(running, 0, np.inf)
        actions = first_actions
        while running.any():
            moves += running
            _, _, terminated, _, _ = self.branches.step(actions)
            running &= ~terminated
            actions, views = np.zeros_like(actions), self.branches.views()
            for row in np.flatnonzero(running):
                actions[row] = self.rule.act(views[row])
        return int(moves.reshape(-1, self.guesses).mean(axis=1).argmin())


if __name__ == "__main__":
    lines = int(sys.argv[1]) if sys.argv[1:] else 30
    print(evaluate({"near": Near(), "rollouts": Rollouts()}, lines, seed=1000, **SETTING))
