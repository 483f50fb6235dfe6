"""What every environment promises: each id, single, as a native batch and as SB3's batch."""

import copy
import pickle
from types import SimpleNamespace

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import scipy.stats
from gymnasium.utils.env_checker import check_env

from conveyor_gym import InputError, make_line, optimum
from conveyor_gym.support.extras import has_extra
from tests.contract.forms import (
    COUNTS,
    IDS,
    OWN,
    POOL,
    ROWS,
    Singles,
    assert_same,
    boxes_left,
    each_batch,
    each_form,
    each_id,
    each_id_and_observation,
    legal,
    needs_sb3,
    play,
)
from tests.helpers import effort


@each_id
def test_a_pool_deals_each_of_its_lines_equally_often_by_the_seed(env_id):
    def dealt(seed):
        env = gym.make(env_id, lines=POOL)
        env.reset(seed=seed)
        return [env.reset() and POOL.index(env._line()) for _ in range(600)]

    first = dealt(0)
    assert first == dealt(0) != dealt(1)
    assert scipy.stats.chisquare(np.bincount(first, minlength=len(POOL))).pvalue > 0.001


@each_id
def test_a_pool_may_have_names(env_id):
    env = gym.make(env_id, lines=[["Paris", "Lyon"], ["Lille"]])
    assert {env.reset(seed=seed) and tuple(env._line()) for seed in range(20)} == {(3, 2), (1,)}


@each_id
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lines": []}, "one or more lines"),
        ({"lines": [1, 2]}, r"lines\[0\] must be a sequence"),
        ({"lines": [[1], [1, 0]]}, r"lines\[1\]\[1\]"),
        ({"lines": POOL, "line": [1]}, "either line or a pool"),
        ({"lines": POOL, "counts": [9]}, "either counts or a pool"),
        ({"lines": POOL, "run_length": 2}, "run_length is for random lines"),
    ],
)
def test_a_bad_pool_is_refused_with_its_cause(env_id, options, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(env_id, **options)


@each_id
def test_a_pool_past_the_limit_is_refused_before_any_line_is_read(env_id):
    unreadable = [None] * 1_000_001
    with pytest.raises(InputError, match="lines is 1,000,001, and the limit is 1,000,000"):
        gym.make(env_id, lines=unreadable)


def test_the_contract_covers_the_released_ids():
    assert {"Conveyor-v0", "ConveyorBlind-v0", "ConveyorSmall-v0", "ConveyorDock-v0"} <= set(IDS)
    assert "ConveyorMix-v0" in IDS


@each_id_and_observation
def test_gymnasiums_checker_passes(env_id, observation):
    env = gym.make(env_id, counts=COUNTS, observation=observation)
    # A picture does not depend on the observation, so it is checked once for each id.
    checks_pictures = observation == "dict" and has_extra("render")
    check_env(env.unwrapped, skip_render_check=not checks_pictures)


@needs_sb3
@each_id_and_observation
def test_sb3s_checker_passes(env_id, observation):
    from stable_baselines3.common import env_checker

    env_checker.check_env(gym.make(env_id, counts=COUNTS, observation=observation))


@each_batch
@each_id_and_observation
@pytest.mark.parametrize("source", [{"run_length": 2}, {"counts": None, "lines": POOL}])
def test_a_batch_plays_the_episodes_of_single_environments(form, env_id, observation, source):
    options = {"observation": observation, "count_error": 0.2, **source}
    ours, theirs = form(env_id, **options), Singles(env_id, **options)
    np.testing.assert_equal(ours.reset(seed=4), theirs.reset(seed=4))
    # Compared only at the end, so that an array that is used again would show.
    steps = 90 if "Dock" in env_id else effort(50, 90)  # A dock's episodes are longer.
    played, expected = play(ours, steps), play(theirs, steps)
    assert_same(played, expected)
    assert sum(ends.sum() for _, _, _, ends, _, _ in played) >= ROWS


@each_form
@each_id
@pytest.mark.parametrize("visible", [0, 1])
def test_no_space_is_empty_and_the_view_gives_the_observation(form, env_id, visible):
    batch = form(env_id, visible=visible)
    batch.reset(seed=0)
    (space, *_) = batch.call("observation_space")
    assert all(np.prod(part.shape) for part in space.values())
    for _, observations, _, _, _, views in play(batch, 50):
        first = {key: rows[0] for key, rows in observations.items()}
        assert first in space
        for key, own in views[0].observation().items():  # A mix adds zeros.
            assert first[key].tolist() == [*own, *[0] * (len(first[key]) - len(own))]


@each_form
@each_id
def test_masked_actions_move_nothing_and_end_in_truncation(form, env_id):
    batch = form(env_id)
    batch.reset(line=[1, 1])
    before, masked = batch.call("view"), np.argmin(batch.call("action_masks"), axis=1)
    for _ in range(8):
        assert batch.call("view") == before
        _, rewards, ends, invalid = batch.step(masked)
        assert (rewards.tolist(), invalid.tolist()) == ([-1] * ROWS, [True] * ROWS)
        if ends.all():
            return
    pytest.fail("It was never truncated.")


@each_form
@each_id
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(cloudpickle.dumps(env))])
def test_a_copy_goes_on_as_the_original_does(form, env_id, clone):
    batch = form(env_id, observation=OWN)
    batch.reset(seed=0)
    play(batch, 5)
    assert_same(play(clone(batch), 40), play(batch, 40))


