"""A variant of the problem, in which a move's cost depends on its destination."""

import gymnasium as gym

from conveyor_gym import View, evaluate
from conveyor_gym.agents import Near, StocOpt

PRICES = {1: 1.0, 2: 1.0, 3: 1.5, 4: 2.0, 5: 6.0}  # The dock of color 5 is far away.
#: The moves that `Thrifty` would spend to avoid an empty fork on a trip whose price is 1.
THRIFT = 0.2


def price(view: View, action: int) -> float:
    """Looks up the price of an action by the color of the boxes that it takes."""
    color = view.window[view.moves[action].position]
    return PRICES[color]


class Priced(gym.Wrapper):
    """The same conveyor with another reward. A masked action still costs 1."""

    def step(self, action):
        """Makes a move, and gives minus its price as the reward."""
        view = self.unwrapped.view()
        observation, reward, terminated, truncated, info = self.env.step(action)
        if action in view.legal_actions:
            reward = -price(view, action)
        return observation, reward, terminated, truncated, info


class Thrifty(StocOpt):
    """StocOpt, but slow to send a half-empty fork on a long trip."""

    def handicaps(self, view: View) -> list[float]:
        """Gives the moves to add to each action's score, of which the lowest is chosen."""
        handicaps = []
        for action, move in enumerate(view.moves):
            empty_share = 1 - move.length / view.fork
            handicaps.append(THRIFT * empty_share * price(view, action))
        return handicaps


if __name__ == "__main__":
    agents = {
        "near": Near(),
        "stoc-opt": StocOpt(scenarios=100),
        "thrifty": Thrifty(scenarios=100),
    }
    print(evaluate(agents, episodes=20, env=Priced(gym.make("Conveyor-v0"))))
