"""Makes the suite's stored costs again, and prints the leaderboard: python -m benchmarks.suite

It takes about an hour of CPU time. Tasks and agents that are named are the only ones played, as in
`python -m benchmarks.suite ppo-raw` after a new policy is shipped. `oracle` makes `best`.
"""

import os
import sys

import numpy as np

from conveyor_gym import SUITE, AgentError, AgentFactory, InputError
from conveyor_gym.agents.registry import AGENTS, make_agent
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.printing import markdown_table
from conveyor_gym.evaluation.suite.tables import leaderboard, track_of
from conveyor_gym.evaluation.suite.tasks import LINES, REFERENCE, UNTOLD, table_path
from conveyor_gym.evaluation.work import Work
from conveyor_gym.evaluation.workers import run_jobs
from conveyor_gym.problems import make_problem
from conveyor_gym.support.files.atomic import write_text
from conveyor_gym.support.files.text import csv_text

#: `stochastic` plays against the clock, so its costs depend on the machine.
STORED = [name for name in AGENTS if name != "stochastic"] + [UNTOLD]


def play(task: str, agent: str, lines: range = range(LINES), workers: int = 1) -> dict[str, list]:
    """The agent's columns of the task's table. It has none if it refuses the task."""
    problem = make_problem(**SUITE[task].setting)
    episodes = [Episode(problem, SUITE[task].seed, number) for number in lines]
    factory = AgentFactory(make_agent, agent)
    if agent == REFERENCE:
        factory = AgentFactory(SUITE[task].reference)
    elif agent == UNTOLD:
        has_nothing_to_tell = problem.setting.line_arguments().keys() == {"counts"}
        if has_nothing_to_tell:
            return {}
        factory = AgentFactory(make_agent, REFERENCE)
    work = Work({agent: factory}, episodes)
    jobs = work.jobs([None if agent == "oracle" else agent], range(len(lines)))
    try:
        done = dict(run_jobs(work, jobs, workers))
    except AgentError:
        raise
    except InputError:
        return {}
    results = [result for job in jobs for result, _ in done[job]]
    if agent == "oracle":
        return dict(zip((agent, "lower_bound"), np.transpose(results).tolist(), strict=True))
    return {agent: [round(outcome.cost) for outcome in results]}


def remake(task: str, agents: list[str], workers: int) -> None:
    path = table_path(task)
    rows = [row.split(",") for row in path.read_text().split()] if path.exists() else []
    columns = {name: list(map(int, cells)) for name, *cells in zip(*rows, strict=True)}
    for agent in agents:
        columns.pop(agent, None)
        columns |= play(task, agent, workers=workers)
        names = [name for name in ("lower_bound", *STORED) if name in columns]
        write_text(path, csv_text([names, *zip(*map(columns.get, names), strict=True)]))
        print(task, agent, "stored" if agent in columns else "refuses", file=sys.stderr, flush=True)


def leaderboard_text() -> str:
    """The table of docs/suite.md."""
    rows = [
        [f"`{name}`", track_of(name), *(f"{gaps[t]}" if t in gaps else "" for t in SUITE)]
        for name, gaps in leaderboard(SUITE).items()
        if name != "oracle"
    ]
    return markdown_table(["agent", "track", *SUITE], rows)


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - {*SUITE, *STORED}:
        sys.exit(f"{min(unknown)} is no task, and no agent whose costs are stored.")
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    for task in [name for name in SUITE if name in sys.argv] or SUITE:
        remake(task, [name for name in STORED if name in sys.argv] or STORED, cores)
    print(leaderboard_text())
