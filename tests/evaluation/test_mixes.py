"""`evaluate` on a mix of settings."""

import csv
import json
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest

from conveyor_gym import AgentError, InputError, MixEnv, evaluate, make_line
from conveyor_gym.agents import Learned, Near, Oracle, PpoRaw, StocOpt, from_policy
from tests.contract.forms import needs_sb3
from tests.evaluation.shortcuts import start_one_worker
from tests.reference import plain_optimum

MIX = "ConveyorMix-v0"
#: Each fork is the setting's index plus 1. Every line is in sight at once.
SETTINGS = [
    {"accessible": 2, "visible": 12, "fork": 1, "counts": [4, 4]},
    {"accessible": 5, "visible": 10, "fork": 2, "counts": [5, 5, 5], "run_length": 3},
    {"accessible": 3, "visible": 15, "fork": 3, "counts": [4, 3, 3, 4]},
]
FORKS = [{"accessible": 3, "fork": 1}, {"accessible": 4, "fork": 2}]
POOL = [[1, 2, 1, 2, 2], [2, 1, 1, 3, 2, 1], [3, 3, 1, 3], [1, 2], [2]]


class Recorder:
    """Takes the front block, and keeps each episode's first view."""

    def __init__(self):
        self.views = []

    def reset(self, seed):
        self.is_new = True

    def act(self, view):
        if self.is_new:
            self.views.append(view)
        self.is_new = False
        return 0


def line_of(setting, seed, episode):
    run_length = setting.get("run_length", 1)
    return make_line(setting["counts"], seed, episode, run_length=run_length).tolist()


def by_checksum(shown, masks):
    """Chooses by all that it is shown, so that any other padding gives other moves."""
    parts = shown.values() if isinstance(shown, dict) else [shown]
    table = np.hstack([(part * 7).astype(int)[:, ::-1] for part in (*parts, masks)])
    checksums = table @ np.arange(1, table.shape[1] + 1)
    return checksums % masks.sum(axis=1)


def moves_in_the_mix(choose, results, observation="dict"):
    """Plays the episodes of the results in the mix's own environment."""
    env = gym.make(MIX, settings=SETTINGS, observation=observation)
    moves = []
    for episode, index in enumerate(results.setting_indices):
        options = {"line": line_of(SETTINGS[index], results.seed, episode)}
        shown, info = env.reset(seed=episode, options=options)
        while env.view().fork != index + 1:
            shown, info = env.reset(options=options)
        moves.append(0)
        ended = False
        while not ended:
            action = choose(shown, info["action_mask"].astype(bool))
            shown, _, ended, _, info = env.step(action)
            moves[-1] += 1
    return moves


def test_each_episode_has_a_line_and_the_optimum_of_its_own_setting():
    recorder = Recorder()
    results = evaluate({"front": recorder, "oracle": Oracle()}, 7, seed=3, settings=SETTINGS)
    expected = []
    for episode, index in enumerate(results.setting_indices):
        setting = SETTINGS[index]
        line = line_of(setting, 3, episode)
        best = plain_optimum(np.array(line), setting["accessible"], setting["fork"])
        assert results.optimum[episode] == results.moves["oracle"][episode] == best
        assert results.boxes[episode] == len(line)
        expected.append((setting["accessible"], setting["fork"], line))
    shown = [(view.accessible, view.fork, list(view.window)) for view in recorder.views]
    assert sorted(shown) == sorted(expected)


def test_every_round_has_each_setting_once_in_an_order_of_its_own():
    results = evaluate({"near": Near()}, 60, settings=SETTINGS)
    rounds = results.setting_indices.reshape(20, 3).tolist()
    assert all(sorted(each) == [0, 1, 2] for each in rounds)
    assert len(set(map(tuple, rounds))) == 6


def test_a_single_episode_is_as_likely_to_have_any_setting_and_line():
    drawn = Counter()
    for seed in range(500):
        results = evaluate({"near": Near()}, 1, seed, settings=FORKS, lines=POOL)
        drawn[results.setting_indices[0], results.line_indices[0]] += 1
    assert len(drawn) == 10
    chi_squared = sum((count - 50) ** 2 / 50 for count in drawn.values())
    assert chi_squared < 27.9  # With 9 degrees of freedom, chance exceeds this once in 1,000.


