"""The dock, as evaluation sees it: several conveyors and forklifts, and the fewest rounds."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

import numpy as np

from conveyor_gym.core.containers import Unchecked
from conveyor_gym.core.limits import MEMORY_LIMIT, as_whole
from conveyor_gym.core.many_colors import ManyColorsEnv
from conveyor_gym.core.observations import Info
from conveyor_gym.core.problem import Best, EnvClasses, Problem, Progress, Solved, say_verdict
from conveyor_gym.core.setting import Arguments
from conveyor_gym.core.view import AnyObservation
from conveyor_gym.dock.envs import DockEnv, DockVectorEnv
from conveyor_gym.dock.observations.graph import DockGraphs
from conveyor_gym.dock.observations.kinds import OBSERVATIONS
from conveyor_gym.dock.rules import SEND, split_action
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.dock.solver.api import DockPlan, solve_dock, usual_width
from conveyor_gym.dock.solver.takes import LabeledDock
from conveyor_gym.dock.view import DockView
from conveyor_gym.errors import InputError, TooLargeError

_ENVIRONMENTS = {DockSetting.env_id: EnvClasses(DockEnv, DockVectorEnv)}


class ManyColorsDock(ManyColorsEnv):
    """A dock with any number of destinations."""

    setting: DockSetting

    def reset(self, *, seed: int | None = None, options: Unchecked = None) -> tuple[None, Info]:
        """Empties the spurs, and starts an episode on `options["line"]`."""
        self._dock = LabeledDock(self.setting.layout)
        return super().reset(seed=seed, options=options)

    def _act(self, action: int) -> int:
        spur, block = split_action(action, self.setting.accessible)
        if block != SEND:
            rounds_before = self._dock.rounds
            self._dock.take(spur, block)
            return self._dock.rounds - rounds_before
        if not self._window:  # With visible=0, a box is first seen on its spur.
            self._reveal()
        self._dock.spurs[spur].append(self._window.pop(0))
        return 0

    def _parts(self) -> Sequence[list[Unchecked]]:
        return [self._window, *self._dock.spurs]

    def _make_view(self, parts: list[list[int]], hidden: list[int]) -> DockView:
        feeder, *spurs = parts
        return DockView(
            spurs=spurs,
            feeder=feeder,
            hidden=hidden,
            served=self._dock.served,
            accessible=self.setting.accessible,
            fork=self.setting.fork,
            forklifts=self.setting.forklifts,
            visible=self.setting.visible,
        )


class Dock(Problem):
    """A dock in one setting."""

    options = DockSetting
    env_id = DockSetting.env_id
    environments = _ENVIRONMENTS
    many_colors_env = ManyColorsDock
    view_class = DockView
    observations = OBSERVATIONS
    graphs = DockGraphs
    unit = "rounds"
    best_name = "best_known"
    trace_columns = ("spurs", "feeder", "hidden", "action", "spur", "position", "length")
    error_hint = " on a dock, whose view is a DockView"
    baselines = ("random", "near", "beam", "learned", "guided", "oracle")
    studied = ("near", "guided")

    setting: DockSetting

    def view_of(self, observation: Mapping[str, AnyObservation]) -> DockView:
        """Recovers the view behind one of the environment's default observations."""
        setting = self.setting
        return DockView.from_observation(
            observation, fork=setting.fork, forklifts=setting.forklifts, exact=setting.exact
        )

    def check_solvable(self) -> None:
        """Always raises `TooLargeError`, since no solver judges every action on a dock."""
        raise TooLargeError("Only small docks are solved exactly.")

    def best(self, line: Sequence[int]) -> Best:
        """Finds the rounds of the best known plan, and a lower bound."""
        plan = self._plan(line)
        return Best(plan.rounds, plan.lower_bound)

    def solve(self, line: Sequence[Hashable], memory_limit: float = MEMORY_LIMIT) -> list[int]:
        """Finds the actions of the best known plan."""
        return self._plan(line, memory_limit).actions

    def solver_work(self, boxes: int) -> float:
        """Estimates the time that `best` takes on a line of this length, in no fixed unit."""
        if self.setting.spurs == 1:  # It is solved as one conveyor is.
            return boxes**2
        return boxes * usual_width(self.setting.layout, boxes)

    def write_plan(
        self, line: Sequence[Hashable], memory_limit: float, progress: Progress
    ) -> Solved:
        """Writes the best known plan for people. Spurs and positions count from 1."""
        plan = self._plan(line, memory_limit)
        rows = self._name_steps(line, plan.actions)
        document = {
            "boxes": len(line),
            "rounds": plan.rounds,
            "moves": len(rows) - len(line),  # Each box has one send, and the other steps take.
            "lower_bound": plan.lower_bound,
            "optimal": plan.optimal,
            "actions": plan.actions,
            "steps": rows,
        }
        return Solved(
            document=document,
            columns=("step", "action", "round", "spur", "position", "length", "destination"),
            rows=rows,
            verdict=say_verdict(Best(plan.rounds, plan.lower_bound), "round", len(line)),
        )

    def ask_plan(self, planner: Unchecked, line: Sequence[int]) -> Iterable[Unchecked]:
        """Asks a clairvoyant agent for its actions."""
        if not hasattr(planner, "plan_dock"):
            raise InputError("A planner needs plan_dock(line, spurs, accessible, fork, forklifts).")
        return list(planner.plan_dock(line, **self._solver_sizes()))

    def action_of(self, view: DockView, move: object) -> int:
        """Checks a planned action. If it is not legal, a `ValueError` lists those that are."""
        action = as_whole(move)
        if action is None or action not in view.legal_actions:
            raise ValueError(f"{move}, and the legal actions are {view.legal_actions}")
        return action

    def needs_guess(self, view: DockView) -> bool:
        """Tells whether boxes may be hidden, and there is more than one legal action."""
        return len(view.legal_actions) > 1 and not view.complete

    def describe(self, view: DockView, action: int) -> list[object]:
        """Writes a view and the action taken in it as the cells under `trace_columns`."""
        spurs = " | ".join(map(self.spell, view.spurs))
        seen = [spurs, self.spell(view.feeder), self.spell_counts(view.hidden)]
        spur, move = view.explain(action)
        if move is None:
            return [*seen, action, spur + 1, None, None]
        return [*seen, action, spur + 1, move.position + 1, move.length]

    def measure(self, actions: Sequence[int], cost: float) -> dict[str, float]:
        """Counts an episode's rounds and moves, and the share of rounds that served each spur."""
        steps = [split_action(action, self.setting.accessible) for action in actions]
        served_spurs = [spur for spur, block in steps if block != SEND]
        # A spur has at most one take a round, so its takes tell how often it was served.
        takes = np.bincount(served_spurs, minlength=self.setting.spurs).tolist()
        measures: dict[str, float] = {"rounds": round(cost), "moves": sum(takes)}
        for spur, count in enumerate(takes, start=1):
            measures[f"served_{spur}"] = count / max(cost, 1)
        return measures

    def _solver_sizes(self) -> Arguments:
        """Lists the sizes that matter in hindsight, when every box is visible."""
        sizes = self.setting.plant_sizes()
        del sizes["visible"]
        return sizes

    def _plan(self, line: Sequence[Hashable], memory_limit: float = MEMORY_LIMIT) -> DockPlan:
        return solve_dock(line, **self._solver_sizes(), memory_limit=memory_limit)

    def _name_steps(
        self, line: Sequence[Hashable], actions: Iterable[int]
    ) -> list[dict[str, object]]:
        """Plays the actions on the line, and tells each with its round and its destination."""
        dock = LabeledDock(self.setting.layout)
        feeder = iter(line)
        rows: list[dict[str, object]] = []
        for action in actions:
            spur, block = split_action(action, self.setting.accessible)
            if block == SEND:
                box = next(feeder)
                dock.spurs[spur].append(box)
                row: dict[str, object] = {
                    "action": "send",
                    "round": None,
                    "spur": spur + 1,
                    "position": None,
                    "length": 1,
                    "destination": box,
                }
            else:
                boxes = dock.spurs[spur].copy()
                position, length = dock.take(spur, block)
                row = {
                    "action": "take",
                    "round": dock.rounds,
                    "spur": spur + 1,
                    "position": position + 1,
                    "length": length,
                    "destination": boxes[position],
                }
            rows.append(row)
        return rows
