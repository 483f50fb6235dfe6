import itertools
import json
import re
import shutil
import zipfile

import numpy as np
import pytest

from conveyor_gym import DockView, InputError, View, evaluate, make_line, optimal_actions
from conveyor_gym.agents import (
    Guided,
    Learned,
    LocOpt,
    Near,
    Ppo,
    PpoRaw,
    StocOpt,
    load_agent,
    make_agent,
)
from conveyor_gym.agents.policies.policy import Policy
from tests.helpers import DATA, ROOT, effort, python, random_line

SHIPPED = sorted((ROOT / "agents/policies/shipped").glob("*.npz"))
STORED = DATA / "training-v1"
VIEW = View([1, 2, 1, 3, 2], [4, 4, 5], accessible=4, fork=3)


def test_shipped_policies_are_small_and_their_commands_are_documented():
    manual = (ROOT / "docs/training.md").read_text("utf-8")
    assert len(SHIPPED) == 10
    assert sum(path.stat().st_size for path in SHIPPED) < 10**7
    defaults = " --accessible 10| --counts 80,80,80,80,80| --seed 0"
    for about in (Policy.load(path).about for path in SHIPPED):
        assert f"`{re.sub(defaults, '', about['command'])}`" in manual


@pytest.mark.once
@pytest.mark.parametrize(
    ("visible", "fork"),
    effort([(0, 2), (20, 3), (0, 4), (20, 5)], list(itertools.product([0, 20], [2, 3, 4, 5]))),
)
def test_every_shipped_setting_beats_the_deterministic_rules(visible, fork):
    agents = {"loc-opt": LocOpt(), "learned": Learned(), "guided": Guided(64, 20)}
    # With a fork of 2 the lead is small, and takes more episodes to show.
    episodes = 12 if fork == 2 else effort(5, 12)
    results = evaluate(agents, episodes, visible=visible, fork=fork)
    assert results.difference("learned").high < 0
    assert results.difference("guided").high < 0


@pytest.mark.parametrize("agent", [Ppo(), PpoRaw()], ids=["ppo", "ppo-raw"])
def test_a_shipped_ppo_beats_loc_opt_and_on_a_blind_conveyor_the_near_rule(agent):
    assert evaluate({"loc-opt": LocOpt(), "it": agent}, effort(10, 25)).difference("it").high < 0
    blind = {"accessible": 17, "visible": 0, "fork": 2, "counts": [90, 50, 30, 20]}
    assert evaluate({"near": Near(), "it": agent}, effort(5, 12), **blind).difference("it").high < 0


def test_guided_is_stoc_opt_plus_the_later_regret():
    view = View(make_line([2] * 5, 0), [78] * 5, 10, 3)
    plain, half, whole = (Guided(64, weight=weight).scores(view) for weight in (0, 0.5, 1))
    np.testing.assert_array_equal(plain, StocOpt(64).scores(view))
    np.testing.assert_allclose(whole - plain, 2 * (half - plain))
    assert np.ptp(whole - plain) > 0.01


def test_policies_play_without_torch():
    code = """
import sys
sys.modules["torch"] = None
from conveyor_gym import DockView
from conveyor_gym.agents import PpoRaw
from conveyor_gym.cli.main import main
print(PpoRaw().act(DockView([[1, 2, 1, 2, 1], [2, 3, 3, 3, 1]], [4], [9] * 4, [True, False])))
main("evaluate --agent ppo --agent ppo-raw --agent learned --agent guided,scenarios=9".split()
    + ["--episodes", "1", "--counts", "9,9,9,9,9", "--json"])
"""
    dock_action, report = python(code).split("\n", 1)
    # Both spurs are full, and only the second can join the round. Its second block fills the fork.
    assert dock_action == "8"
    assert len(json.loads(report)["agents"]) == 4


def test_a_missing_policy_is_answered_with_the_command_that_trains_one(cli):
    error = cli.error("evaluate", "--agent", "ppo", "--spurs", 3, "--counts", "9,9,8")
    assert (
        "train ppo --accessible 5 --visible 5 --fork 3 --spurs 3 --forklifts 2 --counts 9,9,8"
        in error
    )


def test_unknown_counts_do_not_pass_for_the_end_of_a_line():
    with pytest.raises(InputError, match="--visible 0"):
        load_agent(STORED / "table.npz").act(View([1, 2, 3, 1], None, 4, 3))


@pytest.mark.kernels
def test_learned_and_guided_play_any_view():
    random = np.random.default_rng(0)
    for _ in range(150):
        accessible, fork, colors = (int(2 ** random.uniform(0, top)) for top in (7.01, 5.01, 7.9))
        window = random_line(random, int(2 ** random.uniform(0, 8.3)), colors)
        hidden = [None, random.integers(0, 2 ** random.integers(1, 12), colors)][
            random.random() < 0.8
        ]
        view = View(window, hidden, accessible, fork, exact=bool(random.random() < 0.7))
        for agent in [Learned(), Guided(1, 3)][: 1 + (len(window) < 40)]:
            scores = agent.scores(view)
            assert (scores.shape, np.isfinite(scores).all()) == ((len(view.moves),), True)
            assert 0 <= agent.act(view) < len(view.moves)


def test_learned_plays_a_window_that_is_too_long_for_the_solver():
    view = View([1, 2, 1, 3, 4] * 20_000, [0] * 4, 4, 3)
    optimal = (set(optimal_actions(view.window[:boxes], 4, 3)) for boxes in (60, 65, 300, 1000))
    assert Learned().act(view) in set.intersection(*optimal)


