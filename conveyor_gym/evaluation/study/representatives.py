"""Which of a study's agents stand for the paper's StocOpt and StocNear."""

from conveyor_gym.agents.scenarios.paper_policy import ENOUGH_SCENARIOS, USUAL_LENGTH
from conveyor_gym.evaluation.study.plan import Cell, Entry
from conveyor_gym.evaluation.study.results import StudyResults

#: A time limit, or else a number of scenarios. Sorting puts the larger budgets last.
Limit = tuple[float, int]


def budget(entry: Entry) -> Limit:
    return entry.seconds or 0, 0 if entry.seconds else entry.scenarios or 0


def budget_label(of: Limit) -> str:
    return f"{of[0]:g} s" if of[0] else f"{of[1]:,} scenarios"


def by_budget(results: StudyResults, family: str) -> dict[Limit, list[Entry]]:
    """A version's entries for each budget, both ascending: by budget, and within it by length."""
    groups: dict[Limit, list[Entry]] = {}
    for entry in sorted(results.family(family), key=lambda e: (budget(e), e.length or 0)):
        groups.setdefault(budget(entry), []).append(entry)
    return groups


def suggested(results: StudyResults, entries: list[Entry], cells: list[Cell]) -> Entry:
    """The paper's choice among the lengths of one budget.

    Under a time limit StocOpt gets the longest length that leaves enough scenarios. Otherwise
    length costs no scenarios, and both versions get the length that the paper gives StocNear.
    """
    if entries[0].family == "stoc-opt" and entries[0].seconds:
        drawn = [results.mean("scenarios", entry.agent, cells) or 0 for entry in entries]
        enough = [e for e, n in zip(entries, drawn, strict=True) if n >= ENOUGH_SCENARIOS]
        return enough[-1] if enough else entries[0]
    return min(entries, key=lambda entry: abs((entry.length or 0) - USUAL_LENGTH))


def strongest(results: StudyResults, family: str, cells: list[Cell]) -> Entry | None:
    """The suggested entry of the largest budget. It is chosen without a look at any gap."""
    groups = list(by_budget(results, family).values())
    return suggested(results, groups[-1], cells) if groups else None


def headline_agents(results: StudyResults) -> list[str]:
    """Every agent, or in a crowded study the strongest of each kind."""
    if len(results.plan.entries) <= 8:
        return results.plan.agents
    families = dict.fromkeys(entry.family for entry in results.plan.entries)
    entries = (strongest(results, family, results.cells()) for family in families)
    return [entry.agent for entry in entries if entry]
