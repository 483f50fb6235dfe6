import csv
import json
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import (
    FlattenObservation,
    FrameStackObservation,
    NormalizeObservation,
    TimeAwareObservation,
    TransformObservation,
)
from sb3_contrib import ARS, QRDQN, MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from sb3_contrib.common.maskable.utils import get_action_masks
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from conveyor_gym import AgentError, ConveyorEnv, InputError, MaskedObservation, evaluate, make_line
from conveyor_gym.agents import Near, Oracle, as_predictor, from_sb3
from conveyor_gym.sb3 import ConveyorVecEnv
from tests.evaluation.shortcuts import solve_docks_roughly
from tests.helpers import effort

SMALL = {"accessible": 9, "visible": 3, "counts": (11, 10, 9)}


@pytest.mark.parametrize("kind", ["dict", "features"])
@pytest.mark.parametrize("batched", [False, True])
def test_evaluate_policy_runs_our_agents(paper, kind, batched):
    options = {"line": paper["line"], "observation": kind}
    env = Monitor(gym.make("ConveyorSmall-v0", **options))
    env = ConveyorVecEnv("ConveyorSmall-v0", 2, **options) if batched else env
    moves = evaluate({"near": Near()}, 1, accessible=9, visible=3, line=paper["line"]).moves["near"]
    assert evaluate_policy(as_predictor(Near(), env), env, 4) == (-moves[0], 0)
    with pytest.raises(ValueError, match="no hidden boxes"):
        as_predictor(Oracle(), env)


@pytest.mark.parametrize(
    ("kind", "policy"), [("dict", "MultiInputPolicy"), ("features", "MlpPolicy")]
)
def test_a_model_as_an_agent_makes_the_models_moves(kind, policy):
    env = gym.make("ConveyorSmall-v0", observation=kind)
    model = MaskablePPO(policy, env, seed=0)
    agent, (observation, _), terminated = from_sb3(model, env), env.reset(seed=0), False
    while not terminated:
        action = model.predict(observation, deterministic=True, action_masks=env.action_masks())[0]
        assert agent.act(env.view()) == action
        observation, _, terminated, _, _ = env.step(action)
    with pytest.raises(ValueError, match="another setting"):
        evaluate({"it": agent}, 1)


@pytest.mark.parametrize("mode", ["sync", "vector_entry_point"])
def test_a_predictor_plays_gymnasiums_batches_too(mode):
    envs = gym.make_vec("ConveyorSmall-v0", 3, mode, observation="features")
    actions = as_predictor(Near(), envs).predict(envs.reset(seed=0)[0])[0]
    native = gym.make_vec("ConveyorSmall-v0", 3)
    native.reset(seed=0)
    assert actions.tolist() == list(map(Near().act, native.views()))


def test_normalized_observations_are_followed():
    envs = VecNormalize(ConveyorVecEnv("ConveyorSmall-v0", 16, seed=0, observation="features"))
    model, observations = MaskablePPO("MlpPolicy", envs, seed=0), envs.reset()
    masks = np.array(envs.env_method("action_masks"))
    expected = model.predict(observations, deterministic=True, action_masks=masks)[0]
    assert list(map(from_sb3(model, envs).act, envs.env_method("view"))) == expected.tolist()


def flat(**options):
    return gym.make("ConveyorSmall-v0", observation="features", **options)


def sharpen(model):
    """A new policy is nearly indifferent. Large weights make it react to all that it is shown."""
    for weights in model.policy.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    return model


def own_play(env, line, choose, steps=99):
    """The model's actions on a line, in the environment that it was made for."""
    if isinstance(env, VecEnv):
        env.set_options({"line": line})
    observation = env.reset() if isinstance(env, VecEnv) else env.reset(options={"line": line})[0]
    actions, memory, ended = [], None, False
    while not ended and len(actions) < steps:
        action, memory = choose(observation, memory)
        actions.append(int(np.ravel(action)[0]))
        observation, _, ended, *_ = env.step(action)
        ended = np.ravel(ended)[0]
    return actions


