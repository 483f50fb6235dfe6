"""A slow, plain dock. It shares no code with the package."""

import functools
from typing import NamedTuple

from tests.reference import block_moves, without


@functools.cache
def _after_each_take(boxes, accessible, fork):
    return [without(boxes, *move) for move in block_moves(boxes, accessible, fork)]


class Dock(NamedTuple):
    feeder: tuple
    spurs: tuple
    served: frozenset
    accessible: int
    fork: int
    forklifts: int

    @classmethod
    def start(cls, line, spurs, accessible, fork, forklifts):
        return cls(tuple(line), ((),) * spurs, frozenset(), accessible, fork, forklifts)

    def steps(self):
        """For each legal action, the rounds that it opens and the dock that it leaves."""
        steps = {}
        for spur, boxes in enumerate(self.spurs):
            first = spur * (1 + self.accessible)
            if self.feeder and len(boxes) < self.accessible:
                sent = self._with(spur, boxes + self.feeder[:1], self.feeder[1:], self.served)
                steps[first] = 0, sent
            opens = not self.served or spur in self.served
            served = frozenset({spur})
            if not opens:
                served |= self.served
            if len(served) == self.forklifts:  # No forklift is left, so the round is over.
                served = frozenset()
            for block, rest in enumerate(_after_each_take(boxes, self.accessible, self.fork)):
                steps[first + 1 + block] = int(opens), self._with(spur, rest, self.feeder, served)
        return steps

    def _with(self, spur, boxes, feeder, served):
        spurs = (*self.spurs[:spur], boxes, *self.spurs[spur + 1 :])
        return Dock(feeder, spurs, served, self.accessible, self.fork, self.forklifts)


def fewest_rounds(dock):
    """The fewest rounds that empty a dock, by exhaustive search."""

    @functools.cache
    def fewest(dock):
        return min((cost + fewest(after) for cost, after in dock.steps().values()), default=0)

    return fewest(dock)


def replay(dock, actions):
    """The rounds of a plan, which must be legal and empty the dock."""
    rounds = 0
    for action in actions:
        cost, dock = dock.steps()[action]
        rounds += cost
    assert not dock.steps()
    return rounds


def random_sizes(random, spurs=3, accessible=4):
    """The arguments of a random dock, with up to so many spurs and places."""
    spurs = int(random.integers(1, spurs + 1))
    return {
        "spurs": spurs,
        "accessible": int(random.integers(1, accessible + 1)),
        "fork": int(random.integers(1, 5)),
        "forklifts": int(random.integers(1, spurs + 1)),
    }
