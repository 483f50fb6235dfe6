"""StocOpt's principle on a dock, with the beam as each scenario's solver."""

import functools
import itertools
import math
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from conveyor_gym.agents.dock.planning import (
    USUAL_DEPTH,
    USUAL_WIDTH,
    Lookahead,
    beam_for,
    known_boxes,
    score_after,
)
from conveyor_gym.agents.threads import run_on_threads
from conveyor_gym.compiled.arrays import Bytes, Floats
from conveyor_gym.compiled.clock import clock
from conveyor_gym.dock.solver.beam import SOURCE, new_task, search
from conveyor_gym.dock.solver.pools import FIRST
from conveyor_gym.dock.view import DockView, dock_array

#: A scenario costs a search for each action, so they are few and short.
SCENARIOS, LENGTH = 16, 5
_WIDTH, _CHUNK = 8, 16
#: What plays when there is nothing to guess.
PLAIN = Lookahead(USUAL_DEPTH, USUAL_WIDTH)


class Budget(NamedTuple):
    scenarios: int | None
    seconds: float | None
    threads: int


def worthwhile_actions(view: DockView) -> list[int]:
    """Those that start a plan for the next box, and put off no take. Twins are left out."""
    beam, line = beam_for(view, USUAL_WIDTH), known_boxes(view)
    search(beam, dock_array(view), new_task(line, 1, False))
    pools, pool = beam.pools, beam.cursor[SOURCE]
    return sorted(set(pools.facts[pool * pools.capacity : pools.ends[pool], FIRST].tolist()))


def mean_scores(
    view: DockView, actions: Sequence[int], draw: Callable[[int, int], Bytes], budget: Budget
) -> tuple[Floats, int]:
    """Each action's mean score, and the number of scenarios. At least one is always finished.

    `draw(first, count)` gives scenarios by their numbers, a row each.
    """
    deadline = math.inf if budget.seconds is None else clock() + budget.seconds
    dock, feeder = dock_array(view), np.array(view.feeder, np.uint8)
    numbers, solved, draw_chunk = itertools.count(), {}, functools.cache(draw)

    def work(_: int, over: threading.Event) -> None:
        beam = beam_for(view, _WIDTH)
        for number in numbers:
            if number >= (budget.scenarios or math.inf) or over.is_set():
                break
            row = number % _CHUNK
            guess = draw_chunk(number - row, _CHUNK)[row]
            line = np.concatenate([feeder, guess])[: USUAL_DEPTH + len(guess)]
            line = line if len(line) else known_boxes(view)
            ends = view.exact and len(line) == len(feeder) + sum(view.hidden or ())
            task = new_task(line, len(line), ends)
            solved[number] = [score_after(beam, dock, task, action) for action in actions]
            if clock() > deadline:
                break

    run_on_threads(work, budget.threads)
    return np.mean([solved[number] for number in sorted(solved)], axis=0), len(solved)
