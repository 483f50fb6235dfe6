"""A variant of the problem, in which a move's cost depends on its destination."""

import gymnasium as gym

from conveyor_gym import View, evaluate
from conveyor_gym.agents import Near, StocOpt

PRICES = {1: 1.0, 2: 1.0, 3: 1.5, 4: 2.0, 5: 6.0}  # The dock of color 5 is far away.


def price(view: View, action: int) -> float:
    return PRICES[view.window[view.moves[action].position]]


class Priced(gym.Wrapper):
    """The same conveyor with another reward. A masked action still costs 1."""

    def step(self, action):
        view = self.unwrapped.view()
        observation, reward, terminated, truncated, info = self.env.step(action)
        if action < len(view.moves):
            reward = -price(view, action)
        return observation, reward, terminated, truncated, info


class Thrifty(StocOpt):
    """StocOpt, but slow to send a half-empty fork on a long trip."""

    def handicaps(self, view: View) -> list[float]:
        empty = [1 - move.length / view.fork for move in view.moves]
        return [0.2 * share * price(view, action) for action, share in enumerate(empty)]


if __name__ == "__main__":
    agents = {"near": Near(), "stoc-opt": StocOpt(100), "thrifty": Thrifty(100)}
    print(evaluate(agents, episodes=20, env=Priced(gym.make("Conveyor-v0"))))
