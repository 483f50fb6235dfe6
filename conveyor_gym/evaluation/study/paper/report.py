"""The sections of a report that set a study beside the paper."""

from collections.abc import Iterator

import numpy as np

from conveyor_gym.core.setting import COUNTS
from conveyor_gym.evaluation.printing import estimate_text, markdown_table
from conveyor_gym.evaluation.study.paper import benchmark
from conveyor_gym.evaluation.study.paper.claims import LITTLE, check_claims
from conveyor_gym.evaluation.study.plan import Cell
from conveyor_gym.evaluation.study.representatives import by_budget, strongest, suggested
from conveyor_gym.evaluation.study.results import StudyResults, by_line


def table_2_section(results: StudyResults) -> Iterator[str]:
    plan, printed = results.plan, benchmark.table_2()
    areas = [area for area in results.areas() if ("near", 60, *area.values()) in printed]
    families = [family for family in ("near", *benchmark.VERSIONS) if results.family(family)]
    if not (
        plan.largest.is_the_papers and areas and families and plan.lines == {"counts": list(COUNTS)}
    ):
        return
    yield "## The paper's Table 2 beside ours"
    yield (
        "The paper's cells are means of 20 runs over F = 2 to 5, on other lines. Without a time "
        "limit of the paper's, our largest budget stands beside its 60 seconds."
        + (
            ""
            if sorted(plan.grid["fork"]) == benchmark.FORK
            else " **This study has other forks.**"
        )
    )
    limits = sorted({entry.seconds or 0 for entry in plan.entries} & {1, 10, 60})
    for limit in limits or [60]:
        columns = []
        for family in families:
            gaps, theirs = [], []
            for area in areas:
                cells = results.cells(**area)
                gaps.append(results.values("gap", _stand_in(results, family, limit, cells), cells))
                key = (family, limit, area["accessible"], area["visible"])
                theirs.append(printed.get(key, np.nan))
            columns.append([*map(estimate_text, map(by_line, [*gaps, np.concatenate(gaps)]))])
            columns.append([f"{gap:.2f}".replace("nan", "") for gap in (*theirs, np.mean(theirs))])
        labels = [f"{area['accessible']}, {area['visible']}" for area in areas]
        headers = [header for family in families for header in (family, f"paper, {limit:g} s")]
        rows = list(zip([*labels, "mean"], *columns, strict=True))
        yield markdown_table(["A, V", *headers], rows)


def _stand_in(results: StudyResults, family: str, seconds: float, cells: list[Cell]) -> str:
    timed = by_budget(results, family).get((seconds, 0))
    entry = suggested(results, timed, cells) if timed else strongest(results, family, cells)
    assert entry is not None
    return entry.agent


def claims_section(results: StudyResults) -> Iterator[str]:
    findings = check_claims(results)
    if any(finding.difference for finding in findings):
        yield "## The paper's claims"
        yield (
            "Differences are in points of gap. A claim holds or fails only if its whole interval "
            f"says so. Length matters little if, with 90 scenarios or more, it is within ±{LITTLE}."
        )
        rows = [
            [f.claim, f.comparison, estimate_text(f.difference, "+.2f"), f.verdict]
            for f in findings
        ]
        yield markdown_table(["claim", "comparison", "difference", "verdict"], rows)
