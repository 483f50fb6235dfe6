"""An agent of your own. From this folder: conveyor-gym evaluate --agent custom_agent:Joiner"""

from conveyor_gym import View, evaluate
from conveyor_gym.agents import Greedy, Near


class Joiner:
    """Takes a forced move, or else a block whose two neighbors then join, or else the last one."""

    def act(self, view: View) -> int:
        if (forced := view.forced_action()) is not None:
            return forced
        for action, (position, length) in enumerate(view.moves):
            before, after = view.window[:position], view.window[position + length :]
            if before and before[-1:] == after[:1]:
                return action
        return len(view.moves) - 1


if __name__ == "__main__":
    print(evaluate({"near": Near(), "greedy": Greedy(), "joiner": Joiner()}, episodes=20))
