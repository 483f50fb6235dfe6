"""The dock: several conveyors and forklifts, and the fewest rounds."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from conveyor_gym.core.limits import MEMORY_LIMIT, as_whole
from conveyor_gym.core.problem import Best, Problem, Progress, Solved, say_verdict
from conveyor_gym.dock.envs import DockEnv, DockVectorEnv
from conveyor_gym.dock.many_colors import ManyColorsDock
from conveyor_gym.dock.observations.graph import DockGraphs
from conveyor_gym.dock.observations.kinds import OBSERVATIONS
from conveyor_gym.dock.rules import SEND, lay_out, split_action
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.dock.solver.api import DockPlan, solve_dock, usual_width
from conveyor_gym.dock.solver.labeled import LabeledDock
from conveyor_gym.dock.view import DockView
from conveyor_gym.errors import InputError, TooLargeError


class Dock(Problem):
    options = DockSetting
    env_id = "ConveyorDock-v0"
    environments = {env_id: (DockEnv, DockVectorEnv, {})}  # noqa: RUF012
    many_colors_env = ManyColorsDock
    view_class = DockView
    observations = OBSERVATIONS
    graphs = DockGraphs
    unit = "rounds"
    best_name = "best_known"
    trace_columns = ("spurs", "feeder", "hidden", "action", "spur", "position", "length")
    baselines = ("random", "near", "beam", "learned", "guided", "oracle")
    studied = ("near", "guided")

    setting: DockSetting

    def view_of(self, observation: Mapping[str, Any]) -> DockView:
        setting = self.setting
        return DockView.from_observation(
            observation, fork=setting.fork, forklifts=setting.forklifts, exact=setting.exact
        )

    def check_solvable(self) -> None:
        raise TooLargeError("Only small docks are solved exactly.")

    def best(self, line: Sequence[int]) -> Best:
        plan = self._plan(line)
        return Best(plan.rounds, plan.lower_bound)

    def solve(self, line: Sequence[Hashable], memory_limit: float = MEMORY_LIMIT) -> list[int]:
        return self._plan(line, memory_limit).actions

    def solver_work(self, boxes: int) -> float:
        if self.setting.spurs == 1:  # It is solved as one conveyor is.
            return boxes**2
        return boxes * usual_width(lay_out(**self._sizes()), boxes)

    def write_plan(
        self, line: Sequence[Hashable], memory_limit: float, progress: Progress
    ) -> Solved:
        plan, rows = self._plan(line, memory_limit), list[dict[str, Any]]()
        dock, feeder = LabeledDock(lay_out(**self._sizes())), iter(line)
        columns = "step", "action", "round", "spur", "position", "length", "destination"
        for action in plan.actions:
            spur, block = split_action(action, self.setting.accessible)
            if block == SEND:
                dock.spurs[spur].append(next(feeder))
                cells: tuple[Any, ...] = "send", None, spur + 1, None, 1, dock.spurs[spur][-1]
            else:
                boxes, (position, length) = dock.spurs[spur][:], dock.take(spur, block)
                cells = "take", dock.rounds, spur + 1, position + 1, length, boxes[position]
            rows.append(dict(zip(columns[1:], cells, strict=True)))
        totals = {"boxes": len(line), "rounds": plan.rounds, "moves": len(rows) - len(line)}
        proof = {"lower_bound": plan.lower_bound, "optimal": plan.optimal, "actions": plan.actions}
        verdict = say_verdict(Best(plan.rounds, plan.lower_bound), "round", len(line))
        return Solved(totals | proof | {"steps": rows}, columns, rows, verdict)

    def ask_plan(self, planner: Any, line: Sequence[int]) -> Iterable[Any]:
        if not hasattr(planner, "plan_dock"):
            raise InputError("A planner needs plan_dock(line, spurs, accessible, fork, forklifts).")
        return list(planner.plan_dock(line, **self._sizes()))

    def action_of(self, view: DockView, move: Any) -> int:
        if (action := as_whole(move)) is None or action not in view.legal_actions:
            raise ValueError(f"{move}, and the legal actions are {view.legal_actions}")
        return action

    def needs_guess(self, view: DockView) -> bool:
        return len(view.legal_actions) > 1 and not view.complete

    def describe(self, view: DockView, action: int) -> list[Any]:
        spurs, feeder = " | ".join(map(self.spell, view.spurs)), self.spell(view.feeder)
        spur, move = view.explain(action)
        taken = (move.position + 1, move.length) if move else (None, None)
        return [spurs, feeder, self.spell_counts(view.hidden), action, spur + 1, *taken]

    def measure(self, actions: Sequence[int], cost: float) -> dict[str, float]:
        """A spur has at most one take a round, so its takes tell how often it was served."""
        steps = [split_action(action, self.setting.accessible) for action in actions]
        spurs = [s for s, block in steps if block != SEND]
        takes = np.bincount(spurs, minlength=self.setting.spurs)
        served = {f"served_{s}": n / max(cost, 1) for s, n in enumerate(takes.tolist(), start=1)}
        return {"rounds": round(cost), "moves": int(takes.sum()), **served}

    def _sizes(self) -> dict[str, Any]:
        """Those that matter in hindsight."""
        return {size: vars(self.setting)[size] for size in DockSetting.sizes if size != "visible"}

    def _plan(self, line: Sequence[Hashable], memory_limit: float = MEMORY_LIMIT) -> DockPlan:
        return solve_dock(line, **self._sizes(), memory_limit=memory_limit)
