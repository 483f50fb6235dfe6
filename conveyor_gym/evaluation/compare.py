"""`evaluate`: every agent on the same seeded lines."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np

from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.episode import Player, episode_optimum, play_episode
from conveyor_gym.evaluation.protocols import AnyAgent, build_agent
from conveyor_gym.evaluation.results import Results
from conveyor_gym.evaluation.trace import COLUMNS, replay_episode, trace_rows
from conveyor_gym.evaluation.workers import run_jobs
from conveyor_gym.files.atomic import PathLike, atomic_file
from conveyor_gym.files.text import csv_text
from conveyor_gym.problem.limits import check_choice, check_integer, check_seed
from conveyor_gym.problem.setting import ACCESSIBLE, FORK, VISIBLE, Setting


def evaluate(
    agents: Mapping[str, AnyAgent],
    episodes: int = 100,
    seed: int = 0,
    *,
    accessible: int = ACCESSIBLE,
    visible: int = VISIBLE,
    fork: int = FORK,
    counts: Iterable[int] | None = None,
    line: Iterable[int] | None = None,
    run_length: float = 1,
    count_error: float = 0,
    reference: str | None = None,
    workers: int = 1,
    trace: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Results:
    """Plays every agent on the lines `make_line(counts, seed, episode)`.

    An agent's moves depend neither on `workers` nor on the other agents, provided that it takes
    its randomness from `reset(seed)` and carries nothing else from one episode to the next.

    Args:
        agents: Agents by name: objects, functions of the view, classes or `AgentFactory`s.
        episodes: How many lines to play.
        seed: The seed of the lines, and of each episode's `reset(seed)`.
        accessible, visible, fork, counts, line, run_length, count_error: As in `gym.make`.
        reference: The agent to compare the others with. By default "stoc-opt", or else the first.
        workers: How many processes play.
        trace: A CSV file to write, with a row a move: the view, the action, scores and regret.
        progress: Called with the jobs done and the jobs in all, after each.

    Raises:
        AgentError: An agent raised an error, or returned a masked action.
    """
    setting = Setting.of(accessible, visible, fork, counts, line, run_length, count_error)
    episodes, seed = check_integer("episodes", episodes, 1), check_seed(seed)
    workers = check_integer("workers", workers, 1)
    if not (isinstance(agents, Mapping) and agents and all(isinstance(n, str) for n in agents)):
        raise InputError('agents must be a dictionary with at least one entry: {"near": Near()}.')
    if reference is None:
        reference = "stoc-opt" if "stoc-opt" in agents else next(iter(agents))
    check_choice("reference", reference, agents)
    work = _Work(dict(agents), setting, seed, tracing=trace is not None)
    oracles = {getattr(work.player(name).agent, "online_oracle", None): name for name in agents}

    jobs = [(name, episode) for episode in range(episodes) for name in (None, *agents)]
    done = {}
    rows = {}
    with nullcontext() if trace is None else atomic_file(trace) as file:
        for job, (result, traced) in run_jobs(work, jobs, workers):
            done[job], rows[job] = result, traced
            if progress:
                progress(len(done), len(jobs))
        if file:
            ordered = (rows[name, episode] for name in agents for episode in range(episodes))
            file.writelines(text.encode() for text in (csv_text([COLUMNS]), *ordered))

    optima = [done[None, episode] for episode in range(episodes)]
    outcomes = {name: [done[name, episode] for episode in range(episodes)] for name in agents}
    return Results(
        setting=setting.arguments(),
        seed=seed,
        optimum=None if None in optima else np.array(optima),
        moves={name: np.array([len(each.actions) for each in outcomes[name]]) for name in agents},
        seconds={name: np.array([each.seconds for each in outcomes[name]]) for name in agents},
        reference=reference,
        online_oracle=oracles.get("exact", oracles.get("estimate")),
        online_oracle_is_exact="exact" in oracles and setting.line_arguments().keys() == {"counts"},
    )


class _Work:
    """Does a job: an agent's episode, or with no agent that episode's optimum."""

    def __init__(
        self, agents: dict[str, AnyAgent], setting: Setting, seed: int, tracing: bool
    ) -> None:
        self._agents, self._setting, self._seed, self._tracing = agents, setting, seed, tracing
        self._players: dict[str, Player] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_players": {}}

    def player(self, name: str) -> Player:
        if name not in self._players:
            self._players[name] = Player(name, build_agent(name, self._agents[name]))
        return self._players[name]

    def __call__(self, job: tuple[str | None, int]) -> tuple[Any, str]:
        """The job's result, and its rows of the trace."""
        name, episode = job
        where = self._setting, self._seed, episode
        if name is None:
            return episode_optimum(*where), ""
        outcome = play_episode(self.player(name), *where)
        if not self._tracing:
            return outcome, ""
        replay = replay_episode(*where, outcome.actions)
        return outcome, csv_text(trace_rows(self.player(name), episode, replay))
