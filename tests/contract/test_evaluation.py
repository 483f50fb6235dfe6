"""What `evaluate` and the commands promise on every id, to a user's own policies and variants."""

import csv
import time

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

from conveyor_gym import Observation, evaluate
from conveyor_gym.agents import Near, Oracle, as_predictor, from_policy
from conveyor_gym.problems import PROBLEMS
from tests.contract.forms import COUNTS, each_id, each_id_and_observation, each_plain_id

LINES = [[1, 2, 1, 3] * 4, [2, 2, 1], [3, 1, 2] * 3]


def sizes_of(env_id):
    setting = gym.make(env_id).setting
    return {size: getattr(setting, size) for size in setting.sizes}


def first_legal(_, masks):
    return masks.argmax(axis=1)


@each_id_and_observation
def test_a_policy_is_shown_in_a_batch_what_it_is_shown_view_by_view(env_id, observation):
    def by_checksum(shown, masks):
        parts = shown.values() if isinstance(shown, dict) else [shown]
        sums = sum((part.astype(np.float64) * 7).astype(int).sum(axis=1) for part in parts)
        pairs = zip(map(np.flatnonzero, masks), sums, strict=True)
        return [actions[checksum % len(actions)] for actions, checksum in pairs]

    policy = from_policy(by_checksum, observation)
    agents = {"batch": policy, "by view": lambda view: policy.act(view)}
    results = evaluate(agents, lines=LINES, counts=COUNTS, **sizes_of(env_id))
    for measures in results.moves, results.steps:
        assert measures["batch"].tolist() == measures["by view"].tolist()


@each_id
@pytest.mark.parametrize("nested", [False, True])
def test_a_policy_gets_one_whole_graph_for_each_running_line(env_id, nested):
    def chain(view):
        nodes = np.array([[0], *([box] for box in view.known_boxes())], np.float32)
        graph = spaces.GraphInstance(nodes, np.zeros(1, np.int64), np.zeros((1, 2), np.int32))
        return {"graph": graph} if nested else graph

    def count_nodes(shown, masks):
        calls.append([len(graph.nodes) - 1 for graph in (shown["graph"] if nested else shown)])
        assert len(calls[-1]) == len(masks)
        return masks.argmax(axis=1)

    space, calls = spaces.Graph(spaces.Box(0, 3, (1,)), spaces.Discrete(1)), []
    policy = from_policy(
        count_nodes, Observation(spaces.Dict(graph=space) if nested else space, chain)
    )
    evaluate({"gnn": policy}, lines=[[1], [1, 2, 1, 2], [1, 2]], **sizes_of(env_id))
    assert (calls[0], len(calls[-1])) == ([1, 4, 2], 1)


@each_plain_id
@pytest.mark.parametrize("as_variant", [False, True])
def test_the_seed_reaches_a_policy_that_samples(env_id, as_variant):
    class Sampling:
        def reset(self, seed):
            self.random = np.random.default_rng(seed)

        def __call__(self, _, masks):
            return (self.random.random(masks.shape) + masks).argmax(axis=1)

    plant = {"env": gym.make(env_id, counts=COUNTS)} if as_variant else sizes_of(env_id)
    first, again, other = (
        evaluate({"it": from_policy(Sampling())}, seed=seed, lines=LINES[:1] * 6, **plant).moves[
            "it"
        ]
        for seed in (0, 0, 1)
    )
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.parametrize(
    ("reset", "gets_seed"),
    [
        (lambda self, *, seed=None: self.seeds.append(seed), True),
        (lambda self, number: self.seeds.append(number), True),
        (lambda self: self.seeds.append(None), False),
        (lambda self, dones=None: self.seeds.append(dones), False),
    ],
)
def test_a_policys_reset_is_called_only_if_it_takes_a_seed(reset, gets_seed):
    policy = type("Own", (), {"seeds": [], "reset": reset, "__call__": staticmethod(first_legal)})()
    evaluate({"it": from_policy(policy)}, lines=[[1]])
    assert list(map(type, policy.seeds)) == ([int] if gets_seed else [])