def test_learned_beats_loc_opt_on_many_uneven_colors_in_runs():
    lines = {"counts": list(range(1, 24)), "run_length": 1.5, "count_error": 0.1}
    agents = {"loc-opt": LocOpt(), "learned": Learned()}
    results = evaluate(agents, effort(15, 30), accessible=13, visible=7, fork=4, **lines)
    assert results.difference("learned").high < 0


@pytest.mark.parametrize(("options", "votes"), [({}, 3), ({"weight": 2}, 6), ({"weight": 0}, 0)])
def test_guided_averages_stoc_opt_and_the_soft_value(options, votes):
    view = View(make_line([6] * 5, 0), [74] * 5, 10, 3)
    average = (StocOpt(64).scores(view) + votes * Learned().scores(view)) / (1 + votes)
    np.testing.assert_allclose(Guided(64, **options).scores(view), average)


def test_a_policy_of_format_2_gives_the_scores_that_it_gave():
    expected = json.loads((DATA / "training-v2/scores.json").read_text())
    np.testing.assert_allclose(
        load_agent(DATA / "training-v2/soft.npz").scores(VIEW), expected, atol=1e-5
    )


@pytest.mark.parametrize("name", ["ppo", "network", "table"])
def test_a_policy_of_format_1_gives_the_scores_that_it_gave(name):
    expected = json.loads((STORED / "scores.json").read_text())[name]
    np.testing.assert_allclose(load_agent(STORED / f"{name}.npz").scores(VIEW), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "view"),
    [
        ("raw", VIEW),
        ("soft-graph", VIEW),
        ("raw-dock", DockView([[1, 2, 1], [2]], [3], [4, 4, 5], accessible=4)),
    ],
)
def test_a_stored_raw_policy_gives_the_scores_that_it_gave(name, view):
    """So the facts and the links of the graphs are part of the format."""
    expected = json.loads((DATA / "training-v3/scores.json").read_text())[name]
    np.testing.assert_allclose(
        load_agent(DATA / f"training-v3/{name}.npz").scores(view), expected, atol=1e-5
    )


def test_a_path_or_a_runs_folder_names_an_agent(cli, tmp_path):
    (folder := tmp_path / "my run, v2").mkdir()
    shutil.copy(STORED / "table.npz", folder / "policy.npz")
    names = [folder, folder / "policy.npz", f"guided,policy={STORED / 'table.npz'}"]
    setting = "--accessible", 4, "--counts", "6,6,6", "--episodes", 3
    agents = [part for name in names for part in ("--agent", name)]
    first, second, _ = cli.json("evaluate", *agents, *setting, "--visible", 1)["agents"].values()
    assert first["moves"] == second["moves"]
    assert "another setting: accessible=4, visible=1" in cli.error(
        "evaluate", *agents, *setting, "--visible", 2
    )
    assert 'is a "ppo" policy' in cli.error(
        "evaluate", "--agent", f"guided,policy={STORED / 'ppo.npz'}"
    )
    assert "No such file" in cli.error("evaluate", "--agent", tmp_path / "none.npz")


def test_a_damaged_file_never_plays_differently(tmp_path):
    good, random = (STORED / "table.npz").read_bytes(), np.random.default_rng(0)
    expected, refused = load_agent(STORED / "table.npz").scores(VIEW).tolist(), 0
    for position in random.integers(len(good), size=200):
        flipped = good[:position] + bytes([good[position] ^ 4]) + good[position + 1 :]
        for damaged in flipped, good[:position]:
            (tmp_path / "policy.npz").write_bytes(damaged)
            try:
                assert load_agent(tmp_path).scores(VIEW).tolist() == expected
            except InputError:
                refused += 1
    assert refused > 300


class Trap:
    def __reduce__(self):
        return pytest.fail, ("The file was unpickled.",)


@pytest.mark.parametrize(
    ("header", "score", "message"),
    [
        ({"version": 3}, None, "format version 3"),
        ({"format": "other"}, None, "is not a conveyor-gym policy"),
        ({"about": {}}, None, "damaged"),
        ({}, np.zeros(3, np.float32), "shapes"),
        ({}, np.full(21, np.nan, np.float32), "finite"),
        ({}, np.array([Trap()]), "damaged"),
    ],
)
def test_a_foreign_file_is_refused(tmp_path, header, score, message):
    with (
        zipfile.ZipFile(STORED / "table.npz") as good,
        zipfile.ZipFile(tmp_path / "p.npz", "w") as bad,
    ):
        bad.writestr("header.json", json.dumps(json.loads(good.read("header.json")) | header))
        bad.writestr("later.npy", good.read("later.npy"))
        with bad.open("score.npy", "w") as member:
            np.save(member, np.load(good.open("score.npy")) if score is None else score)
    with pytest.raises(InputError, match=message):
        make_agent(str(tmp_path / "p.npz"))


@pytest.mark.parametrize("agent", [Ppo(), PpoRaw(), Learned(), Guided(20)])
@pytest.mark.parametrize("hidden", [None, [0] * 5, [9] * 5])
def test_policies_play_on_estimates_and_are_blind_to_color_names(agent, hidden):
    window = make_line([6] * 5, 3)
    view, renamed = (View(w, hidden, 10, 3, exact=False) for w in (window, 6 - window))
    assert 0 <= agent.act(view) < len(view.moves)
    if not isinstance(agent, Guided):
        np.testing.assert_array_equal(agent.scores(view), agent.scores(renamed))
