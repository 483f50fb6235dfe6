"""The tables of a study's report."""

from collections.abc import Sequence

from conveyor_gym.evaluation.statistics import Estimate


def estimate_text(estimate: Estimate | None, style: str = ".2f") -> str:
    return "" if estimate is None else format(estimate, style)


def markdown_table(headers: list[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (headers, ["---"] * len(headers), *rows))