@each_plain_id
@pytest.mark.parametrize("as_variant", [False, True])
def test_a_policys_time_includes_making_its_observation(env_id, as_variant):
    # A sleep never ends early, so no machine can fail this by being slow or fast.
    slow = Observation(spaces.Discrete(1), lambda view: time.sleep(0.002) or 0)
    plant = {"env": gym.make(env_id)} if as_variant else sizes_of(env_id)
    results = evaluate({"it": from_policy(first_legal, slow)}, lines=[[1, 2], [1]], **plant)
    assert results.seconds_per_decision("it") >= 0.002


@each_plain_id
def test_an_unchanged_environment_as_a_variant_gives_the_plain_results(env_id, tmp_path):
    agents = {"near": Near(), "oracle": Oracle(), "policy": from_policy(first_legal)}
    plants = {"plain": sizes_of(env_id), "variant": {"env": gym.make(env_id)}}
    plain, variant = (
        evaluate(agents, lines=LINES, trace=tmp_path / name, **plant)
        for name, plant in plants.items()
    )
    np.testing.assert_equal(variant.moves, plain.moves)
    np.testing.assert_equal(variant.costs, plain.costs or plain.moves)
    traces = [csv.DictReader((tmp_path / name).read_text().splitlines()) for name in plants]
    for ours, theirs in zip(*traces, strict=True):
        assert ours | {"regret": "", "hidden": ""} == theirs | {"regret": "", "hidden": ""}


def test_a_variant_that_makes_moves_by_itself_has_them_counted():
    class TakesAtOnce(gym.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action + 1)

    env = TakesAtOnce(gym.make("ConveyorDock-v0"))
    assert evaluate({"sends": lambda view: 0}, lines=[[1, 2, 1]], env=env).moves["sends"] == [3]


def test_the_interval_of_one_line_played_often_says_what_it_covers():
    assert "this one line" in str(evaluate({"near": Near()}, 2, line=[1, 2, 1]))
    assert "this one line" not in str(evaluate({"near": Near()}, 2, counts=[2, 1]))


@each_id
@pytest.mark.parametrize("rows", [None, 3])
@pytest.mark.parametrize(
    "space", [spaces.Dict(n=spaces.Discrete(1)), spaces.Box(0, 0, (2, 3)), spaces.Discrete(1)]
)
def test_a_predictor_takes_a_users_observation_and_resets_its_agent(env_id, rows, space):
    class Counting(Near):
        resets = 0

        def reset(self, seed):
            self.resets += 1

    own, agent = Observation(space, lambda view: space.sample()), Counting()
    env = gym.make_vec(env_id, rows, observation=own) if rows else gym.make(env_id, observation=own)
    predictor, (observation, _) = as_predictor(agent, env), env.reset(seed=0)
    for step in range(3):
        starts = np.full(rows or 1, step == 0)
        actions = predictor.predict(observation, episode_start=starts)[0]
        expected = Near().act_batch(env.views()) if rows else Near().act(env.view())
        np.testing.assert_array_equal(actions, expected, strict=True)
        observation = env.step(actions)[0]
    assert agent.resets == 1


@each_id
@pytest.mark.parametrize("count_error", [0, 0.9])
def test_a_predictor_plays_a_blind_plant_as_its_agent_does(env_id, count_error):
    env = gym.make(env_id, counts=[3, 3], visible=0, count_error=count_error)
    predictor = as_predictor(Near(), env)
    for seed in range(10):
        (observation, _), ended = env.reset(seed=seed), False
        while not ended:
            action = predictor.predict(observation)[0]
            assert action == Near().act(env.view())
            observation, _, ended, _, _ = env.step(action)


def flags_of(problem):
    return [part for size, n in sizes_of(problem.env_id).items() for part in (f"--{size}", n)]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_default_comparison_has_a_strong_reference(cli, problem):
    printed = cli.json("evaluate", *flags_of(problem), "--counts", "4,4", "--episodes", 1)
    assert printed["reference"] in ("stoc-opt", "guided")