def traced_actions(agent, lines, tmp_path, **options):
    options = {"accessible": 9, "visible": 3} | options
    evaluate({"it": agent}, lines=lines, trace=tmp_path / "trace.csv", **options)
    rows = list(csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()))
    return [[int(r["action"]) for r in rows if r["episode"] == str(n)] for n in range(len(lines))]


def reads_the_view():
    base = flat()
    space = gym.spaces.Box(0, 30, (3,))
    return TransformObservation(base, lambda _: np.float32(base.view().hidden), space)


def never_the_second(env):
    return env.unwrapped.action_masks() & (np.arange(9) != 1)


class FrontTwo(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        return self.venv.step_wait()

    def env_method(self, name, *args, **kwargs):
        if name == "action_masks":
            return list(self.venv.action_masks() & (np.arange(9) < 2))
        return self.venv.env_method(name, *args, **kwargs)


WRAPPED = {
    "vec masker": lambda: FrontTwo(ConveyorVecEnv("ConveyorSmall-v0", 3, observation="features")),
    "normalize": lambda: NormalizeObservation(Monitor(flat())),
    "flatten": lambda: FlattenObservation(gym.make("ConveyorSmall-v0")),
    "masked": lambda: MaskedObservation(flat()),
    "stack": lambda: FlattenObservation(FrameStackObservation(flat(), 3)),
    "clock": lambda: TimeAwareObservation(flat(max_episode_steps=99)),
    "closure": reads_the_view,
    "masker": lambda: ActionMasker(flat(), never_the_second),
    "vec stack": lambda: VecFrameStack(
        ConveyorVecEnv("ConveyorSmall-v0", 3, observation="features"), 4
    ),
    "all at once": lambda: VecNormalize(
        VecFrameStack(
            VecMonitor(DummyVecEnv([lambda: FlattenObservation(gym.make("ConveyorSmall-v0"))] * 2)),
            2,
        )
    ),
}
LINES = [make_line((11, 10, 9), 0, episode).tolist() for episode in range(effort(2, 3))]


@pytest.mark.parametrize("name", WRAPPED)
def test_a_model_is_played_through_the_wrappers_that_it_was_trained_behind(name, tmp_path):
    env = WRAPPED[name]()
    policy = "MultiInputPolicy" if name == "masked" else "MlpPolicy"
    model = MaskablePPO(policy, env, n_steps=64, n_epochs=1, seed=0)
    agent = from_sb3(model, env)  # Before the running means have learned anything.
    sharpen(model.learn(64))
    played = traced_actions(agent, LINES, tmp_path)
    assert traced_actions(from_sb3(model), LINES, tmp_path) == played

    env.training = env.update_running_mean = False

    def choose(observation, _):
        return model.predict(observation, deterministic=True, action_masks=get_action_masks(env))

    assert played == [own_play(env, line, choose) for line in LINES]


@pytest.mark.parametrize("algorithm", [PPO, A2C, DQN, QRDQN, RecurrentPPO])
def test_a_model_without_masks_plays_its_best_legal_action(algorithm, tmp_path):
    # With every box a block of its own, the first twelve steps have no masked action.
    line, sizes = list(range(1, 21)), {"counts": [1] * 20}
    env, policy = flat(**sizes), "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    model = sharpen(algorithm(policy, env, seed=0))

    def choose(observation, memory):
        return model.predict(observation, memory, np.array([memory is None]), deterministic=True)

    expected = own_play(env, line, choose, steps=12)
    first, second = traced_actions(from_sb3(model, env), [line, line], tmp_path)
    assert first[:12] == expected
    assert first == second


def flattened_batch():
    return make_vec_env("ConveyorSmall-v0", 2, seed=0, wrapper_class=FlattenObservation)


def test_recurrent_ppo_learns_the_flattened_default_observation_and_is_evaluated(tmp_path):
    options = {"n_steps": 16, "batch_size": 32, "n_epochs": 1, "seed": 0}
    small = {"lstm_hidden_size": 16}
    model = RecurrentPPO("MlpLstmPolicy", flattened_batch(), policy_kwargs=small, **options)
    agent = from_sb3(sharpen(model.learn(32)))
    env = FlattenObservation(gym.make("ConveyorSmall-v0"))
    blank = torch.zeros(model.policy.lstm_hidden_state_shape)

    def choose(observation, memory):
        shown = model.policy.obs_to_tensor(observation)[0]
        chances, memory = model.policy.get_distribution(
            shown, memory or (blank, blank), torch.zeros(1)
        )
        logits = chances.distribution.logits[0].detach()
        return np.where(env.unwrapped.action_masks(), logits, -np.inf).argmax(), memory

    assert traced_actions(agent, LINES, tmp_path) == [own_play(env, line, choose) for line in LINES]


def test_stacked_frames_of_the_flattened_default_observation_are_learned_and_evaluated(tmp_path):
    envs = VecFrameStack(flattened_batch(), 4)
    model = sharpen(MaskablePPO("MlpPolicy", envs, n_steps=32, n_epochs=1, seed=0).learn(64))

    def choose(observation, _):
        return model.predict(observation, deterministic=True, action_masks=get_action_masks(envs))

    played = traced_actions(from_sb3(model), LINES, tmp_path)
    assert played == [own_play(envs, line, choose) for line in LINES]


SCORED = {
    "masks": lambda: MaskablePPO("MlpPolicy", flat(), seed=0),
    "q-values": lambda: DQN("MlpPolicy", flat(), buffer_size=1, seed=0),
    "recurrent": lambda: RecurrentPPO("MlpLstmPolicy", flat(), seed=0),
    "stack": lambda: MaskablePPO("MlpPolicy", WRAPPED["stack"](), seed=0),
    "vec stack": lambda: MaskablePPO("MlpPolicy", WRAPPED["all at once"](), seed=0),
}


@pytest.mark.parametrize("name", SCORED)
def test_scoring_tells_the_next_move_and_leaves_the_memory_as_it_is(name, tmp_path):
    model = sharpen(SCORED[name]())
    asked = from_sb3(model)
    undisturbed = from_sb3(model)
    other = gym.make("ConveyorSmall-v0")
    other.reset(seed=5)
    env = flat()
    seen = []

    def choose(*_):
        view = env.view()
        table = asked.scores_batch([other.view(), view])
        assert np.isfinite(table[1]).tolist() == env.action_masks().tolist()
        seen.append(asked.scores(view))
        assert asked.act(view) == undisturbed.act(view) == table[1].argmin()
        return table[1].argmin(), None

    assert len(set(own_play(env, LINES[0], choose))) > 1
    traced_actions(asked, LINES[:1], tmp_path)
    rows = csv.DictReader((tmp_path / "trace.csv").read_text().splitlines())
    for row, scores in zip(rows, seen, strict=True):
        np.testing.assert_allclose(json.loads(row["scores"]), scores, atol=1e-4)


def test_scores_are_minus_the_q_values_and_infinite_where_a_wrapper_masks():
    env = flat()
    model = sharpen(DQN("MlpPolicy", env, buffer_size=1, seed=0))
    masked = from_sb3(MaskablePPO("MlpPolicy", WRAPPED["masker"]()))
    observation = torch.tensor(env.reset(seed=0)[0])
    values = model.q_net(observation[None])[0].detach().numpy()
    np.testing.assert_allclose(from_sb3(model).scores(env.view()), -values[env.action_masks()])
    assert np.isfinite(masked.scores_batch([env.view()])[0]).tolist() == list(never_the_second(env))


@pytest.fixture
def threads():
    """A pool whose threads interrupt each other as often as they can."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    with ThreadPoolExecutor(4) as pool:
        yield pool
    sys.setswitchinterval(interval)


@pytest.mark.parametrize(
    ("algorithm", "make"), [(MaskablePPO, flat), (PPO, flat), (MaskablePPO, WRAPPED["normalize"])]
)
def test_threads_that_share_a_model_get_the_moves_that_one_thread_gets(algorithm, make, threads):
    model = sharpen(algorithm("MlpPolicy", make(), seed=0))
    lines = gym.make_vec("ConveyorSmall-v0", 150)
    lines.reset(seed=0)
    agents = [from_sb3(model), from_sb3(model)] * 75
    alone = [agents[0].act(view) for view in lines.views()]
    assert len(set(alone)) > 1
    assert list(threads.map(lambda agent, view: agent.act(view), agents, lines.views())) == alone


def stacked_agent():
    return from_sb3(sharpen(MaskablePPO("MlpPolicy", WRAPPED["stack"](), seed=0)))


def test_each_thread_that_resets_a_model_has_its_own_stack_of_frames(threads):
    agent = stacked_agent()

    def play(line):
        env = flat()
        agent.reset(0)
        return own_play(env, line, lambda *_: (agent.act(env.view()), None))

    assert list(threads.map(play, LINES)) == [play(line) for line in LINES]


class TakesTurns:
    def reset(self, seed):
        self.seen = []

    def act(self, view):
        self.seen.append(view)
        return len(self.seen) % len(view.moves)


@pytest.mark.parametrize("make", [TakesTurns, stacked_agent])
def test_a_predictor_keeps_a_memory_for_each_row_of_a_batch(make):
    agent = make()
    moves = evaluate({"it": agent}, lines=LINES[:1], **SMALL).moves["it"][0]
    envs = ConveyorVecEnv("ConveyorSmall-v0", 3, line=LINES[0])
    assert evaluate_policy(as_predictor(agent, envs), envs, 6) == (-moves, 0)


def test_a_predictor_does_not_play_what_a_wrapper_has_masked():
    env = Monitor(ActionMasker(flat(), never_the_second))
    with pytest.raises(AgentError, match="chose action 1, and action_masks allow only"):
        evaluate_policy(as_predictor(lambda view: 1, env), env, 1)


def test_a_model_with_a_logger_and_a_log_file_can_be_pickled_for_workers(tmp_path):
    env = NormalizeObservation(Monitor(flat(), str(tmp_path / "log")))
    model = MaskablePPO("MlpPolicy", env, n_steps=64, tensorboard_log=tmp_path, seed=0).learn(64)
    agent, log = from_sb3(sharpen(model), env), (tmp_path / "log.monitor.csv").read_text()
    mean = env.obs_rms.mean.copy()
    sent = cloudpickle.loads(cloudpickle.dumps(agent))
    assert traced_actions(sent, LINES, tmp_path) == traced_actions(agent, LINES, tmp_path)
    assert (tmp_path / "log.monitor.csv").read_text() == log
    np.testing.assert_array_equal(env.obs_rms.mean, mean)
    env.close()
    model.logger.close()


class Mirrored(gym.Wrapper):
    def step(self, action):
        return self.env.step(8 - action)


class ShowsReward(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation + np.float32(reward), reward, *rest


class Inverted(ConveyorEnv):
    def reset(self, **options):
        observation, info = super().reset(**options)
        return 1 - observation, info


class FrontOnly(ConveyorEnv):
    def action_masks(self):
        return super().action_masks() & (np.arange(self.action_space.n) == 0)


class FrontOnlyBatch(ConveyorVecEnv):
    def env_method(self, name, *args, **kwargs):
        rows = super().env_method(name, *args, **kwargs)
        return [row & (np.arange(10) == 0) for row in rows] if name == "action_masks" else rows


class InvertedBatch(ConveyorVecEnv):
    def reset(self):
        return 1 - super().reset()


class Locked(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.lock = threading.Lock()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Mirrored(flat()), "Mirrored cannot be played: it changes the actions"),
        (lambda: gym.wrappers.StickyAction(flat(), 0.1), "StickyAction changes actions"),
        (lambda: ShowsReward(flat(reward="regret")), "ShowsReward cannot be played: .* regret"),
        (lambda: ShowsReward(gym.wrappers.NormalizeReward(flat())), "a reward .* no view tells"),
        (lambda: Inverted(observation="features"), "Inverted has observations of its own"),
        (lambda: InvertedBatch(observation="features"), "Batch has observations of its own"),
        (lambda: FrontOnly(observation="features"), "FrontOnly has masks of its own"),
        (lambda: FrontOnlyBatch(observation="features"), "FrontOnlyBatch has masks of its own"),
        (lambda: Locked(flat()), "Locked cannot be copied"),
        (lambda: gym.make("CartPole-v1"), "one of this package's environments"),
    ],
)
def test_what_cannot_be_played_is_refused_at_once_and_by_name(make, message):
    env = make()
    with pytest.raises(InputError, match=message):
        from_sb3(PPO("MlpPolicy", env, seed=0), env)


class HalfRewards(ConveyorVecEnv):
    def step_wait(self):
        observations, rewards, *rest = super().step_wait()
        return observations, rewards / 2, *rest


@pytest.mark.parametrize("env_id", ["Conveyor-v0", "ConveyorMix-v0", "ConveyorDock-v0"])
@pytest.mark.parametrize(
    ("kind", "policy"), [("dict", "MultiInputPolicy"), ("features", "MlpPolicy")]
)
def test_a_batch_that_changes_only_rewards_is_played(env_id, kind, policy):
    envs = HalfRewards(env_id, 4, seed=0, observation=kind)
    model = sharpen(MaskablePPO(policy, envs, n_steps=8, seed=0))
    observations = envs.reset()
    expected = model.predict(observations, deterministic=True, action_masks=envs.action_masks())[0]
    assert from_sb3(model).act_batch(envs.env_method("view")).tolist() == expected.tolist()


def test_running_means_that_are_new_or_forgotten_are_missed(tmp_path):
    def normalized():
        return VecNormalize(DummyVecEnv([flat]))

    envs = normalized()
    MaskablePPO("MlpPolicy", envs, n_steps=64, n_epochs=1).learn(64).save(tmp_path / "model.zip")
    envs.save(tmp_path / "means")
    model = MaskablePPO.load(tmp_path / "model.zip")
    with pytest.raises(InputError, match="VecNormalize has seen no observation"):
        from_sb3(model, normalized())
    with pytest.raises(InputError, match="trained behind VecNormalize"):
        from_sb3(model, flat())
    loaded = from_sb3(sharpen(model), VecNormalize.load(tmp_path / "means", DummyVecEnv([flat])))
    assert traced_actions(loaded, LINES, tmp_path) == traced_actions(
        from_sb3(model, envs), LINES, tmp_path
    )


def test_wrappers_that_change_no_observation_may_be_left_out(tmp_path):
    scaled = gym.wrappers.TransformReward(flat(), lambda reward: reward / 2)
    model = MaskablePPO("MlpPolicy", ActionMasker(scaled, lambda env: env.unwrapped.action_masks()))
    bare, own = from_sb3(sharpen(model), flat()), from_sb3(model)
    assert traced_actions(bare, LINES, tmp_path) == traced_actions(own, LINES, tmp_path)


def test_wrappers_that_are_left_out_are_missed(tmp_path):
    model = PPO("MlpPolicy", NormalizeObservation(flat()))
    with pytest.raises(InputError, match="behind NormalizeObservation, and env has no wrapper"):
        from_sb3(model, flat())
    model.save(tmp_path / "model.zip")
    with pytest.raises(InputError, match=r"trained on Box\(-inf"):
        from_sb3(PPO.load(tmp_path / "model.zip"), flat())
    with pytest.raises(InputError, match="ARS behind no wrapper cannot be played"):
        from_sb3(ARS("MlpPolicy", flat()))


@pytest.mark.filterwarnings("ignore:.*fork.*")
def test_wrappers_in_other_processes_are_refused_unless_they_only_watch():
    watched = SubprocVecEnv([lambda: Monitor(flat())] * 2, "fork")
    model = sharpen(MaskablePPO("MlpPolicy", watched, seed=0))
    assert evaluate(
        {"it": from_sb3(model), "same": from_sb3(model, flat())}, 3, **SMALL
    ).difference("same") == (0, 0, 0)
    watched.close()


@pytest.mark.filterwarnings("ignore:.*fork.*")
def test_one_environment_with_the_same_wrappers_stands_in_for_other_processes():
    def halved(env):
        return TransformObservation(env, lambda rows: rows / 2, env.observation_space)

    def wrapped():
        return ActionMasker(halved(flat()), never_the_second)

    remote = SubprocVecEnv([wrapped], "fork")
    model = sharpen(MaskablePPO("MlpPolicy", remote, seed=0))
    with pytest.raises(InputError, match="cannot be copied out of a SubprocVecEnv"):
        from_sb3(model)
    for lacking in flat(), halved(flat()):
        with pytest.raises(InputError, match="inside a SubprocVecEnv that env lacks"):
            from_sb3(model, lacking)
    env = wrapped()
    agent = from_sb3(model, env)
    observation, _ = env.reset(seed=0)
    action, _ = model.predict(observation, deterministic=True, action_masks=env.action_masks())
    assert agent.act(env.unwrapped.view()) == action
    remote.close()


@pytest.mark.filterwarnings("ignore:.*fork.*")
def test_an_async_batch_is_refused_since_it_cannot_tell_its_wrappers():
    envs = gym.vector.AsyncVectorEnv([flat], context="fork")
    with pytest.raises(InputError, match=r"AsyncVectorEnv\. Pass a single environment"):
        from_sb3(MaskablePPO("MlpPolicy", flat()), envs)
    envs.close()


DOCK = {"spurs": 3, "accessible": 3, "visible": 2, "counts": (11, 10, 9)}
ON_A_DOCK = {
    "plain": lambda: gym.make("ConveyorDock-v0", **DOCK),
    "normalize": lambda: NormalizeObservation(
        gym.make("ConveyorDock-v0", **DOCK, observation="features")
    ),
    "vec stack": lambda: VecFrameStack(
        ConveyorVecEnv("ConveyorDock-v0", 2, **DOCK, observation="features"), 3
    ),
}


@pytest.mark.parametrize("name", ON_A_DOCK)
def test_a_model_plays_a_dock_behind_its_wrappers(name, tmp_path, monkeypatch):
    solve_docks_roughly(monkeypatch)
    env, policy = ON_A_DOCK[name](), "MultiInputPolicy" if name == "plain" else "MlpPolicy"
    model = sharpen(MaskablePPO(policy, env, n_steps=64, n_epochs=1, seed=0).learn(64))
    agent = from_sb3(model)
    played = traced_actions(agent, LINES, tmp_path, **DOCK)
    env.training = env.update_running_mean = False

    def choose(observation, _):
        return model.predict(observation, deterministic=True, action_masks=get_action_masks(env))

    assert played == [own_play(env, line, choose) for line in LINES]
    for other in DOCK | {"spurs": 8}, DOCK | {"accessible": 9}, SMALL:
        with pytest.raises(InputError, match="another setting"):
            evaluate({"it": agent}, 1, **other)


def test_a_model_without_masks_plays_the_likeliest_legal_action_of_a_dock():
    env = gym.make("ConveyorDock-v0", **DOCK, observation="features")
    model = sharpen(PPO("MlpPolicy", env, seed=0))
    agent, (observation, info), ended = from_sb3(model), env.reset(seed=0), False
    while not ended:
        chances = model.policy.get_distribution(torch.tensor(observation[None])).distribution
        logits = np.where(info["action_mask"], chances.logits[0].detach().numpy(), -np.inf)
        assert agent.act(env.unwrapped.view()) == logits.argmax()
        observation, _, ended, _, info = env.step(logits.argmax())


@pytest.mark.parametrize("kind", ["dict", "features"])
def test_evaluate_policy_runs_our_agents_on_a_dock(kind):
    envs = ConveyorVecEnv("ConveyorDock-v0", 2, line=LINES[0], observation=kind)
    rounds = evaluate({"near": Near()}, 1, spurs=2, line=LINES[0]).costs["near"]
    assert evaluate_policy(as_predictor(Near(), envs), envs, 4) == (-rounds[0], 0)
