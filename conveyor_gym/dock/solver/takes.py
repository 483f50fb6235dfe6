"""The fewest takes for given sends: each spur is then one conveyor, which is solved exactly."""

import numpy as np

from conveyor_gym.compiled.arrays import Bytes, Integers
from conveyor_gym.conveyor.solver.api import solve
from conveyor_gym.core.rules import list_moves
from conveyor_gym.dock.rules import (
    FRONT,
    SEND,
    SIZE,
    Layout,
    action_number,
    apply_action,
    empty_docks,
)


def plan_takes(
    layout: Layout, line: Bytes, sends: Integers, memory_limit: float
) -> tuple[list[int], int]:
    """The actions and rounds of a plan that sends box i to the spur `sends[i]`.

    With one forklift, no plan with these sends is better. With more, some may stand idle.
    """
    accessible, fork, spurs = layout.accessible, layout.fork, range(layout.spurs)
    moves = [
        solve(line[sends == s], accessible, fork, memory_limit=memory_limit)[::-1] for s in spurs
    ]
    dock, starts = empty_docks(layout, 1), np.empty(accessible + 1, np.int64)
    feeder, actions, rounds = list(zip(line.tolist(), sends.tolist(), strict=True))[::-1], [], 0

    def boxes_on(spur: int) -> Bytes:
        at = spur * layout.stride
        return dock[at + FRONT :][: dock[at + SIZE]]

    while any(moves):
        while feeder and len(boxes_on(feeder[-1][1])) < accessible:
            color, spur = feeder.pop()
            actions.append(action_number(spur, SEND, accessible))
            apply_action(layout, dock, actions[-1], color, starts)
        # A round serves the spur that holds up the feeder, and those with the most takes left.
        full = feeder[-1][1] if feeder else None
        ready = [s for s in spurs if moves[s] and sum(moves[s][-1]) <= len(boxes_on(s))]
        for spur in sorted(ready, key=lambda s: (s != full, -len(moves[s])))[: layout.forklifts]:
            block = list_moves(boxes_on(spur), accessible, fork).index(moves[spur].pop())
            actions.append(action_number(spur, block, accessible))
            rounds += apply_action(layout, dock, actions[-1], 0, starts)[0]
    return actions, rounds
