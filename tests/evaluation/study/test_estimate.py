"""The estimate is made of measured times, so here the clock counts calls in place of seconds."""

import pytest

from conveyor_gym.evaluation import player
from conveyor_gym.evaluation.study import estimate
from conveyor_gym.evaluation.study.design import Entry, StudyDesign
from conveyor_gym.problems import PROBLEMS


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("workers", [1, 2])
def test_it_counts_each_plan_in_hindsight_each_decision_and_one_set_up(
    problem, workers, monkeypatch
):
    spent, solve, steps = [0.0], problem.solve, []

    def slow_solve(self, line):
        spent[0] += 1000
        steps.append(len(moves := solve(self, line)))
        return moves

    class Agent:
        has_table = False

        def act(self, view):
            spent[0] += 1 if self.has_table else 100_001
            self.has_table = True
            return view.legal_actions[0]

    monkeypatch.setattr(problem, "solve", slow_solve)
    for module in estimate, player:
        monkeypatch.setattr(module, "clock", lambda: spent[0])
    grid = {size: [2] for size in problem.options.sizes}
    plan = StudyDesign(grid, {"counts": [5, 5, 5]}, 0, [Entry("one", 10), Entry("other", 10)])
    seconds = estimate.estimate_seconds(
        plan, plan.run_keys(), lambda _: Agent(), workers, lambda *_: None
    )
    assert seconds == pytest.approx(workers * (10 * 1000 + 2 * 100_001) + 20 * steps[0], abs=0.1)
