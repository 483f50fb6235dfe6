"""The paper's three claims, tested on a study's runs. Differences are in points of gap."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from conveyor_gym.agents.scenarios.paper_policy import ENOUGH_SCENARIOS, FEW_SCENARIOS, USUAL_LENGTH
from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.evaluation.study.paper.benchmark import VERSIONS
from conveyor_gym.evaluation.study.plan import Cell, Entry
from conveyor_gym.evaluation.study.representatives import budget, strongest
from conveyor_gym.evaluation.study.results import StudyResults, by_line
from conveyor_gym.support.compiled.arrays import Floats

#: What "little" means: about the 95% margin of one of the paper's own cells.
LITTLE = 0.5


class Finding(NamedTuple):
    claim: str
    comparison: str
    difference: Estimate | None
    verdict: str


def check_claims(results: StudyResults) -> list[Finding]:
    if not (results.plan.largest.is_the_papers and results.has_intervals):
        return []
    return [*_few_scenarios(results), *_length(results), _visible_area(results)]


def _few_scenarios(results: StudyResults) -> Iterator[Finding]:
    for family, name in VERSIONS.items():
        pairs = []
        for cell in results.cells():
            drawn = _scenarios_drawn(results, family, cell)
            for few in (entry for entry in drawn if drawn[entry] < FEW_SCENARIOS):
                most = max((e for e in drawn if e.length == few.length), key=drawn.__getitem__)
                if drawn[most] >= FEW_SCENARIOS:
                    pairs.append(_gaps(results, few, cell) - _gaps(results, most, cell))
        comparison = f"{name}: fewer than 10, minus the most at the same length"
        yield _positive("Fewer than 10 scenarios hurts", comparison, by_line(pairs))


def _length(results: StudyResults) -> Iterator[Finding]:
    claim = "Length matters little"
    for family, name in VERSIONS.items():
        pairs: dict[int, list[Floats]] = {}
        for cell in results.cells():
            drawn = _scenarios_drawn(results, family, cell)
            enough = [entry for entry in drawn if drawn[entry] >= ENOUGH_SCENARIOS]
            for other, usual in itertools.permutations(enough, 2):
                if budget(other) == budget(usual) and usual.length == USUAL_LENGTH != other.length:
                    difference = _gaps(results, other, cell) - _gaps(results, usual, cell)
                    pairs.setdefault(other.length or 0, []).append(difference)
        for length in sorted(pairs):
            estimate = by_line(pairs[length])
            holds = estimate is not None and estimate.low > -LITTLE and estimate.high < LITTLE
            fails = estimate is not None and (estimate.low > LITTLE or estimate.high < -LITTLE)
            comparison = f"{name}: length {length}, minus length {USUAL_LENGTH}"
            yield Finding(claim, comparison, estimate, _verdict(estimate, holds, fails))
        if not pairs:
            yield Finding(claim, f"{name}: other lengths, minus length 40", None, "not tested")


def _visible_area(results: StudyResults) -> Finding:
    least, most = min(results.plan.grid["visible"]), max(results.plan.grid["visible"])
    gains = []
    for cell in results.cells(visible=least) if least < most else []:
        pair = cell, cell.changed(visible=most)
        opt, near = ([strongest(results, family, [c]) for c in pair] for family in VERSIONS)
        if opt[0] and opt[1] and near[0] and near[1]:
            opt_gain = _gaps(results, opt[0], pair[0]) - _gaps(results, opt[1], pair[1])
            near_gain = _gaps(results, near[0], pair[0]) - _gaps(results, near[1], pair[1])
            gains.append(opt_gain - near_gain)
    claim = "StocOpt gains more than StocNear from the visible area"
    comparison = f"StocOpt's gain from V={least} to V={most}, minus StocNear's"
    return _positive(claim, comparison, by_line(gains))


def _scenarios_drawn(results: StudyResults, family: str, cell: Cell) -> dict[Entry, float]:
    means = {e: results.mean("scenarios", e.agent, [cell]) for e in results.family(family)}
    return {entry: mean for entry, mean in means.items() if mean is not None}


def _gaps(results: StudyResults, entry: Entry, cell: Cell) -> Floats:
    gaps: Floats = results.values("gap", entry.agent, [cell])[0]
    return gaps


def _positive(claim: str, comparison: str, estimate: Estimate | None) -> Finding:
    holds, fails = (estimate.low > 0, estimate.high < 0) if estimate else (False, False)
    return Finding(claim, comparison, estimate, _verdict(estimate, holds, fails))


def _verdict(estimate: Estimate | None, holds: bool, fails: bool) -> str:
    if estimate is None:
        return "not tested"
    return "holds" if holds else "fails" if fails else "undecided"