@each_form
@each_id
@pytest.mark.parametrize(
    "option", ["counts", "fork", "spurs", "count_error", "observation", "reward", "memory_limit"]
)
def test_an_option_is_refused_at_a_reset_and_as_an_attribute(form, env_id, option):
    batch = form(env_id)
    with pytest.raises(InputError, match=option):
        batch.reset(**{option: 2})
    with pytest.raises(InputError, match=f"{option} cannot be changed"):
        batch.set(option, 2)
    batch.reset(seed=0, minari_autoseed=False)
    batch.set("my_note", 1)
    assert batch.call("my_note") == [1] * ROWS


@each_id
def test_an_option_is_refused_through_wrappers(env_id):
    with pytest.raises(InputError, match="fork cannot be changed"):
        gym.wrappers.TimeLimit(gym.make(env_id), 5).set_wrapper_attr("fork", 1)


@each_id
def test_a_seed_among_the_options_is_refused(env_id):
    with pytest.raises(InputError, match=r"give reset\(seed="):
        gym.make(env_id).reset(options={"seed": 1})


@each_id
def test_a_subclass_may_use_the_names_of_options_for_its_own_ends(env_id):
    class Mine(type(gym.make(env_id))):
        def __init__(self):
            super().__init__()
            self.fork, self.reward = 2, 0.5

        def reset(self, *, seed=None, options=None):
            return super().reset(options=options | {"line": make_line(options["counts"], seed)})

    env = Mine()
    env.reset(seed=0, options={"counts": [2]})
    assert (env.fork, env.reward, env.view().window_boxes()) == (2, 0.5, (1, 1))


@each_form
@each_id
def test_each_rows_seed_is_told_and_replays_it(form, env_id):
    batch = form(env_id)
    batch.reset(seed=5)
    assert list(batch.env.get_attr("np_random_seed")) == [5, 6, 7]
    unseeded, single = form(env_id), gym.make(env_id, counts=COUNTS)
    unseeded.reset()
    single.reset(seed=unseeded.env.get_attr("np_random_seed")[-1])
    assert single.view() == unseeded.call("view")[-1]


@each_form
@each_id
def test_a_new_render_mode_takes_effect(form, env_id):
    batch, expected = form(env_id), Singles(env_id, render_mode="ansi")
    batch.set("render_mode", "ansi")
    for each in batch, expected:
        each.reset(seed=0)
    assert batch.call("render") == expected.call("render")


@pytest.mark.skipif(not has_extra("render"), reason="needs the extra render")
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_window_keeps_the_frame_rate_of_the_metadata(make, monkeypatch):
    rates = []
    clock = SimpleNamespace(tick=rates.append)
    monkeypatch.setattr("pygame.time.Clock", lambda: clock)
    env = make("ConveyorSmall-v0", render_mode="human")
    env.metadata = env.metadata | {"render_fps": 30}
    env.reset(seed=0)
    env.close()
    assert rates == [30]


@each_id
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_native_batch_collects_frames_as_single_environments_do(env_id, mode):
    options, mode = {"line": [1, 2], "render_mode": "ansi_list"}, gym.vector.AutoresetMode(mode)
    ours = gym.make_vec(env_id, 2, autoreset_mode=mode, **options)
    theirs = gym.make_vec(env_id, 2, "sync", vector_kwargs={"autoreset_mode": mode}, **options)
    assert ours.autoreset_mode is theirs.autoreset_mode
    random, (_, infos), _ = np.random.default_rng(0), ours.reset(), theirs.reset()
    for step in range(30):
        actions = legal(random, infos["action_mask"])
        infos, _ = ours.step(actions)[-1], theirs.step(actions)
        if step % 3 == 0:
            assert ours.render() == theirs.render()


