import functools

import gymnasium as gym
import numpy as np
import pytest

MAKERS = [
    functools.partial(gym.make, "Conveyor-v0"),
    functools.partial(gym.make_vec, "Conveyor-v0", 3),
]
pytestmark = pytest.mark.parametrize("make", MAKERS, ids=["single", "batch"])


def lines(env, seed=None):
    return [env.reset(seed=each)[0]["window"].tolist() for each in (seed, None)]


def test_the_seed_of_an_unseeded_episode_replays_it(make):
    env = make()
    unseeded = lines(env)
    assert env.np_random_seed > 2**64
    assert lines(make(), env.np_random_seed) == unseeded != lines(make())


@pytest.mark.parametrize("started", [False, True])
def test_setting_the_generator_takes_effect_at_the_next_reset(make, started):
    def dealt(seed):
        env = make()
        if started:
            env.reset()
        env.np_random = np.random.default_rng(seed)
        return lines(env)

    assert dealt(1) == dealt(1) != dealt(2)


def test_drawing_from_the_generator_changes_no_line(make):
    env = make()
    env.reset(seed=5)
    env.np_random.random()
    assert env.reset()[0]["window"].tolist() == lines(make(), 5)[1]
