"""The near rule on a dock, with a rule for sending that a person could follow.

1. The front box is for the spur that ends with its color, else for one that holds it, else for the
   one with the fewest blocks. If that spur has room, send it.
2. Otherwise take from that spur, by the near rule. But if that would open a round while a forklift
   stands idle, first take from the fullest spur that is not yet served.
"""

from conveyor_gym.agents.conveyor import near as conveyor
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.view import require_actions
from conveyor_gym.dock.rules import SEND, action_number
from conveyor_gym.dock.view import DockView


def near_action(view: DockView) -> int:
    legal, spurs, front = require_actions(view), view.spurs, view.feeder[:1]

    def fit(spur: int) -> tuple[bool, bool, int]:
        boxes = spurs[spur]
        holds = any(color in boxes for color in front)
        return holds and boxes[-1:] == front, holds, -len(view.moves(spur))

    def size(spur: int) -> int:
        return len(spurs[spur])

    wanted = max(range(len(spurs)), key=fit if view.waiting else size)
    if (send := action_number(wanted, SEND, view.accessible)) in legal:
        return send
    unserved = [spur for spur in range(len(spurs)) if spurs[spur] and not view.served[spur]]
    spur = max(unserved, key=size, default=wanted) if view.served[wanted] else wanted
    # The near rule sees the front box behind the spur that it waits for.
    boxes = spurs[spur] + front if spur == wanted else spurs[spur]
    window = View(boxes, None, size(spur), view.fork)
    return action_number(spur, conveyor.near_action(window), view.accessible)
