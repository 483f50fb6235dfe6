"""The paper's best agent, on every problem."""

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.agents.conveyor.scenarios import ScenarioAgent
from conveyor_gym.agents.problems import players_for
from conveyor_gym.agents.scenarios.matching import matching_sampler
from conveyor_gym.conveyor.solver.scenarios import choose_solvers, optimal_moves_left
from conveyor_gym.conveyor.view import View, window_array
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.support.compiled.arrays import Bytes, Floats
from conveyor_gym.support.compiled.simd import LANES


class StocOpt(ScenarioAgent):
    """The paper's best agent: it solves guesses at the hidden boxes exactly, and averages.

    Args:
        scenarios: How many guesses a decision draws. By default 1,000, and on a dock 16.
        length: How many hidden boxes a guess has. By default 40, and on a dock 5.
        seed: With the view, it decides every draw.
        seconds: A time limit for each decision. Alone it replaces the number of scenarios.
        threads: How many threads share the scenarios. The scores do not depend on it.
        sampler: What draws the scenarios. By default, a uniform shuffle of the hidden boxes.
        stop_early: Stops drawing once no rival of the best move is worth more scenarios.

    Raises:
        InputError: A value is past its limit.

    Example:
        >>> from conveyor_gym import View
        >>> from conveyor_gym.agents import StocOpt
        >>> view = View(window=[1, 2, 1, 3], hidden=[5, 5, 5], accessible=4, fork=3)
        >>> view.moves[StocOpt(scenarios=200).act(view)]
        Move(position=1, length=1)
    """

    def act(self, view: AnyView) -> int:
        """An action that is certain to be optimal, or else the `view`'s best by `scores`."""
        return players_for(view).stoc_opt_action(self, view)

    def scores(self, view: AnyView) -> Floats:
        """For each legal action of the `view`, the mean moves (or rounds) left after it."""
        return players_for(view).stoc_opt_scores(self, view)

    def moves_left(self, view: View, scenarios: Bytes) -> NDArray[np.integer]:
        """The fewest moves left after each move of the `view`, in each of the `scenarios`."""
        window = window_array(view)
        sizes = view.accessible, view.fork, view.accessible + view.visible + self.length
        return optimal_moves_left(window, scenarios, view.moves, *sizes)

    def batch_size(self, view: View) -> int:
        """How many scenarios of this `view` take no longer than one does."""
        solvers = choose_solvers(len(view.window) + self.length, view.accessible, view.fork)
        return LANES if any(solvers) else 1


def informed_stoc_opt(setting: Setting) -> StocOpt:
    """Makes StocOpt with its defaults, told as much about the lines as a learner could find out."""
    return StocOpt(sampler=matching_sampler(setting))
