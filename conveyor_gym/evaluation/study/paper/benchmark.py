"""The benchmark and the results of Bürgy et al. (2017), doi:10.1007/s10696-017-9291-9."""

import csv
from importlib.resources import files

from conveyor_gym.agents.scenarios.paper_policy import LENGTHS

ACCESSIBLE = [10, 20, 30, 40, 50]
VISIBLE = [0, 20]
FORK = [2, 3, 4, 5]
VERSIONS = {"stoc-opt": "StocOpt", "stoc-near": "StocNear"}

#: The paper's time limits gave from a few to thousands of scenarios. These stand in for them.
SCENARIOS = [4, 16, 128]
#: The paper has five lines a cell. The agents of its Table 2 get more, for narrower intervals.
SWEEP_EPISODES, TABLE_EPISODES = 5, 20


def preset_agents(seconds: list[float] | None, episodes: int | None) -> dict[str, int]:
    """The preset's agents, and the number of lines of each."""
    budgets = [f"seconds={t:g}" for t in seconds or ()] or [f"scenarios={n}" for n in SCENARIOS]
    table = ["near", "loc-opt", *([] if seconds else ["stoc-near", "stoc-opt"])]
    sweep = [f"{v},{budget},length={n}" for v in VERSIONS for budget in budgets for n in LENGTHS]
    return {
        **dict.fromkeys(table, TABLE_EPISODES if episodes is None else episodes),
        **dict.fromkeys(sweep, SWEEP_EPISODES if episodes is None else episodes),
    }


def table_2() -> dict[tuple[str, float, int, int], float]:
    """The mean gap by agent, seconds a move, A and V. The paper leaves some cells blank."""
    text = files("conveyor_gym.evaluation.study.paper").joinpath("table2.csv").read_text()
    gaps: dict[tuple[str, float, int, int], float] = {}
    for row in csv.DictReader(text.splitlines()):
        cell = float(row["seconds"]), int(row["accessible"]), int(row["visible"])
        gaps |= {(agent, *cell): float(row[agent]) for agent in ("near", *VERSIONS) if row[agent]}
    return gaps
