import numpy as np
import pytest

from conveyor_gym import InputError, View, make_line
from conveyor_gym.agents import Guided, Shuffled, StocNear, StocOpt, make_agent

VERSIONS = [StocOpt, StocNear, Guided]
LINES = [make_line([80] * 5, 3, episode) for episode in range(12)]
VIEWS = [View(line[:30], np.bincount(line[30:])[1:], 10, 3) for line in LINES]


def plain_stop(left, handicaps):
    """The rule as `EarlyStopTotals` words it: the number of scenarios at which it stops."""
    for n in range(32, left.shape[1], 32):
        scores = left[:, :n].mean(axis=1) + handicaps
        leader = scores.argmin()
        spread = np.sqrt(((left[:, :n] - left[leader, :n]) ** 2).sum(axis=1) + 1) / n
        z = (scores - scores[leader]) / spread
        if (np.delete(spread * np.exp(-(z**2) / 2) / (1 + z**2) / 2.5, leader) < 0.004).all():
            return n
    return left.shape[1]


@pytest.mark.kernels
@pytest.mark.parametrize("version", VERSIONS)
def test_it_stops_where_the_plain_rule_does_on_any_number_of_threads(version):
    full, stops = version(300), set()
    for view in VIEWS:
        scenarios = Shuffled().draw(view, 40, full.key(view), 0, 300)
        stop = plain_stop(full.moves_left(view, scenarios).astype(int), full.handicaps(view))
        for threads in 1, 3:
            agent = version(300, threads=threads, stop_early=True)
            assert agent.scores(view).tolist() == version(stop).scores(view).tolist()
            assert agent.last_scenarios == stop
        stops.add(stop)
    assert len(stops) > 2


@pytest.mark.parametrize("name", ["stoc-opt", "stoc-near", "guided"])
def test_it_is_an_option_that_is_off_by_default(name):
    default, early = make_agent(name), make_agent(f"{name},stop_early=true")
    drawn = [
        [(each.scores(view), each.last_scenarios)[1] for view in VIEWS] for each in (default, early)
    ]
    assert set(drawn[0]) == {default.default_scenarios}
    assert sum(drawn[1]) < sum(drawn[0])
    with pytest.raises(InputError, match="stop_early must be one of True, False"):
        make_agent(f"{name},stop_early=maybe")


def test_a_budget_or_a_time_limit_still_ends_a_decision():
    few, late = StocOpt(5, threads=2, stop_early=True), StocOpt(seconds=1e-9, stop_early=True)
    assert few.scores(VIEWS[0]).tolist() == StocOpt(5).scores(VIEWS[0]).tolist()
    late.scores(VIEWS[0])
    assert (few.last_scenarios, late.last_scenarios) == (5, 0)


def test_with_no_limit_on_scenarios_even_a_tie_ends():
    agent = StocOpt(seconds=1e9, stop_early=True)
    assert agent.scores(View([1, 2], [0, 0], 2, 2)).tolist() == [1, 1]
    assert agent.last_scenarios == 128  # A tie in every scenario is worth 0.4 / n.
