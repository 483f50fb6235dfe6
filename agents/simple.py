"""Agents that need no thought, and the one that needs no luck."""

from collections.abc import Sequence

import numpy as np

from conveyor_gym.agents.batched import Batched
from conveyor_gym.agents.seeded import Seeded
from conveyor_gym.dock.solver import solve_dock
from conveyor_gym.observations.view import AnyView, View, require_actions, require_moves
from conveyor_gym.problem.rules import Move
from conveyor_gym.solver.api import solve


class Random(Seeded):
    """Takes a random legal action."""

    def act(self, view: AnyView) -> int:
        legal = require_actions(view)
        return legal[self.key(view) % len(legal)]


class Greedy(Batched):
    """Takes the longest move, the leftmost on a tie."""

    def act(self, view: View) -> int:
        return int(np.argmax([move.length for move in require_moves(view)]))


class Oracle:
    """Sees the whole line and plays the optimum. No other agent is shown hidden boxes."""

    def plan(self, line: Sequence[int], accessible: int, fork: int) -> list[Move]:
        return solve(line, accessible, fork)

    def plan_dock(
        self, line: Sequence[int], spurs: int, accessible: int, fork: int, forklifts: int
    ) -> list[int]:
        """The actions of the best known plan."""
        return solve_dock(line, spurs, accessible, fork, forklifts).actions