@each_form
@each_id
@pytest.mark.parametrize("options", [{}, {"run_length": 4}, {"visible": 0, "run_length": 4}])
def test_a_resampled_copy_owes_nothing_to_the_true_order(form, env_id, options):
    line, futures = make_line([20] * 3, 0).tolist(), []
    for tail, seed in (
        (line[30:], 1),
        (sorted(line[30:]), 1),
        (sorted(line[30:])[::-1], 1),
        (line[30:], 2),
    ):
        batch = form(env_id, counts=[20] * 3, accessible=5, **options)
        batch.reset(seed=0, line=line[:30] + tail)
        before = batch.call("view")
        batch.call("resample_hidden", seed)
        assert batch.call("view") == before
        futures.append(boxes_left(batch))
    assert futures[0] == futures[1] == futures[2] != futures[3]


@each_id
@pytest.mark.parametrize("visible", [0, 3])
def test_a_resampled_copy_knows_only_the_estimates_of_the_counts(env_id, visible):
    env = gym.make(env_id, counts=[8, 8, 8], count_error=0.3, visible=visible)
    front, by_view = [1, 2, 3] * 5, {}
    # Lines with other counts and lengths, until two of them show the same estimates.
    for seed in range(5000):
        env.reset(seed=seed, options={"line": front + [1] * (5 + seed % 2 * 3)})
        twins = by_view.setdefault(env.view(), {})
        twins[seed % 2] = seed
        if len(twins) == 2:
            break
    view, lines = env.view(), []
    for parity, seed in twins.items():
        env.reset(seed=seed, options={"line": front + [1] * (5 + parity * 3)})
        lines.append([])
        for draw in range(60):
            env.resample_hidden(draw)
            assert env.view() == view
            lines[-1].append(env._line())
    assert lines[0] == lines[1]
    ones = np.array([line[len(view.window_boxes()) :].count(1) for line in lines[0]])
    assert ones.std() > 1
    assert abs(ones.mean() - view.hidden[0]) < 1.5


@each_id
def test_resampled_lines_are_as_long_as_the_true_one_on_average(env_id):
    env, lengths = gym.make(env_id, counts=[40] * 3, count_error=0.2), []
    for seed in range(400):
        env.reset(seed=seed)
        env.resample_hidden(seed)
        lengths.append(len(env._line()))
    assert min(lengths) < 110 < 117 < np.mean(lengths) < 124 < 130 < max(lengths)


@pytest.mark.kernels
@pytest.mark.parametrize("options", [{"oracle": True}, {"observation": "solver-features"}])
def test_a_resampled_line_is_played_to_its_end_whatever_the_error(options):
    env = gym.make("Conveyor-v0", counts=[9, 3], accessible=4, visible=1, count_error=1, **options)
    for seed in range(50):
        env.reset(seed=seed)
        ended = False
        while not ended:
            env.resample_hidden(seed)
            observation, _, ended, _, info = env.step(0)
            assert observation in env.observation_space
            assert info.get("optimum") in (None, optimum(env._line(), 4, 3))


@needs_sb3
@each_id
def test_sb3_learns_on_a_blind_plant_and_reads_true_returns_behind_vec_normalize(env_id):
    from sb3_contrib import MaskablePPO
    from sb3_contrib.common.maskable.evaluation import evaluate_policy
    from stable_baselines3.common.vec_env import VecNormalize

    from conveyor_gym.sb3 import ConveyorVecEnv

    envs = ConveyorVecEnv(env_id, 2, seed=0, line=[1, 2, 3], visible=0, accessible=1)
    envs = VecNormalize(envs, norm_obs=False)
    model = MaskablePPO("MultiInputPolicy", envs, n_steps=8, batch_size=16, n_epochs=1).learn(16)
    returns, _ = evaluate_policy(model, envs, 4, return_episode_rewards=True)
    assert set(returns) <= {-2, -3}


@needs_sb3
@each_id
def test_sb3s_batch_gives_each_row_its_own_line_in_one_reset(env_id):
    from conveyor_gym import Observation
    from conveyor_gym.sb3 import ConveyorVecEnv

    seen = []
    noting = Observation(gym.spaces.Discrete(1), lambda view: seen.append(view) or 0)
    envs = ConveyorVecEnv(env_id, 4, seed=0, observation=noting, visible=2)
    envs.set_options([{"line": [1]}, {}, {"line": [2, 1]}, {"line": [3]}])
    envs.reset()
    dealt = gym.make(env_id, visible=2)
    dealt.reset(seed=1)
    assert [view.window_boxes() for view in seen] == [
        (1,),
        dealt.view().window_boxes(),
        (2, 1),
        (3,),
    ]


@each_id
@pytest.mark.filterwarnings("ignore")
def test_torchrl_takes_a_native_batch(env_id):
    torchrl = pytest.importorskip("torchrl.envs")
    envs = gym.make_vec(env_id, 3, observation="features", autoreset_mode="Disabled")
    rollout = torchrl.GymWrapper(envs, categorical_action_encoding=True).rollout(4)
    assert rollout["observation"].shape[:2] == (3, 4)
