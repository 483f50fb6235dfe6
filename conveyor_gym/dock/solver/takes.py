"""The fewest takes for given sends: each spur is then one conveyor, which is solved exactly."""

from conveyor_gym.conveyor.solver.api import solve
from conveyor_gym.dock.rules import SEND, Layout, action_number
from conveyor_gym.dock.solver.labeled import LabeledDock
from conveyor_gym.support.compiled.arrays import Bytes, Integers


def plan_takes(
    layout: Layout, line: Bytes, sends: Integers, memory_limit: float
) -> tuple[list[int], int, int]:
    """The actions and rounds of a plan that sends box i to the spur `sends[i]`.

    With one forklift, no plan with these sends is better. With more, some may stand idle. The
    third result is a bound on the takes of all such plans.
    """
    accessible, fork, spurs = layout.accessible, layout.fork, range(layout.spurs)
    plans = [solve(line[sends == s], accessible, fork, memory_limit=memory_limit) for s in spurs]
    moves, dock, actions = [plan[::-1] for plan in plans], LabeledDock(layout), []
    feeder = list(zip(line.tolist(), sends.tolist(), strict=True))[::-1]
    while any(moves):
        while feeder and len(dock.spurs[feeder[-1][1]]) < accessible:
            color, spur = feeder.pop()
            dock.spurs[spur].append(color)
            actions.append(action_number(spur, SEND, accessible))
        # A round serves the spur that holds up the feeder, and those with the most takes left.
        full = feeder[-1][1] if feeder else None
        ready = [s for s in spurs if moves[s] and sum(moves[s][-1]) <= len(dock.spurs[s])]
        for spur in sorted(ready, key=lambda s: (s != full, -len(moves[s])))[: layout.forklifts]:
            block = dock.moves(spur).index(moves[spur].pop())
            dock.take(spur, block)
            actions.append(action_number(spur, block, accessible))
    return actions, dock.rounds, sum(plan.lower_bound for plan in plans)
