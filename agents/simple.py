"""Agents that need no thought, and the one that needs no luck."""

from collections.abc import Sequence

import numpy as np

from conveyor_gym.agents.batched import Batched
from conveyor_gym.agents.seeded import Seeded
from conveyor_gym.conveyor.solver.api import solve
from conveyor_gym.conveyor.view import View, require_moves
from conveyor_gym.core.rules import Move
from conveyor_gym.core.view import AnyView, require_actions
from conveyor_gym.dock.solver.api import solve_dock


class Random(Seeded):
    """Takes a random legal action."""

    def act(self, view: AnyView) -> int:
        """One of the legal actions of the `view`, each as likely as any other."""
        legal = require_actions(view)
        return legal[self.key(view) % len(legal)]


class Greedy(Batched):
    """Takes the longest move, the leftmost on a tie."""

    def act(self, view: View) -> int:
        """The action of the longest move in the `view`."""
        return int(np.argmax([move.length for move in require_moves(view)]))


class Oracle:
    """Sees the whole line and plays the optimum. No other agent is shown hidden boxes."""

    def plan(self, line: Sequence[int], accessible: int, fork: int) -> list[Move]:
        """What `solve` gives for this `line`, `accessible` and `fork`."""
        return solve(line, accessible, fork)

    def plan_dock(
        self, line: Sequence[int], spurs: int, accessible: int, fork: int, forklifts: int
    ) -> list[int]:
        """The actions of the plan that `solve_dock` gives for these arguments."""
        return solve_dock(line, spurs, accessible, fork, forklifts).actions