def test_an_episode_depends_on_neither_the_number_of_episodes_nor_the_workers(monkeypatch):
    start_one_worker(monkeypatch)
    agents = {"stoc-opt": StocOpt(scenarios=8), "policy": from_policy(by_checksum, "dict")}
    settings = [*SETTINGS, {"lines": POOL, "count_error": 0.3}]
    few = evaluate(agents, 5, settings=settings, visible=1)
    many = evaluate(agents, 11, settings=settings, visible=1, workers=2)
    assert few.setting_indices.tolist() == many.setting_indices[:5].tolist()
    assert few.line_indices.tolist() == many.line_indices[:5].tolist()
    for agent in agents:
        assert few.moves[agent].tolist() == many.moves[agent][:5].tolist()


def test_a_shared_pool_is_played_once_in_each_setting():
    results = evaluate({"near": Near()}, settings=FORKS, lines=iter(POOL))
    played = list(zip(results.setting_indices, results.line_indices, strict=True))
    assert sorted(played) == [(index, line) for index in range(2) for line in range(5)]
    optima = [plain_optimum(np.array(POOL[line]), **FORKS[index]) for index, line in played]
    assert results.optimum.tolist() == optima
    assert "played again" not in str(results)
    assert "played again" in str(evaluate({"near": Near()}, 11, settings=FORKS, lines=POOL))


def test_each_setting_plays_its_own_pool_line_or_counts():
    settings = [{"lines": POOL[:2]}, {"lines": POOL[2:]}, {"line": [1] * 9}, {"counts": [4, 4]}]
    results = evaluate({"near": Near()}, settings=settings)
    played = zip(results.setting_indices, results.line_indices, results.boxes, strict=True)
    lengths = {(0, 0, 5), (0, 1, 6), (1, 0, 4), (1, 1, 2), (1, 2, 1), (2, -1, 9), (3, -1, 8)}
    assert set(played) == lengths
    assert results.episodes == 100


@pytest.mark.parametrize(
    "arguments",
    [
        {"env": gym.make(MIX, settings=FORKS, lines=POOL, reward="regret")},
        {"env": gym.make(MIX, settings=FORKS), "lines": POOL},
        {"env": MixEnv, "settings": FORKS, "lines": POOL},
        {"env": lambda: gym.make(MIX, settings=FORKS, lines=POOL)},
    ],
    ids=["made", "other lines", "class", "function"],
)
def test_the_environment_of_a_mix_stands_for_its_settings(arguments):
    results = evaluate({"near": Near()}, **arguments)
    expected = evaluate({"near": Near()}, settings=FORKS, lines=POOL)
    assert results.setting == expected.setting
    assert results.line_indices.tolist() == expected.line_indices.tolist()
    assert results.gaps("near").tolist() == expected.gaps("near").tolist()


def test_shipped_policies_play_the_default_mix_as_they_play_its_settings_alone():
    agents = {"learned": Learned(), "ppo-raw": PpoRaw()}
    env = gym.make(MIX)
    results = evaluate(agents, 3, env=env)
    assert "a mix of 192 settings, 3 of them played" in str(results)
    for episode, index in enumerate(results.setting_indices):
        alone = evaluate(agents, episode + 1, **env.settings[index])
        for agent in agents:
            assert results.gaps(agent)[episode] == alone.gaps(agent)[episode]


@pytest.mark.parametrize("observation", ["dict", "features"])
@pytest.mark.parametrize("has_env", [False, True])
def test_a_policy_is_shown_batches_of_what_the_mix_shows(observation, has_env):
    def policy(shown, masks):
        batch_sizes.append(len(masks))
        return by_checksum(shown, masks)

    def choose(shown, mask):
        if observation == "dict":
            return by_checksum({key: part[None] for key, part in shown.items()}, mask[None])[0]
        return by_checksum(shown[None], mask[None])[0]

    batch_sizes = []
    env = gym.make(MIX, settings=SETTINGS, observation=observation) if has_env else None
    results = evaluate({"it": from_policy(policy, observation, env=env)}, 24, settings=SETTINGS)
    assert results.moves["it"].tolist() == moves_in_the_mix(choose, results, observation)
    assert max(batch_sizes) == 8


