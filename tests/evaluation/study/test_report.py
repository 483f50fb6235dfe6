import re

import numpy as np
import pytest
from matplotlib.image import imread

from conveyor_gym.evaluation.study.design import Entry, StudyDesign
from conveyor_gym.evaluation.study.folder import RunRecord
from conveyor_gym.evaluation.study.paper import benchmark
from conveyor_gym.evaluation.study.paper.comparison import check_claims
from conveyor_gym.evaluation.study.report import write_report
from conveyor_gym.evaluation.study.results import StudyResults


def invented_study(gap):
    """Runs in which an entry's gap in a cell is `gap(entry, cell)`, plus a little noise."""
    entries = [Entry("near", 6)] + [
        Entry(f"{family},scenarios={count},length={length}", 6, count, None, length)
        for family in benchmark.VERSIONS
        for count in (4, 128)
        for length in (10, 40)
    ]
    plan = StudyDesign(
        {"accessible": [10, 20], "visible": [0, 20], "fork": benchmark.FORK},
        {"counts": [80] * 5},
        0,
        entries,
    )
    random, by_name, runs = np.random.default_rng(0), {e.agent: e for e in entries}, {}
    for job in plan.run_keys():
        entry = by_name[job.agent]
        moves = round(10_000 + 100 * gap(entry, job.cell) + random.normal(0, 2))
        runs[job] = RunRecord({"moves": moves}, 10_000, entry.scenarios, 0.001)
    return StudyResults(plan, runs)


def as_in_the_paper(entry, cell):
    seeing = cell.sizes()["visible"] / 10 if entry.family == "stoc-opt" else 0
    return 5 + 3 * (entry.scenarios == 4) + 0.2 * (entry.length == 10) - seeing


def test_claims_measure_the_effects_that_were_put_in():
    findings = check_claims(invented_study(as_in_the_paper))
    assert [f.difference.mean for f in findings] == pytest.approx([3, 3, 0.2, 0.2, 2], abs=0.02)
    assert [finding.verdict for finding in findings] == ["holds"] * 5


def test_claims_can_fail():
    opposite = invented_study(lambda e, cell: 20 - as_in_the_paper(e, cell) - (e.length == 10))
    assert [finding.verdict for finding in check_claims(opposite)] == ["fails"] * 5


def test_the_report_has_the_papers_table_and_figures(tmp_path):
    write_report(tmp_path, invented_study(as_in_the_paper))
    report = (tmp_path / "report.md").read_text("utf-8")
    assert re.search(
        r"\| 10, 20 \| 5.00 ± .... \| 6.38 \| (3.00|2.99|3.01) ± .... \| 1.08 \|", report
    )
    assert re.search(r"\| visible 0 to 20 \| .* \| (199|200)\.\d\d ± ", report)
    assert re.findall(r"paper's Figure (\d+)", report) == [str(n) for n in range(8, 15)]
    pictures = re.findall(r"\]\((.*?)\)", report)
    assert len(pictures) == 9
    assert all(imread(tmp_path / picture).std() > 0.05 for picture in pictures)


def test_the_papers_means_are_the_published_ones():
    table = benchmark.table_2()
    for agent, mean in ("near", 6.49), ("stoc-near", 4.05), ("stoc-opt", 2.31):
        cells = [gap for key, gap in table.items() if key[:2] == (agent, 60)]
        assert (len(cells), np.mean(cells)) == (10, pytest.approx(mean, abs=0.006))


@pytest.mark.parametrize("finished", [0, 3, 8])
def test_a_partial_study_with_an_odd_name_gets_a_report(tmp_path, finished):
    name = r"_my:A,x=$\nope$|<b>*東京*"
    plan = StudyDesign(
        {"accessible": [3, 4], "visible": [0], "fork": [2]},
        {"counts": [3, 3]},
        0,
        [Entry(name, 2), Entry("near", 2)],
    )
    runs = dict.fromkeys(plan.run_keys()[:finished], RunRecord({"moves": 5}, 4, None, 0.001))
    write_report(tmp_path, StudyResults(plan, runs))
    report = (tmp_path / "report.md").read_text("utf-8")
    assert f"{finished} of 8 runs" in report
    assert r"| \_my\:A,x=\$\\nope\$\|\<b\>\*東京\* |" in report
