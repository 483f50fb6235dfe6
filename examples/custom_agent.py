"""An agent of your own.

Run this file, or from this folder: conveyor-gym evaluate --agent custom_agent:Joiner
"""

from conveyor_gym import View, evaluate
from conveyor_gym.agents import Greedy, Near


class Joiner:
    """Takes a forced move, or else a block whose two neighbors then join, or else the last one."""

    def act(self, view: View) -> int:
        """Chooses an action, which is an index into `view.moves`."""
        forced = view.forced_action()
        if forced is not None:
            return forced

        for action, move in enumerate(view.moves):
            in_front = move.position - 1
            behind = move.position + move.length
            has_neighbors = in_front >= 0 and behind < len(view.window)
            if has_neighbors and view.window[in_front] == view.window[behind]:
                return action
        return len(view.moves) - 1


if __name__ == "__main__":
    agents = {"near": Near(), "greedy": Greedy(), "joiner": Joiner()}
    print(evaluate(agents, episodes=20))
