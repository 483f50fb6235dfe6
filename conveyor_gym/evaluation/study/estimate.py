"""How long a study will take, from one solved line and a few timed decisions in each cell."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from conveyor_gym.core.problem import Problem, Progress
from conveyor_gym.core.view import AnyView
from conveyor_gym.evaluation.episode import Episode, play_together
from conveyor_gym.evaluation.player import Player
from conveyor_gym.evaluation.study.design import Cell, Entry, RunKey, StudyDesign
from conveyor_gym.evaluation.study.run import LARGEST_BATCH, AgentMaker
from conveyor_gym.support.compiled.arrays import Int8Array
from conveyor_gym.support.compiled.overhead import clock

_SAMPLE_BOXES = 400
#: A batch is timed as a whole, so its lines are shorter.
_BATCH_SAMPLE_BOXES = 40
_TIMED_DECISIONS = 2
_SECONDS_TO_SAVE_A_RUN = 5e-4


class _Decision(NamedTuple):
    """A view in which an agent can be timed."""

    view: AnyView
    mask: Int8Array


def estimate_seconds(
    design: StudyDesign,
    runs: Sequence[RunKey],
    build: AgentMaker,
    workers: int,
    progress: Progress,
) -> float:
    """Estimates the time that these runs take, summed over the workers."""
    players = {agent: Player(agent, build(agent)) for agent in design.agents}
    run_counts = Counter((run.cell, run.agent) for run in runs)
    solve_counts = _count_solves(runs, workers)
    seconds = 0.0
    for done, cell in enumerate(design.cells, start=1):
        entries = [entry for entry in design.entries if run_counts[cell, entry.agent]]
        if entries:
            sample = _Sample(design.problem(cell), design.seed)
            seconds += solve_counts.pop(cell.in_hindsight(), 0) * sample.solving_seconds
            for entry in entries:
                count = run_counts[cell, entry.agent]
                seconds += sample.playing_seconds(players[entry.agent], entry, count, workers)
        progress(done, len(design.cells))
    return seconds


def _count_solves(runs: Sequence[RunKey], workers: int) -> Counter[Cell]:
    """Counts the lines to solve. A worker solves each once, for all agents and visible areas."""
    uses_of_lines = Counter((run.cell.in_hindsight(), run.episode) for run in runs)
    solves: Counter[Cell] = Counter()
    for (cell, _), uses in uses_of_lines.items():
        solves[cell] += min(uses, workers)
    return solves


class _Sample:
    """The start of a cell's first line, played by its best plan. Times are for a whole line.

    Attributes:
        solving_seconds: The time that the solver takes.
    """

    def __init__(self, problem: Problem, seed: int) -> None:
        boxes = problem.setting.boxes
        line = Episode(problem, seed, number=0).line[:_SAMPLE_BOXES]
        self._episode = Episode(problem, seed, number=0, given=line)
        self._scale = boxes / max(len(line), 1)

        start = clock()
        moves = problem.solve(line)
        growth = problem.solver_work(boxes) / max(problem.solver_work(len(line)), 1)
        self.solving_seconds = (clock() - start) * growth

        start = clock()
        self._guessed: list[_Decision] = []
        self._certain: list[_Decision] = []
        env = problem.make_env()
        info = self._episode.start(env)
        for move in moves:
            view = env.get_wrapper_attr("view")()
            decision = _Decision(view, info["action_mask"])
            if problem.needs_guess(view):
                self._guessed.append(decision)
            else:
                self._certain.append(decision)
            *_, info = env.step(problem.action_of(view, move))
        self._stepping_seconds = (clock() - start) * self._scale + _SECONDS_TO_SAVE_A_RUN

    def playing_seconds(self, player: Player, entry: Entry, runs: int, workers: int) -> float:
        """Estimates the time of an agent's runs in the cell, summed over the workers."""
        if player.is_clairvoyant:
            return runs * (self._stepping_seconds + self.solving_seconds)
        if player.takes_batches:
            return runs * self._time_run_in_batch(player, min(runs, LARGEST_BATCH))

        episode = self._episode
        player.start(episode.problem, episode.line, episode.seed, episode.number)
        may_stop_early = entry.scenarios is not None or getattr(player.agent, "stop_early", False)
        if entry.seconds and not may_stop_early:  # A time limit need not be waited for.
            setup = 0.0
            guessing = entry.seconds * len(self._guessed)
        else:
            # The first decision may build a table, which then serves all of a worker's runs.
            setup = _time_decisions(player, self._guessed[:1])
            guessing = _time_decisions(player, self._guessed)
        deciding = (guessing + _time_decisions(player, self._certain)) * self._scale
        return min(runs, workers) * setup + runs * (self._stepping_seconds + deciding)

    def _time_run_in_batch(self, player: Player, batch_size: int) -> float:
        """Estimates one run's share of the time of a batch."""
        problem = self._episode.problem
        line = self._episode.line[:_BATCH_SAMPLE_BOXES]
        short = Episode(problem, self._episode.seed, number=0, given=line)
        play_together(player, [short])  # The first call may load a network.
        start = clock()
        play_together(player, [short] * batch_size)
        scale = problem.setting.boxes / max(len(line), 1)
        return (clock() - start) * scale / batch_size + _SECONDS_TO_SAVE_A_RUN


def _time_decisions(player: Player, decisions: list[_Decision]) -> float:
    """Estimates the time of all these decisions, from a few that are spread evenly."""
    step = max(len(decisions) // _TIMED_DECISIONS, 1)
    timed = decisions[step // 2 :: step][:_TIMED_DECISIONS]
    player.seconds = 0.0
    for view, mask in timed:
        player.choose(view, mask)
    return player.seconds * len(decisions) / max(len(timed), 1)
