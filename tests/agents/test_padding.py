"""A policy plays any plant that fits the spaces it was trained on, or can be padded to them."""

import gymnasium as gym
import numpy as np
import pytest

from conveyor_gym import InputError, evaluate
from conveyor_gym.agents import from_policy, from_sb3

TRAINED = {"accessible": 6, "visible": 3, "fork": 3, "counts": [5, 5, 5]}
SMALLER = {"accessible": 4, "visible": 1, "fork": 2, "counts": [9, 9]}


def last_legal(space, seen):
    def policy(observations, masks):
        seen.append(observations)
        first = (
            {key: rows[0] for key, rows in observations.items()}
            if isinstance(observations, dict)
            else observations[0]
        )
        assert first in space
        return masks.shape[1] - 1 - masks[:, ::-1].argmax(1)

    return policy


@pytest.mark.parametrize("observation", ["dict", "features"])
@pytest.mark.parametrize(
    ("env_id", "larger", "own"),
    [
        ("Conveyor-v0", {}, {}),
        ("ConveyorMix-v0", {}, {}),
        ("ConveyorDock-v0", {"spurs": 3}, {"spurs": 2}),
    ],
)
def test_a_policy_is_shown_its_own_spaces_and_its_actions_mean_the_same(
    env_id, larger, own, observation
):
    env = gym.make(env_id, **TRAINED | {"counts": [9] * 3}, **larger, observation=observation)
    agent = from_policy(last_legal(env.observation_space, []), observation, env=env)
    agents = {"batch": agent, "one": agent.act, "rule": lambda view: view.legal_actions[-1]}
    steps = evaluate(agents, 4, **SMALLER, **own).moves
    assert steps["batch"].tolist() == steps["one"].tolist() == steps["rule"].tolist()


@pytest.mark.parametrize("observation", ["dict", "features", "solver-features", "soft-features"])
def test_padding_gives_what_the_mix_itself_shows(observation):
    envs = gym.make_vec("ConveyorMix-v0", 8, settings=[TRAINED, SMALLER], observation=observation)
    shown, seen = envs.reset(seed=0)[0], []
    policy = last_legal(envs.single_observation_space, seen)
    actions = from_policy(policy, observation, env=envs).act_batch(envs.views())
    np.testing.assert_equal(seen, [shown])
    assert actions.tolist() == [view.legal_actions[-1] for view in envs.views()]


def test_views_of_several_sizes_are_padded_to_the_largest():
    envs = gym.make_vec("ConveyorMix-v0", 8, settings=[TRAINED, SMALLER])
    shown, seen = envs.reset(seed=0)[0], []
    from_policy(lambda rows, masks: seen.append(rows) or masks.argmax(1), "dict").act_batch(
        envs.views()
    )
    np.testing.assert_equal(seen, [{key: shown[key] for key in ("window", "hidden")}])


@pytest.mark.parametrize(
    ("env_id", "other", "cause"),
    [
        ("Conveyor-v0", {"accessible": 7, "visible": 0}, "accessible=6. This one has accessible=7"),
        ("Conveyor-v0", {"visible": 4}, r"visible=9. This one has accessible \+ visible=10"),
        ("Conveyor-v0", {"counts": [5] * 4}, "colors=3. This one has colors=4"),
        ("Conveyor-v0", {"spurs": 2}, "has no spurs"),
        ("ConveyorDock-v0", {"spurs": 3}, "spurs=2. This one has spurs=3"),
        ("ConveyorDock-v0", {"spurs": 2, "visible": 4}, "visible=3. This one has visible=4"),
        ("ConveyorDock-v0", {}, "which has spurs"),
    ],
)
def test_a_larger_plant_is_refused_by_the_size_that_is_in_the_way(env_id, other, cause):
    agent = from_policy(lambda _, masks: masks.argmax(1), "dict", env=gym.make(env_id, **TRAINED))
    for each in agent, agent.act:
        with pytest.raises(InputError, match=cause):
            evaluate({"it": each}, 1, **TRAINED | other)


def test_the_observation_must_be_that_of_the_environment():
    with pytest.raises(InputError, match='Give observation="dict"'):
        from_policy(lambda _, masks: masks.argmax(1), env=gym.make("Conveyor-v0"))


@pytest.mark.parametrize("wrap", [lambda env: env, gym.wrappers.FlattenObservation])
def test_a_model_plays_a_setting_of_its_mix_as_it_does_in_the_mix(wrap):
    maskable = pytest.importorskip("sb3_contrib")
    env = wrap(gym.make("ConveyorMix-v0", settings=[TRAINED, SMALLER]))
    is_dict = isinstance(env.observation_space, gym.spaces.Dict)
    model = maskable.MaskablePPO("MultiInputPolicy" if is_dict else "MlpPolicy", env, seed=0)
    agent, core = from_sb3(model), env.unwrapped
    for seed in range(6):
        (observation, _), ended = env.reset(seed=seed), False
        while not ended:
            action = model.predict(
                observation, deterministic=True, action_masks=core.action_masks()
            )
            assert agent.act(core.view()) == action[0]
            observation, _, ended, _, _ = env.step(action[0])


def test_a_study_plays_a_policy_on_each_setting_that_fits(cli, tmp_path, monkeypatch):
    (tmp_path / "padded_policy.py").write_text(
        "import gymnasium as gym\nfrom conveyor_gym.agents import from_policy\n"
        "def choose(rows, masks):\n    return masks.argmax(1) + 30 - rows['window'].shape[1]\n"
        "agent = from_policy(choose, 'dict', env=gym.make('Conveyor-v0'))"
    )
    monkeypatch.syspath_prepend(tmp_path)
    command = "study", "--agent", "padded_policy:agent", "--counts", "6,6", "--episodes", 2
    cli.output(*command, "--accessible", "3,10", "--visible", "0,5", "--out", tmp_path / "fits")
    assert len((tmp_path / "fits/runs.csv").read_text().splitlines()) == 1 + 4 * 2
    refusal = cli.error(*command, "--accessible", 11, "--out", tmp_path / "large")
    assert "This one has accessible=11" in refusal
