"""The benchmark and the results of Bürgy et al. (2017), doi:10.1007/s10696-017-9291-9."""

import csv
import itertools
from importlib.resources import files
from typing import NamedTuple

from conveyor_gym.agents.stoc_opt import LENGTHS

ACCESSIBLE = [10, 20, 30, 40, 50]
VISIBLE = [0, 20]
FORK = [2, 3, 4, 5]
#: The two versions of the paper's stochastic algorithm: our name for each, and the paper's.
VERSIONS = {"stoc-opt": "StocOpt", "stoc-near": "StocNear"}
#: The paper's time limits for a decision, in seconds.
TIME_LIMITS = [1, 10, 60]

#: The paper's time limits gave from a few to thousands of scenarios. These stand in for them.
SCENARIOS = [4, 16, 128]
#: The lines in a cell for the sweep over budgets and scenario lengths, as in the paper.
SWEEP_EPISODES = 5
#: The agents of the paper's Table 2 get more lines, for narrower intervals.
TABLE_EPISODES = 20


class Table2Key(NamedTuple):
    """A place in the paper's Table 2. `seconds` is the time limit for a decision."""

    agent: str
    seconds: float
    accessible: int
    visible: int


def preset_agents(seconds: list[float] | None, episodes: int | None) -> dict[str, int]:
    """Lists the agents of `--preset paper`, each with its number of lines.

    Args:
        seconds: Time limits to use in place of the fixed numbers of scenarios.
        episodes: The number of lines for every agent, in place of the preset's.
    """
    agents = {"near": TABLE_EPISODES, "loc-opt": TABLE_EPISODES}
    if seconds:
        budgets = [f"seconds={limit:g}" for limit in seconds]
    else:
        budgets = [f"scenarios={count}" for count in SCENARIOS]
        agents |= {"stoc-near": TABLE_EPISODES, "stoc-opt": TABLE_EPISODES}
    for version, budget, length in itertools.product(VERSIONS, budgets, LENGTHS):
        agents[f"{version},{budget},length={length}"] = SWEEP_EPISODES
    if episodes is not None:
        return dict.fromkeys(agents, episodes)
    return agents


def table_2() -> dict[Table2Key, float]:
    """Reads the mean gaps of the paper's Table 2, which leaves some places blank."""
    text = files("conveyor_gym.evaluation.study.paper").joinpath("table2.csv").read_text()
    gaps = {}
    for row in csv.DictReader(text.splitlines()):
        for agent in ("near", *VERSIONS):
            if row[agent]:
                key = Table2Key(
                    agent=agent,
                    seconds=float(row["seconds"]),
                    accessible=int(row["accessible"]),
                    visible=int(row["visible"]),
                )
                gaps[key] = float(row[agent])
    return gaps
