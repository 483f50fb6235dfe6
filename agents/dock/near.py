"""The near rule on a dock, with a rule for sending that a person could follow.

1. Send the front box to a spur with room: one that ends with its color, else one that holds it,
   else the emptiest.
2. Once nothing can be sent, take from the fullest spur that would not open a round, or else from
   the fullest. The near rule chooses the block.
"""

from conveyor_gym.agents.near_rule import near_action
from conveyor_gym.dock.rules import SEND, action_number
from conveyor_gym.dock.view import DockView
from conveyor_gym.observations.view import View, require_actions


def dock_near_action(view: DockView) -> int:
    legal, spurs, front = require_actions(view), view.spurs, view.feeder[:1]

    def action(spur: int, block: int) -> int:
        return action_number(spur, block, view.accessible)

    def fit(spur: int) -> tuple[bool, bool, int]:
        boxes = spurs[spur]
        return bool(front) and boxes[-1:] == front, any(c in boxes for c in front), -len(boxes)

    if open_spurs := [spur for spur in range(len(spurs)) if action(spur, SEND) in legal]:
        return action(max(open_spurs, key=fit), SEND)
    loaded = [spur for spur in range(len(spurs)) if spurs[spur]]
    spur = max(loaded, key=lambda spur: (not view.served[spur], len(spurs[spur])))
    window = View(spurs[spur] + front, None, len(spurs[spur]), view.fork)
    return action(spur, near_action(window))
