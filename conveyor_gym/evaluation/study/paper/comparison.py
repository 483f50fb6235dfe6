"""A study beside the paper: its Table 2, and its three claims tested on the study's runs.

Where the paper and this package differ:

- The paper has five lines for each setting. Ours are other lines, which all settings share.
- Its agents have 1, 10 or 60 seconds in Java. Ours have a number of scenarios, so that results can
  be reproduced. `--seconds 1,10,60` uses the time limits, and takes months of CPU time.
- It solves each move of a scenario apart. One solve here gives the same scores for all moves.
- It drops one late scenario. Here 16 to 64 are dropped together.
- Its locOpt takes any move that is optimal for the window. Here the near rule chooses among those.
- It does not say how ties are broken. Here the leftmost move wins.
- Its StocOpt takes the longest length at which 90 scenarios finish. Without a time limit, ours
  takes 40.
- Its box plots are cropped at 10%, and left out below three scenarios. Ours are whole.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from conveyor_gym.agents.stoc_opt import ENOUGH_SCENARIOS, FEW_SCENARIOS, USUAL_LENGTH
from conveyor_gym.core.setting import COUNTS
from conveyor_gym.evaluation.printing import estimate_text, markdown_table
from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.evaluation.study.design import Cell, Entry
from conveyor_gym.evaluation.study.paper.benchmark import (
    FORK,
    TIME_LIMITS,
    VERSIONS,
    Table2Key,
    table_2,
)
from conveyor_gym.evaluation.study.results import Budget, StudyResults, estimate_by_line
from conveyor_gym.support.compiled.arrays import Float64Array

#: What "little" means, in points of gap: about the 95% margin of one of the paper's own cells.
LITTLE = 0.5
_NOT_TESTED = "not tested"


class Finding(NamedTuple):
    """What a study says of one of the paper's claims.

    Attributes:
        claim: The claim in words.
        comparison: The difference that tests it, in words.
        difference: That difference in points of gap, if the study has the runs for it.
        verdict: "holds", "fails", "undecided" or "not tested".
    """

    claim: str
    comparison: str
    difference: Estimate | None
    verdict: str


def table_2_section(results: StudyResults) -> Iterator[str]:
    """Yields the paragraphs that set the study's gaps beside Table 2, if it has any to compare."""
    design = results.design
    if not (design.largest.is_the_papers and design.lines == {"counts": list(COUNTS)}):
        return
    published = table_2()
    longest_limit = max(TIME_LIMITS)
    areas = [
        area for area in results.areas() if Table2Key("near", longest_limit, **area) in published
    ]
    families = [family for family in ("near", *VERSIONS) if results.family(family)]
    if not (areas and families):
        return

    note = (
        "The paper's cells are means of 20 runs over F = 2 to 5, on other lines. Without a time "
        "limit of the paper's, our largest budget stands beside its 60 seconds."
    )
    if sorted(design.grid["fork"]) != FORK:
        note += " **This study has other forks.**"
    yield "## The paper's Table 2 beside ours"
    yield note

    labels = [f"{area['accessible']}, {area['visible']}" for area in areas]
    own_limits = {entry.seconds for entry in design.entries}
    limits = [limit for limit in TIME_LIMITS if limit in own_limits]
    for limit in limits or [longest_limit]:
        headers = ["A, V"]
        columns = [[*labels, "mean"]]
        for family in families:
            theirs = [published.get(Table2Key(family, limit, **area), np.nan) for area in areas]
            headers += [family, f"paper, {limit:g} s"]
            columns.append(_our_column(results, family, limit, areas))
            columns.append([_gap_text(gap) for gap in [*theirs, float(np.mean(theirs))]])
        yield markdown_table(headers, list(zip(*columns, strict=True)))


def _our_column(
    results: StudyResults, family: str, seconds: float, areas: list[dict[str, int]]
) -> list[str]:
    """Writes a family's gap in each area and over all, at this time limit or its largest budget."""
    timed = results.by_budget(family).get(Budget(seconds=seconds))
    gaps = []
    for area in areas:
        cells = results.cells(**area)
        if timed:
            entry = results.suggested(timed, cells)
        else:
            entry = results.strongest(family, cells)
        gaps.append(results.values("gap", entry.agent, cells))
    gaps.append(np.concatenate(gaps))
    return [estimate_text(estimate_by_line(values)) for values in gaps]


def _gap_text(gap: float) -> str:
    if np.isnan(gap):
        return ""
    return f"{gap:.2f}"


def claims_section(results: StudyResults) -> Iterator[str]:
    """Yields the paragraphs on the paper's claims, if the study tests any."""
    findings = check_claims(results)
    if not any(finding.difference for finding in findings):
        return
    rows = [
        [claim, comparison, estimate_text(difference, "+.2f"), verdict]
        for claim, comparison, difference, verdict in findings
    ]
    yield "## The paper's claims"
    yield (
        "Differences are in points of gap. A claim holds or fails only if its whole interval "
        f"says so. Length matters little if, with 90 scenarios or more, it is within ±{LITTLE}."
    )
    yield markdown_table(["claim", "comparison", "difference", "verdict"], rows)


