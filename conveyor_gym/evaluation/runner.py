"""The one runner of episodes, which `evaluate`, a study and the suite all use.

It cuts the episodes into *assignments*, each of which one process does at a stretch. Most agents
get one episode at a time. A policy that takes batches gets many, and plays them side by side.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Final, NamedTuple, Protocol

from conveyor_gym.core.limits import MAX_EPISODES
from conveyor_gym.core.problem import Best, Progress
from conveyor_gym.core.protocols import AnyAgent, build_agent
from conveyor_gym.evaluation.episode import Episode, Outcome, play_together
from conveyor_gym.evaluation.player import Player
from conveyor_gym.evaluation.workers import count_helpers, run_jobs, share_jobs
from conveyor_gym.support.compiled.arrays import Float64Array
from conveyor_gym.support.text import csv_text

#: Stands in place of an agent's name, to have the episodes solved in hindsight.
SOLVER: Final = None
#: This bounds the memory of a batch.
_MOST_BOXES_IN_A_BATCH = 2**25


class Episodes(Protocol):
    """A list of episodes, or anything else that gives an episode by its index."""

    def __getitem__(self, index: int, /) -> Episode: ...


class Assignment(NamedTuple):
    """Episodes of one setting, for one agent to play or for the solver to solve.

    Attributes:
        agent: The agent's name, or `SOLVER`.
        indices: The places of the episodes in the runner's list.
    """

    agent: str | None
    indices: Sequence[int]


@dataclass
class Played:
    """The results of one or more assignments.

    Attributes:
        outcomes: How each agent did, by its name and the episode's index.
        bests: The solver's cost by the episode's index, or `None` where there is no solver.
    """

    outcomes: dict[tuple[str, int], Outcome] = field(default_factory=dict)
    bests: dict[int, Best | None] = field(default_factory=dict)


class EpisodeRunner:
    """Plays agents on a list of episodes. Each process builds the agents that it needs, once.

    Args:
        agents: Agents by name, in any form that `evaluate` takes.
        episodes: The episodes that assignments refer to.
        traces: Whether each outcome gets its rows of a trace.
    """

    def __init__(
        self, agents: Mapping[str, AnyAgent], episodes: Episodes, *, traces: bool = False
    ) -> None:
        self._agents = dict(agents)
        self._episodes = episodes
        self._traces = traces
        self._players: dict[str, Player] = {}

    def __getstate__(self) -> dict[str, object]:
        # An agent that a factory has built may not be picklable.
        return {**vars(self), "_players": {}}

    def player(self, name: str) -> Player:
        """Gives this process's player of an agent, and builds the agent on first use."""
        if name not in self._players:
            self._players[name] = Player(name, build_agent(name, self._agents[name]))
        return self._players[name]

    def assign(
        self,
        agents: Iterable[str | None],
        indices: Sequence[int],
        largest_batch: int = MAX_EPISODES,
    ) -> list[Assignment]:
        """Cuts episodes of one setting into assignments for each agent, earliest episodes first."""
        setting = self._episodes[indices[0]].problem.setting
        fitting = _MOST_BOXES_IN_A_BATCH // (setting.boxes + setting.window)
        batch_sizes = {}
        for agent in agents:
            batch_sizes[agent] = 1
            if agent is not SOLVER and self.player(agent).takes_batches:
                batch_sizes[agent] = min(fitting, largest_batch)

        assignments = []
        for start in range(len(indices)):
            for agent, size in batch_sizes.items():
                if start % size == 0:
                    assignments.append(Assignment(agent, indices[start : start + size]))
        return assignments

    def do(self, assignment: Assignment) -> Played:
        """Does one assignment in this process."""
        agent, indices = assignment
        if agent is SOLVER:
            return Played(bests={index: self._episodes[index].best() for index in indices})

        episodes = [self._episodes[index] for index in indices]
        if self._traces:
            outcomes = _play_traced(self.player(agent), episodes)
        else:
            outcomes = play_together(self.player(agent), episodes)
        keys = [(agent, index) for index in indices]
        return Played(outcomes=dict(zip(keys, outcomes, strict=True)))

    def do_all(
        self, assignments: list[Assignment], workers: int | None, progress: Progress | None = None
    ) -> Played:
        """Does the assignments, and gathers their results.

        Args:
            assignments: What `assign` gave.
            workers: How many processes work. With `None` this one does, and others help it on the
                spare CPUs.
            progress: Called with the episodes done and the episodes in all, as it goes on.
        """
        if workers is None:
            results = share_jobs(self.do, _grouped_by_agent(assignments), count_helpers())
        else:
            results = run_jobs(self.do, assignments, workers)

        total = sum(len(assignment.indices) for assignment in assignments)
        played = Played()
        with closing(results):
            for _, part in results:
                played.outcomes.update(part.outcomes)
                played.bests.update(part.bests)
                if progress:
                    progress(len(played.outcomes) + len(played.bests), total)
        return played


def _grouped_by_agent(assignments: list[Assignment]) -> list[Assignment]:
    """Puts each agent's assignments together, so that mostly one process compiles its kernels.

    The solver's come last: a helper then starts on them while this process compiles the steps.
    """
    agents = dict.fromkeys(each.agent for each in assignments if each.agent is not SOLVER)
    order = [*agents, SOLVER]
    return sorted(assignments, key=lambda assignment: order.index(assignment.agent))


def trace_header(episode: Episode) -> str:
    """Writes the first row of a trace of episodes like this one, as CSV."""
    described = episode.problem.trace_columns
    return csv_text([["agent", *_trace_keys(episode), "step", *described, "scores", "regret"]])


def _trace_keys(episode: Episode) -> dict[str, int]:
    """Gives the columns of a trace that tell which episode a row is from, with their values."""
    keys = {"episode": episode.number}
    if episode.setting_index is not None:
        keys["setting"] = episode.setting_index
    return keys


def _play_traced(player: Player, episodes: list[Episode]) -> list[Outcome]:
    """Plays the episodes, and adds to each outcome its rows of the trace."""
    # An agent that scores whole batches remembers nothing, so it can be asked afterward.
    is_scored_later = player.takes_batches and hasattr(player.agent, "scores_batch")
    traced = []
    if is_scored_later or not player.has_scores:
        for episode, outcome in zip(episodes, play_together(player, episodes), strict=True):
            traced.append(_with_trace(player, episode, outcome, scores=[]))
    else:
        for episode in episodes:
            scores: list[Float64Array] = []
            outcome = episode.play(player, scores)
            traced.append(_with_trace(player, episode, outcome, scores))
    return traced


def _with_trace(
    player: Player, episode: Episode, outcome: Outcome, scores: list[Float64Array]
) -> Outcome:
    """Adds a row for each step: what the agent saw, what it chose, and what that choice lost."""
    actions = outcome.actions
    views, regrets = episode.repeat(actions, lambda env: env.get_wrapper_attr("view")())
    views.pop()  # No action is taken in the last view.
    if actions and player.has_scores and not scores:
        with player.blame():
            table = player.agent.scores_batch(views)
        scores = [row[list(view.legal_actions)] for row, view in zip(table, views, strict=True)]

    keys = _trace_keys(episode).values()
    rows = []
    for step, action in enumerate(actions):
        described = episode.problem.describe(views[step], action)
        listed_scores = None
        if scores:
            listed_scores = json.dumps([round(score, 6) for score in scores[step].tolist()])
        rows.append([player.name, *keys, step + 1, *described, listed_scores, regrets[step]])
    return replace(outcome, trace=csv_text(rows))
