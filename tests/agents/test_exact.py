import functools
import itertools
import shutil

import numpy as np
import pytest

from conveyor_gym import Estimate, TooLargeError, View, evaluate
from conveyor_gym.agents import Near, OnlineOpt, SteadyState, StocOpt
from conveyor_gym.agents.exact.windows import count_windows
from tests.helpers import DATA, effort, random_view, read_jsonl
from tests.reference import block_moves, without

VIEW = View([1, 2, 1, 3, 2], [30, 30, 30], accessible=4, fork=3)


def plain_expectimax(view):
    size, sizes = len(view.window), (view.accessible, view.fork)

    @functools.cache
    def value(window, hidden):
        if len(window) < size and any(hidden):
            return sum(
                count
                / sum(hidden)
                * value((*window, c + 1), (*hidden[:c], count - 1, *hidden[c + 1 :]))
                for c, count in enumerate(hidden)
                if count
            )
        return 1 + min(scores(window, hidden), default=-1)

    def scores(window, hidden):
        return [value(without(window, *move), hidden) for move in block_moves(window, *sizes)]

    return scores(view.window, view.hidden)


@pytest.mark.kernels
def test_scores_match_the_known_values():
    agent = OnlineOpt()
    for known in read_jsonl("online.jsonl"):
        expected = known.pop("scores")
        np.testing.assert_allclose(agent.scores(View(**known)), expected, atol=1e-6, rtol=0)


def test_scores_match_a_plain_expectimax_whichever_table_answers():
    random, agent = np.random.default_rng(0), OnlineOpt()
    for _ in range(effort(80, 200)):
        view = random_view(random, accessible=3, visible=2, colors=4)
        np.testing.assert_allclose(agent.scores(view), plain_expectimax(view), atol=1e-9)


def test_the_expectation_is_the_mean_over_every_line():
    lines, agent = set(itertools.permutations([1, 1, 1, 3, 3, 4, 4])), OnlineOpt()
    sizes = {"accessible": 3, "visible": 0, "fork": 2}
    moves = [evaluate({"it": agent}, 1, line=line, **sizes).moves["it"] for line in lines]
    assert agent.expected_moves([3, 0, 2, 2], **sizes) == pytest.approx(np.mean(moves))


@pytest.mark.once
def test_the_simulated_mean_agrees_with_the_expectation():
    setting, agent = {"counts": [7, 6, 5], "accessible": 5, "visible": 1, "fork": 3}, OnlineOpt()
    expected = agent.expected_moves(**setting)
    mean = Estimate.of(evaluate({"it": agent}, effort(400, 1000), **setting).moves["it"])
    assert mean.low < expected < mean.high


@pytest.mark.once
@pytest.mark.thorough
def test_stoc_opt_finds_the_best_first_move_of_the_papers_example(paper_view):
    assert OnlineOpt().act(paper_view) == StocOpt().act(paper_view) == 3


@pytest.mark.parametrize(
    ("agent", "view", "message"),
    [
        (
            OnlineOpt(),
            View([1, 2] * 15, [74] * 5, 10, 3),
            "Lower the counts or the number of colors",
        ),
        (OnlineOpt(), View([1, 2] * 15, [5] * 3, 10, 3), r"Lower accessible \+ visible to \d+"),
        (OnlineOpt(), View([1, 2] * 10**4, [3000] * 255, 10, 3), "too many states"),
        (OnlineOpt(memory_limit=2**20), VIEW, "limit of 1 MiB"),
        (SteadyState(), View([1, 2] * 15, [74] * 5, 10, 3), r"Lower accessible \+ visible to 13"),
    ],
)
def test_too_many_states_are_refused_with_a_way_out(agent, view, message):
    with pytest.raises(TooLargeError, match=message):
        agent.scores(view)


def test_sizes_may_be_numpy_integers():
    agent = OnlineOpt()
    assert agent.expected_moves(np.array([3, 3]), *np.uint8([3, 1, 3])) == agent.expected_moves(
        [3, 3], 3, 1, 3
    )
    assert View([1], [1], 1, 1, np.True_).exact is True


def test_online_opt_needs_counts():
    with pytest.raises(ValueError, match="needs hidden counts"):
        OnlineOpt().act(View([1, 2], None, 2, 2))


def test_five_colors_make_86_472_windows_of_ten():
    assert count_windows(10, 5)[-1][0] == 86_472


@pytest.mark.kernels
@pytest.mark.parametrize("fork", [1, 2, 3, 7])
def test_far_from_the_end_steady_state_agrees_with_the_exact_policy(fork):
    view = View([1, 2, 1, 2], [700, 700], 3, fork)
    estimate, exact = SteadyState().scores(view), OnlineOpt().scores(view)
    np.testing.assert_allclose(estimate - estimate[0], exact - exact[0], atol=0.01)


@pytest.mark.once
def test_steady_state_beats_near_on_the_blind_benchmark():
    results = evaluate({"near": Near(), "steady": SteadyState()}, effort(10, 30), visible=0)
    assert results.gap_difference("steady").high < -1


def test_the_cached_table_is_used_and_rebuilt_when_damaged(tmp_path):
    expected = SteadyState(tmp_path).scores(VIEW).tolist()
    (path,) = tmp_path.iterdir()
    good, inode = path.read_bytes(), path.stat().st_ino
    assert SteadyState(tmp_path).scores(VIEW).tolist() == expected
    assert path.stat().st_ino == inode
    middle = len(good) // 2
    for damaged in (
        b"",
        good[:middle],
        good[:middle] + bytes([good[middle] ^ 1]) + good[middle + 1 :],
    ):
        path.write_bytes(damaged)
        assert SteadyState(tmp_path).scores(VIEW).tolist() == expected
        assert path.read_bytes() == good
    assert SteadyState(path / "not a folder").scores(VIEW).tolist() == expected


def test_a_table_of_format_1_is_still_read(tmp_path):
    cache = shutil.copytree(DATA / "steady-state-v1", tmp_path / "cache")
    before = {path: path.stat().st_ino for path in cache.iterdir()}
    np.testing.assert_allclose(SteadyState(cache).scores(VIEW), SteadyState().scores(VIEW))
    assert {path: path.stat().st_ino for path in cache.iterdir()} == before