def check_claims(results: StudyResults) -> list[Finding]:
    """Tests the paper's claims, if the study is of the paper's problem and has several lines."""
    if not (results.design.largest.is_the_papers and results.has_intervals):
        return []
    findings = [_check_few_scenarios(results, family) for family in VERSIONS]
    for family in VERSIONS:
        findings += _check_length(results, family)
    findings.append(_check_visible_area(results))
    return findings


def _check_few_scenarios(results: StudyResults, family: str) -> Finding:
    """Tests whether an agent with few scenarios does worse than the one with the most."""
    differences = []
    for cell in results.cells():
        drawn = _scenarios_drawn(results, family, cell)
        for entry in drawn:
            same_length = [other for other in drawn if other.length == entry.length]
            most = max(same_length, key=drawn.__getitem__)
            if drawn[entry] < FEW_SCENARIOS <= drawn[most]:
                differences.append(_gaps(results, entry, cell) - _gaps(results, most, cell))
    difference = estimate_by_line(differences)
    return Finding(
        claim="Fewer than 10 scenarios hurts",
        comparison=f"{VERSIONS[family]}: fewer than 10, minus the most at the same length",
        difference=difference,
        verdict=_judge_positive(difference),
    )


def _check_length(results: StudyResults, family: str) -> list[Finding]:
    """Tests each scenario length against the usual one, among agents with enough scenarios."""
    differences: dict[int, list[Float64Array]] = {}
    for cell in results.cells():
        drawn = _scenarios_drawn(results, family, cell)
        with_enough = [entry for entry in drawn if drawn[entry] >= ENOUGH_SCENARIOS]
        for other, usual in itertools.permutations(with_enough, 2):
            is_pair = usual.length == USUAL_LENGTH and other.length != USUAL_LENGTH
            if is_pair and Budget.of(other) == Budget.of(usual):
                by_line = _gaps(results, other, cell) - _gaps(results, usual, cell)
                differences.setdefault(other.length or 0, []).append(by_line)

    claim = "Length matters little"
    name = VERSIONS[family]
    if not differences:
        comparison = f"{name}: other lengths, minus length {USUAL_LENGTH}"
        return [Finding(claim, comparison, None, _NOT_TESTED)]
    findings = []
    for length in sorted(differences):
        comparison = f"{name}: length {length}, minus length {USUAL_LENGTH}"
        difference = estimate_by_line(differences[length])
        findings.append(Finding(claim, comparison, difference, _judge_little(difference)))
    return findings


def _check_visible_area(results: StudyResults) -> Finding:
    """Tests whether StocOpt gains more than StocNear from the largest visible area."""
    least = min(results.design.grid["visible"])
    most = max(results.design.grid["visible"])

    def strongest_gaps(family: str, cell: Cell) -> Float64Array:
        return _gaps(results, results.strongest(family, [cell]), cell)

    def gain(family: str, cell: Cell) -> Float64Array:
        return strongest_gaps(family, cell) - strongest_gaps(family, cell.changed(visible=most))

    differences = []
    if least < most and all(results.family(family) for family in VERSIONS):
        for cell in results.cells(visible=least):
            differences.append(gain("stoc-opt", cell) - gain("stoc-near", cell))
    difference = estimate_by_line(differences)
    return Finding(
        claim="StocOpt gains more than StocNear from the visible area",
        comparison=f"StocOpt's gain from V={least} to V={most}, minus StocNear's",
        difference=difference,
        verdict=_judge_positive(difference),
    )


def _scenarios_drawn(results: StudyResults, family: str, cell: Cell) -> dict[Entry, float]:
    """Gives the mean number of scenarios of each of a family's entries that drew any in a cell."""
    drawn = {}
    for entry in results.family(family):
        mean = results.mean("scenarios", entry.agent, [cell])
        if mean is not None:
            drawn[entry] = mean
    return drawn


def _gaps(results: StudyResults, entry: Entry, cell: Cell) -> Float64Array:
    """Gives an entry's gap on each line of a cell."""
    gaps: Float64Array = results.values("gap", entry.agent, [cell])[0]
    return gaps


def _judge_positive(difference: Estimate | None) -> str:
    """Gives the verdict on a claim that a difference is above 0."""
    if difference is None:
        return _NOT_TESTED
    if difference.low > 0:
        return "holds"
    if difference.high < 0:
        return "fails"
    return "undecided"


def _judge_little(difference: Estimate | None) -> str:
    """Gives the verdict on a claim that a difference is within `LITTLE` of 0."""
    if difference is None:
        return _NOT_TESTED
    if difference.low > -LITTLE and difference.high < LITTLE:
        return "holds"
    if difference.low > LITTLE or difference.high < -LITTLE:
        return "fails"
    return "undecided"
