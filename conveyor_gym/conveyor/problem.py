"""The paper's problem: one conveyor, one forklift, and the fewest moves."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import gymnasium as gym

from conveyor_gym.conveyor import envs
from conveyor_gym.conveyor.many_colors import ManyColorsConveyor
from conveyor_gym.conveyor.observations.graph import ConveyorGraphs
from conveyor_gym.conveyor.observations.kinds import OBSERVATIONS
from conveyor_gym.conveyor.rules import front_moves
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.conveyor.solver.api import bounds, solve
from conveyor_gym.conveyor.solver.whole import check_fits
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.containers import to_colors
from conveyor_gym.core.limits import MEMORY_LIMIT, as_whole
from conveyor_gym.core.problem import Best, Problem, Progress, Solved, say_verdict
from conveyor_gym.core.rules import Move
from conveyor_gym.support.files.text import plural

#: The sizes of the paper's example.
_SMALL = {"accessible": 9, "visible": 3, "fork": 3}
_ENVIRONMENTS = {
    "Conveyor-v0": (envs.ConveyorEnv, envs.ConveyorVectorEnv, {}),
    "ConveyorBlind-v0": (envs.ConveyorEnv, envs.ConveyorVectorEnv, {"visible": 0}),
    "ConveyorSmall-v0": (envs.SmallConveyorEnv, envs.SmallConveyorVectorEnv, _SMALL),
}


class Conveyor(Problem):
    options = ConveyorSetting
    environments = _ENVIRONMENTS
    env_id = "Conveyor-v0"
    many_colors_env = ManyColorsConveyor
    view_class = View
    observations = OBSERVATIONS
    graphs = ConveyorGraphs
    is_the_papers = True
    unit = "moves"
    trace_columns = ("window", "hidden", "action", "position", "length")
    studied = ("near", "stoc-opt")
    baselines = (
        "random",
        "greedy",
        "near",
        "loc-opt",
        "stoc-near",
        "learned",
        "stoc-opt",
        "oracle",
    )

    def make_judged_env(self) -> gym.Env[Any, Any]:
        return self.make_env(oracle=self.is_solvable())

    def view_of(self, observation: Mapping[str, Any]) -> View:
        setting = self.setting
        return View.from_observation(
            observation, accessible=setting.accessible, fork=setting.fork, exact=setting.exact
        )

    def check_solvable(self) -> None:
        check_fits(self.setting.boxes, self.setting.accessible)

    def best(self, line: Sequence[int]) -> Best:
        return Best(*bounds(line, self.setting.accessible, self.setting.fork))

    def solve(self, line: Sequence[Hashable], memory_limit: float = MEMORY_LIMIT) -> list[Move]:
        return solve(line, self.setting.accessible, self.setting.fork, memory_limit=memory_limit)

    def solver_work(self, boxes: int) -> float:
        return boxes * min(boxes, max(self.setting.accessible**3, 1024))

    def write_plan(
        self, line: Sequence[Hashable], memory_limit: float, progress: Progress
    ) -> Solved:
        sizes = self.setting.accessible, self.setting.fork
        plan = solve(line, *sizes, memory_limit=memory_limit, progress=progress)
        boxes, rows = list(line)[::-1], []  # At a list's end, taking boxes out is quick.
        for position, length in plan:
            stop = len(boxes) - position
            destination = boxes[stop - 1]
            rows.append({"position": position + 1, "length": length, "destination": destination})
            del boxes[stop - length : stop]
        totals = {"boxes": len(line), "optimum": len(plan) if plan.optimal else None}
        proof = {"lower_bound": plan.lower_bound, "optimal": plan.optimal}
        verdict = say_verdict(Best(len(plan), plan.lower_bound), "move", len(line))
        front = front_moves(to_colors(line).tolist(), *sizes)
        saving = f"{front - len(plan):,} ({1 - len(plan) / max(front, 1):.0%})"
        against = f"Always taking the front block: {plural(front, 'move')}. Saved: {saving}."
        columns = "move", "position", "length", "destination"
        return Solved(
            totals | proof | {"front": front, "moves": rows}, columns, rows, f"{against}\n{verdict}"
        )

    def ask_plan(self, planner: Any, line: Sequence[int]) -> Iterable[Any]:
        return list(planner.plan(line, self.setting.accessible, self.setting.fork))

    def action_of(self, view: View, move: Any) -> int:
        move = tuple(map(as_whole, move)) if isinstance(move, Iterable) else move
        if move not in view.moves:
            raise ValueError(f"{move}, and the legal moves are {view.moves}")
        return view.moves.index(move)

    def needs_guess(self, view: View) -> bool:
        return view.forced_action() is None and not view.complete

    def describe(self, view: View, action: int) -> list[Any]:
        seen = self.spell(view.window), self.spell_counts(view.hidden)
        position, length = view.moves[action]
        return [*seen, action, position + 1, length]
