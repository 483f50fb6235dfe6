"""The paper's problem, as evaluation sees it: one conveyor, one forklift, and the fewest moves."""

from collections.abc import Hashable, Iterable, Mapping, Sequence

from conveyor_gym.conveyor.envs import (
    ConveyorEnv,
    ConveyorVectorEnv,
    MixEnv,
    MixVectorEnv,
    SmallConveyorEnv,
    SmallConveyorVectorEnv,
)
from conveyor_gym.conveyor.observations.graph import ConveyorGraphs
from conveyor_gym.conveyor.observations.kinds import OBSERVATIONS
from conveyor_gym.conveyor.rules import front_moves
from conveyor_gym.conveyor.setting import ConveyorSetting, MixSetting
from conveyor_gym.conveyor.solver.api import bounds, solve
from conveyor_gym.conveyor.solver.whole import check_fits
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.containers import Unchecked, to_colors
from conveyor_gym.core.limits import MEMORY_LIMIT, as_whole
from conveyor_gym.core.many_colors import ManyColorsEnv
from conveyor_gym.core.observations import AnyEnv
from conveyor_gym.core.problem import Best, EnvClasses, Problem, Progress, Solved, say_verdict
from conveyor_gym.core.rules import Move
from conveyor_gym.core.view import AnyObservation
from conveyor_gym.support.text import plural

_PAPERS_EXAMPLE = {"accessible": 9, "visible": 3, "fork": 3}
_ENVIRONMENTS = {
    ConveyorSetting.env_id: EnvClasses(ConveyorEnv, ConveyorVectorEnv),
    "ConveyorBlind-v0": EnvClasses(ConveyorEnv, ConveyorVectorEnv, {"visible": 0}),
    "ConveyorSmall-v0": EnvClasses(SmallConveyorEnv, SmallConveyorVectorEnv, _PAPERS_EXAMPLE),
    MixSetting.env_id: EnvClasses(MixEnv, MixVectorEnv),
}


class ManyColorsConveyor(ManyColorsEnv):
    """One conveyor with any number of destinations."""

    _view: View

    def _act(self, action: int) -> int:
        position, length = self._view.moves[action]
        del self._window[position : position + length]
        return 1

    def _make_view(self, parts: list[list[int]], hidden: list[int]) -> View:
        (window,) = parts
        return View(
            window, hidden, self.setting.accessible, self.setting.fork, visible=self.setting.visible
        )


class Conveyor(Problem):
    """One conveyor in one setting."""

    options = ConveyorSetting
    environments = _ENVIRONMENTS
    env_id = ConveyorSetting.env_id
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

    def make_judged_env(self) -> AnyEnv:
        """Makes an environment with the oracle on, unless the lines are too long for it."""
        return self.make_env(oracle=self.is_solvable())

    def view_of(self, observation: Mapping[str, AnyObservation]) -> View:
        """Recovers the view behind one of the environment's default observations."""
        setting = self.setting
        return View.from_observation(
            observation, accessible=setting.accessible, fork=setting.fork, exact=setting.exact
        )

    def check_solvable(self) -> None:
        """Raises `TooLargeError` if the solver's whole table of a line would not fit in memory."""
        check_fits(self.setting.boxes, self.setting.accessible)

    def best(self, line: Sequence[int]) -> Best:
        """Finds a line's optimum, or bounds on it where the solver cannot prove one."""
        return Best(*bounds(line, self.setting.accessible, self.setting.fork))

    def solve(self, line: Sequence[Hashable], memory_limit: float = MEMORY_LIMIT) -> list[Move]:
        """Finds the moves of a best plan."""
        return solve(line, self.setting.accessible, self.setting.fork, memory_limit=memory_limit)

    def solver_work(self, boxes: int) -> float:
        """Estimates the time that `best` takes. On a long line, the solver fills only a band."""
        band = max(self.setting.accessible**3, 1024)
        return boxes * min(boxes, band)

    def write_plan(
        self, line: Sequence[Hashable], memory_limit: float, progress: Progress
    ) -> Solved:
        """Writes a best plan for people, and compares it with always taking the front block."""
        accessible = self.setting.accessible
        fork = self.setting.fork
        plan = solve(line, accessible, fork, memory_limit=memory_limit, progress=progress)
        rows = _name_moves(line, plan)
        front = front_moves(to_colors(line).tolist(), accessible, fork)
        document = {
            "boxes": len(line),
            "optimum": len(plan) if plan.optimal else None,
            "lower_bound": plan.lower_bound,
            "optimal": plan.optimal,
            "front": front,
            "moves": rows,
        }
        saving = f"{front - len(plan):,} ({1 - len(plan) / max(front, 1):.0%})"
        comparison = f"Always taking the front block: {plural(front, 'move')}. Saved: {saving}."
        verdict = say_verdict(Best(len(plan), plan.lower_bound), "move", len(line))
        return Solved(
            document=document,
            columns=("move", "position", "length", "destination"),
            rows=rows,
            verdict=f"{comparison}\n{verdict}",
        )

    def ask_plan(self, planner: Unchecked, line: Sequence[int]) -> Iterable[Unchecked]:
        """Asks a clairvoyant agent for its moves, each a position and a length."""
        return list(planner.plan(line, self.setting.accessible, self.setting.fork))

    def action_of(self, view: View, move: Unchecked) -> int:
        """Finds a planned move's action. If it has none, a `ValueError` lists the legal moves."""
        if isinstance(move, Iterable):
            move = tuple(map(as_whole, move))
        if move not in view.moves:
            raise ValueError(f"{move}, and the legal moves are {view.moves}")
        return view.moves.index(move)

    def needs_guess(self, view: View) -> bool:
        """Tells whether boxes may be hidden, and no move is forced."""
        return view.forced_action() is None and not view.complete

    def describe(self, view: View, action: int) -> list[object]:
        """Writes a view and the action taken in it as the cells under `trace_columns`."""
        position, length = view.moves[action]
        return [
            self.spell(view.window),
            self.spell_counts(view.hidden),
            action,
            position + 1,
            length,
        ]


def _name_moves(line: Sequence[Hashable], moves: Iterable[Move]) -> list[dict[str, object]]:
    """Plays the moves on the line, and tells each with its destination. Positions count from 1."""
    boxes = list(line)[::-1]  # The front is at the list's end, where taking boxes out is quick.
    rows: list[dict[str, object]] = []
    for position, length in moves:
        stop = len(boxes) - position
        rows.append({"position": position + 1, "length": length, "destination": boxes[stop - 1]})
        del boxes[stop - length : stop]
    return rows
