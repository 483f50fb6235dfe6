"""Every registered id, in each form that it comes in, behind one interface."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

from conveyor_gym import Observation
from conveyor_gym.problems import PROBLEMS
from conveyor_gym.support.extras import has_extra

#: An id gets the contract's tests by being registered.
IDS = [name for name, spec in gym.registry.items() if "conveyor_gym" in str(spec.entry_point)]
COUNTS = [12, 12, 12]
#: Lines of several lengths and colors.
POOL = [[1, 2, 3, 1, 2] * 7, [2, 1] * 4, [3], [1, 1, 2, 3, 3, 2, 1] * 3]
ROWS = 3
_REFILLED = np.zeros(3, np.float32)


def _refill(view):
    _REFILLED[:] = view.hidden
    return _REFILLED


#: A user's own, which returns the same array every time.
OWN = Observation(spaces.Box(0, sum(COUNTS), (3,)), _refill)
needs_sb3 = pytest.mark.skipif(not has_extra("train"), reason="needs the extra train")
each_id = pytest.mark.parametrize("env_id", IDS)
#: The ids that have one setting, and so can be variants in `evaluate`.
each_plain_id = pytest.mark.parametrize("env_id", [each for each in IDS if "Mix" not in each])


def problem_of(env_id):
    return next(each for each in PROBLEMS if env_id in each.environments)


each_id_and_observation = pytest.mark.parametrize(
    ("env_id", "observation"),
    [
        pytest.param(env_id, kind, id=f"{env_id}-{'own' if kind is OWN else kind}")
        for env_id in IDS
        for kind in (*problem_of(env_id).observations, OWN)
    ],
)


def assert_same(actual, expected):
    """Does what `np.testing.assert_equal` does, which is slow on a long history of small arrays."""
    if not _are_plainly_equal(actual, expected):
        np.testing.assert_equal(actual, expected)


def _are_plainly_equal(actual, expected):
    if type(actual) is not type(expected):
        return False
    if isinstance(actual, np.ndarray):
        return actual.shape == expected.shape and actual.tolist() == expected.tolist()
    if isinstance(actual, dict):
        return actual.keys() == expected.keys() and all(
            _are_plainly_equal(actual[key], expected[key]) for key in actual
        )
    if isinstance(actual, list | tuple):
        return len(actual) == len(expected) and all(map(_are_plainly_equal, actual, expected))
    return actual == expected


def legal(random, masks):
    return np.array([random.choice(np.flatnonzero(mask)) for mask in masks])


def play(batch, steps, seed=0):
    """It mixes in some masked actions."""
    random, history = np.random.default_rng(seed), []
    for _ in range(steps):
        masks = np.array(batch.call("action_masks"))
        actions = legal(random, masks | (random.random(masks.shape) < 0.05))
        history.append((masks, *batch.step(actions), batch.call("view")))
    return history


def boxes_left(batch):
    """All that comes into sight in the first row, as a copy of it is played to its end."""
    twin, taken = copy.deepcopy(batch), []
    while True:
        view = twin.call("view")[0]
        taken.append(view.known_boxes())
        if twin.step(np.array([mask.argmax() for mask in twin.call("action_masks")]))[2][0]:
            return tuple(taken)


class Singles:
    """Single environments, in Gymnasium's plain batch. The other forms are held to this one."""

    def __init__(self, env_id, **options):
        self.env = self.make(env_id, **{"counts": COUNTS} | options)

    def make(self, env_id, **options):
        mode = {"autoreset_mode": gym.vector.AutoresetMode.SAME_STEP}
        batch = gym.make_vec(env_id, ROWS, "sync", vector_kwargs=mode, **options)
        batch.env_fns = list(batch.env_fns)  # Gymnasium 1.1 keeps a generator, which has no copy.
        return batch

    def reset(self, seed=None, **options):
        return self.env.reset(seed=seed, options=options)[0]

    def step(self, actions):
        """Observations, rewards, ends, and which actions were invalid."""
        observations, rewards, terminated, truncated, infos = self.env.step(actions)
        invalid = infos["invalid_action"] | infos.get("final_info", infos)["invalid_action"]
        return observations, rewards, terminated | truncated, invalid

    def call(self, name, *arguments):
        return list(self.env.call(name, *arguments))

    def set(self, name, value):
        self.env.set_attr(name, value)


class Native(Singles):
    def make(self, env_id, **options):
        return gym.make_vec(env_id, ROWS, autoreset_mode="SameStep", **options)


class ForSb3(Singles):
    def make(self, env_id, **options):
        from conveyor_gym.sb3 import ConveyorVecEnv

        return ConveyorVecEnv(env_id, ROWS, **options)

    def reset(self, seed=None, **options):
        if seed is not None:
            self.env.seed(seed)
        self.env.set_options(options)
        return self.env.reset()

    def step(self, actions):
        *outcome, infos = self.env.step(actions)
        return *outcome, np.array([info["invalid_action"] for info in infos])

    def call(self, name, *arguments):
        return self.env.env_method(name, *arguments)


BATCHES = [Native, pytest.param(ForSb3, marks=needs_sb3)]
each_batch = pytest.mark.parametrize("form", BATCHES)
each_form = pytest.mark.parametrize("form", [Singles, *BATCHES])
