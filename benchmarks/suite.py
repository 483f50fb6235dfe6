"""Makes the suite's stored costs again, and prints the leaderboard.

Run it as: python -m benchmarks.suite

It takes about an hour of CPU time. Tasks and agents that are named are the only ones played, as in
`python -m benchmarks.suite ppo-raw` after a new policy is shipped. `oracle` makes `best`.
"""

import sys
from pathlib import Path

import loky
import numpy as np

from conveyor_gym import SUITE, AgentError, AgentFactory, InputError
from conveyor_gym.agents.registry import AGENTS, make_agent
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.printing import markdown_table
from conveyor_gym.evaluation.runner import SOLVER, EpisodeRunner
from conveyor_gym.evaluation.suite.display import leaderboard, track_of
from conveyor_gym.evaluation.suite.tasks import LINES, REFERENCE, UNTOLD, table_path
from conveyor_gym.problems import make_problem
from conveyor_gym.support.files import write_text
from conveyor_gym.support.text import csv_text

#: `stochastic` plays against the clock, so its costs depend on the machine.
STORED = [name for name in AGENTS if name != "stochastic"] + [UNTOLD]


def play(task: str, agent: str, lines: range = range(LINES), workers: int = 1) -> dict[str, list]:
    """Makes the agent's columns of the task's table. It has none if it refuses the task."""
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

    runner = EpisodeRunner({agent: factory}, episodes)
    indices = range(len(lines))
    if agent == "oracle":
        assignments = runner.assign([SOLVER], indices)
    else:
        assignments = runner.assign([agent], indices)
    try:
        played = runner.do_all(assignments, workers)
    except AgentError:
        raise
    except InputError:
        return {}

    if agent == "oracle":
        best, lower_bound = np.transpose([played.bests[index] for index in indices]).tolist()
        return {agent: best, "lower_bound": lower_bound}
    return {agent: [round(played.outcomes[agent, index].cost) for index in indices]}


def read_columns(path: Path) -> dict[str, list[int]]:
    """Reads a task's table by columns. A new task has none."""
    if not path.exists():
        return {}
    rows = [row.split(",") for row in path.read_text().split()]
    return {name: [int(cell) for cell in cells] for name, *cells in zip(*rows, strict=True)}


def remake(task: str, agents: list[str], workers: int) -> None:
    """Plays these agents again, and writes the task's table after each."""
    path = table_path(task)
    columns = read_columns(path)
    for agent in agents:
        columns.pop(agent, None)
        columns |= play(task, agent, workers=workers)
        names = [name for name in ("lower_bound", *STORED) if name in columns]
        rows = zip(*(columns[name] for name in names), strict=True)
        write_text(path, csv_text([names, *rows]))
        if agent in columns:
            print(task, agent, "stored", file=sys.stderr, flush=True)
        else:
            print(task, agent, "refuses", file=sys.stderr, flush=True)


def leaderboard_text() -> str:
    """Writes the table of docs/benchmark.md."""
    rows = []
    for agent, gaps in leaderboard(SUITE).items():
        if agent != "oracle":
            cells = [f"{gaps.get(task, '')}" for task in SUITE]
            rows.append([f"`{agent}`", track_of(agent), *cells])
    return markdown_table(["agent", "track", *SUITE], rows)


def main(names: list[str]) -> None:
    """Plays the named tasks and agents. If no task or no agent is named, it plays all of those."""
    for name in names:
        if name not in SUITE and name not in STORED:
            sys.exit(f"{name} is no task, and no agent whose costs are stored.")
    tasks = [task for task in SUITE if task in names] or list(SUITE)
    agents = [agent for agent in STORED if agent in names] or STORED
    for task in tasks:
        remake(task, agents, workers=loky.cpu_count())
    print(leaderboard_text())


if __name__ == "__main__":
    main(sys.argv[1:])
