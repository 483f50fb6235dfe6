"""How long a study will take, from a plan and a few timed decisions of each agent in each cell."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from conveyor_gym.core.problem import Problem
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.player import Player
from conveyor_gym.evaluation.study.plan import Cell, Entry, Job, Plan
from conveyor_gym.support.compiled.clock import clock

_SAMPLE_BOXES = 400
_TIMED_VIEWS = 2
# What it takes to write a run's row to the disk.
_SECONDS_A_ROW = 5e-4
#: A view, and its mask.
Shown = tuple[Any, Any]


def estimate_seconds(
    plan: Plan,
    jobs: Sequence[Job],
    build: Callable[[str], Any],
    workers: int,
    progress: Callable[[int, int], None],
) -> float:
    """The time that the jobs take, summed over the workers."""
    players = {agent: Player(agent, build(agent)) for agent in plan.agents}
    runs = Counter((job.cell, job.agent) for job in jobs)
    # A worker solves a line once, for all agents and visible areas.
    lines = Counter((job.cell.changed(visible=0), job.episode) for job in jobs)
    solves = Counter[Cell]()
    for (cell, _), uses in lines.items():
        solves[cell] += min(uses, workers)
    total = 0.0
    for done, cell in enumerate(plan.cells, start=1):
        if any(runs[cell, agent] for agent in plan.agents):
            sample = _Sample(plan.problem(cell), plan.seed)
            total += solves.pop(cell.changed(visible=0), 0) * sample.solving
            for entry in plan.entries:
                if count := runs[cell, entry.agent]:
                    total += sample.playing(players[entry.agent], entry, count, workers)
        progress(done, len(plan.cells))
    return total


class _Sample:
    """The start of a cell's first line, played by its best plan. Times are for a whole line."""

    def __init__(self, problem: Problem, seed: int) -> None:
        line, boxes = Episode(problem, seed, 0).line[:_SAMPLE_BOXES], problem.setting.boxes
        self._episode, self._scale = Episode(problem, seed, 0, line), boxes / max(len(line), 1)
        start = clock()
        moves = problem.solve(line)
        solved = clock()
        growth = problem.solver_work(boxes) / max(problem.solver_work(len(line)), 1)
        self.solving = (solved - start) * growth
        env = problem.make_env()
        info = self._episode.start(env)
        self._guessed: list[Shown] = []
        self._certain: list[Shown] = []
        for move in moves:
            view = env.get_wrapper_attr("view")()
            views = self._guessed if problem.needs_guess(view) else self._certain
            views.append((view, info["action_mask"]))
            info = env.step(problem.action_of(view, move))[-1]
        self._stepping = (clock() - solved) * self._scale + _SECONDS_A_ROW

    def playing(self, player: Player, entry: Entry, runs: int, workers: int) -> float:
        if player.is_clairvoyant:
            return runs * (self._stepping + self.solving)
        episode = self._episode
        player.start(episode.problem, episode.line, episode.seed, episode.number)
        may_stop = entry.scenarios is not None or getattr(player.agent, "stop_early", False)
        if entry.seconds and not may_stop:  # A time limit need not be waited for.
            setup, guessing = 0.0, entry.seconds * len(self._guessed)
        else:
            # The first decision may build a table, which then serves all of a worker's runs.
            setup, guessing = _time(player, self._guessed[:1]), _time(player, self._guessed)
        deciding = (guessing + _time(player, self._certain)) * self._scale
        return min(runs, workers) * setup + runs * (self._stepping + deciding)


def _time(player: Player, views: list[Shown]) -> float:
    """The time of all these decisions, from a few that are spread evenly."""
    step = max(len(views) // _TIMED_VIEWS, 1)
    timed, player.seconds = views[step // 2 :: step][:_TIMED_VIEWS], 0.0
    for view, mask in timed:
        player.choose(view, mask)
    return player.seconds * len(views) / max(len(timed), 1)
