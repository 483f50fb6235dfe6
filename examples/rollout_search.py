"""An agent that searches with the simulator.

It tries each action on the same guesses at the hidden boxes, lets the near rule finish every line,
and takes the action that needed the fewest moves. It is given only the view, so it cannot cheat.

To play more lines, give their number: rollout_search.py 100
"""

import argparse

import gymnasium as gym
import numpy as np

from conveyor_gym import View, evaluate
from conveyor_gym.agents import Near

SETTING = {"accessible": 8, "visible": 6, "fork": 3, "counts": [12, 12, 12, 12]}


class Rollouts:
    """Judges each action by playing the line to its end on several guesses at the hidden boxes."""

    def __init__(self, guesses: int = 12) -> None:
        self.guesses = guesses
        self.rule = Near()
        self.random = np.random.default_rng(0)
        # There is one branch for each action and each guess.
        num_envs = SETTING["accessible"] * guesses
        self.branches = gym.make_vec("Conveyor-v0", num_envs, **SETTING)

    def reset(self, seed: int) -> None:
        """Seeds the guesses. `evaluate` calls this before each line."""
        self.random = np.random.default_rng(seed)

    def act(self, view: View) -> int:
        """Chooses the action whose rollouts need the fewest moves on average."""
        forced = view.forced_action()
        if forced is not None:
            return forced

        # Equal seeds give equal hidden boxes, so luck does not decide between the actions.
        guess_seeds = self.random.integers(2**32, size=self.guesses)
        self.branches.reset(seed=np.tile(guess_seeds, view.accessible), options={"view": view})

        first_actions = np.repeat(np.arange(view.accessible), self.guesses)
        moves = self.roll_out(first_actions, is_legal=first_actions < len(view.moves))
        mean_moves = moves.reshape(view.accessible, self.guesses).mean(axis=1)
        return int(mean_moves.argmin())

    def roll_out(self, first_actions: np.ndarray, is_legal: np.ndarray) -> np.ndarray:
        """Counts the moves that empty each branch. An illegal first action counts as infinite."""
        moves = np.where(is_legal, 0, np.inf)
        running = is_legal.copy()
        actions = first_actions
        while running.any():
            moves[running] += 1
            _, _, terminated, _, _ = self.branches.step(actions)
            running &= ~terminated

            views = self.branches.views()
            actions = np.zeros_like(actions)
            for branch in np.flatnonzero(running):
                actions[branch] = self.rule.act(views[branch])
        return moves


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lines", type=int, nargs="?", default=30, help="lines to play")
    args = parser.parse_args()

    agents = {"near": Near(), "rollouts": Rollouts()}
    print(evaluate(agents, episodes=args.lines, seed=1000, **SETTING))