def test_an_action_that_only_a_larger_setting_has_is_masked():
    last = from_policy(lambda _, masks: [masks.shape[1] - 1] * len(masks))
    with pytest.raises(AgentError, match="masked action 3; legal are 0 to 2"):
        evaluate({"last": last}, 2, settings=FORKS, line=[1, 2, 3, 4], seed=1)


@needs_sb3
@pytest.mark.parametrize("is_ours", [False, True])
def test_a_model_of_the_mix_moves_as_it_does_in_the_mix(is_ours):
    from sb3_contrib import MaskablePPO

    from conveyor_gym.agents import from_sb3
    from conveyor_gym.sb3 import ConveyorPolicy, ConveyorVecEnv

    def choose(shown, mask):
        return model.predict(shown, action_masks=mask, deterministic=True)[0]

    envs = ConveyorVecEnv(MIX, 2, settings=SETTINGS)
    model = MaskablePPO(ConveyorPolicy if is_ours else "MultiInputPolicy", envs, seed=0)
    results = evaluate({"it": from_sb3(model)}, 9, settings=SETTINGS)
    assert results.moves["it"].tolist() == moves_in_the_mix(choose, results)


def test_json_and_the_trace_tell_each_episodes_setting(tmp_path):
    pool = [["Lyon", "Paris", "Lyon", "Lyon"], ["Paris", "Lyon"]]
    agents = {"learned": Learned(), "policy": from_policy(by_checksum, "dict")}
    results = evaluate(agents, settings=FORKS, lines=pool, trace=tmp_path / "trace.csv")
    document = json.loads(json.dumps(results.to_dict()))
    assert document["setting"] == {"settings": [each | {"visible": 20} for each in FORKS]}
    rows = list(csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()))
    assert len(rows) == sum(moves.sum() for moves in results.moves.values())
    for row in rows:
        episode = int(row["episode"])
        assert int(row["setting"]) == document["setting_indices"][episode]
        assert int(row["length"]) <= FORKS[int(row["setting"])]["fork"]
        if row["step"] == "1":
            assert row["window"].split() == pool[document["line_indices"][episode]]


def test_a_frame_can_be_grouped_by_setting():
    pytest.importorskip("pandas")
    frame = evaluate({"near": Near(), "oracle": Oracle()}, 6, settings=SETTINGS).to_frame()
    groups = frame.groupby(["setting", "accessible", "visible", "fork", "boxes"]).size()
    assert groups.to_dict() == {(0, 2, 12, 1, 8): 4, (1, 5, 10, 2, 15): 4, (2, 3, 15, 3, 14): 4}


class OwnMix(MixEnv):
    """A subclass, which could have other rules."""


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"settings": []}, InputError, "number of settings"),
        ({"settings": {"fork": 2}}, InputError, "settings must be a sequence"),
        ({"settings": [{}, {"fork": 0}]}, InputError, r"settings\[1\]: fork must be"),
        ({"settings": FORKS, "spurs": 2}, TypeError, "A mix has no option spurs"),
        ({"settings": FORKS, "visibel": 2}, TypeError, "No problem takes visibel"),
        ({"settings": FORKS, "episodes": 0}, InputError, "episodes must be"),
        ({"settings": FORKS, "lines": POOL, "counts": [3]}, InputError, "not both"),
        ({"settings": FORKS, "lines": POOL, "run_length": 2}, InputError, "cannot go with lines"),
        ({"settings": FORKS, "env": gym.make(MIX)}, InputError, "cannot take settings"),
        ({"settings": FORKS, "env": lambda **_: gym.make("Conveyor-v0")}, InputError, "must make"),
        ({"env": MIX}, InputError, r"Use gym.make\('ConveyorMix-v0'\)"),
        ({"env": gym.Wrapper(gym.make(MIX))}, InputError, "a wrapper or a subclass of a mix"),
        ({"env": OwnMix}, InputError, "a wrapper or a subclass of a mix"),
    ],
)
def test_a_bad_mix_is_refused_with_its_cause(arguments, error, cause):
    with pytest.raises(error, match=cause):
        evaluate({"near": Near()}, **arguments)
