"""A damaged state is refused, or is an episode that can be played and resampled like any other.

`make test-widths` runs the tests that are marked `kernels` under Numba's bounds checks.
"""

import pickle

import gymnasium as gym
import numpy as np
import pytest

from conveyor_gym import InputError, optimum
from conveyor_gym.core.rows import LINE_INDEX
from tests.contract.forms import needs_sb3

SMALL = {"accessible": 3, "visible": 1, "counts": [4, 4, 4]}
ESTIMATED = SMALL | {"count_error": 0.3}
MIXED = [SMALL, ESTIMATED | {"accessible": 2, "counts": [6, 5]}]
POOLED = {"accessible": 3, "visible": 1, "lines": [[1, 2, 3] * 4, [2, 1, 1] * 3]}
PLANTS = {
    "conveyor": ("Conveyor-v0", SMALL),
    "conveyor-oracle": ("Conveyor-v0", ESTIMATED | {"oracle": True, "observation": "features"}),
    "mix": ("ConveyorMix-v0", {"settings": MIXED}),
    "mix-pool": ("ConveyorMix-v0", {"settings": [SMALL, POOLED]}),
    "dock-pool": ("ConveyorDock-v0", POOLED),
    "dock": ("ConveyorDock-v0", SMALL),
    "dock-blind": ("ConveyorDock-v0", ESTIMATED | {"visible": 0, "observation": "features"}),
}
#: All that the small plants use of a row of any array is among its first entries.
ENTRIES = 16


class Plant:
    """A single environment or a batch, a few steps into its episodes."""

    def __init__(self, name, rows):
        env_id, options = PLANTS[name]
        self.rows = rows
        if rows == 1:
            self.env = gym.make(env_id, render_mode="ansi", **options)
        else:
            self.env = gym.make_vec(env_id, rows, render_mode="ansi", **options)
        self.env.reset(seed=0)
        for _ in range(2):
            self.step()

    def step(self):
        return self.env.step(self.env.action_masks().argmax(axis=-1))

    def views(self):
        return self.env._simulation.views()

    def lines(self):
        return [self.env._simulation.boxes(row).tolist() for row in range(self.rows)]


def damages(state, random):
    """Yields copies of the state, in each of which one entry or one whole array is changed."""
    for name, array in state._arrays.items():
        limits = np.iinfo(array.dtype)
        entries = [np.s_[:]]
        for column in range(min(array.shape[1], ENTRIES)):
            entries.append((random.integers(len(array)), column))
        for entry in entries:
            old = array[entry].astype(np.int64)
            for value in old - 1, old + 1, 40, limits.min, limits.max:
                damaged = state[:]
                damaged._arrays[name][entry] = np.array(value).astype(array.dtype)
                yield damaged


def check_sound(plant):
    views = plant.views()
    plant.env.render()
    plant.env.resample_hidden(0)
    assert plant.views() == views
    for view, line in zip(views, plant.lines(), strict=True):
        assert len(line) <= 24
        assert all(1 <= box <= len(view.hidden) for box in line)
        if view.exact:
            hidden = line[len(view.window_boxes()) :]
            assert list(view.hidden) == [hidden.count(c + 1) for c in range(len(view.hidden))]
    for _ in range(3):
        observation, *_, info = plant.step()
    assert observation in plant.env.observation_space
    if "optimum" in info:
        assert np.ravel(info["optimum"]).tolist() == [optimum(line, 3, 3) for line in plant.lines()]


@pytest.mark.kernels
@pytest.mark.parametrize("rows", [1, 3])
@pytest.mark.parametrize("name", PLANTS)
def test_damage_to_each_array_is_refused_or_harmless(name, rows):
    plant = Plant(name, rows)
    good, views, lines = plant.env.get_state(), plant.views(), plant.lines()
    outcomes = set()
    for damaged in damages(good, np.random.default_rng(0)):
        plant.env.set_state(good)
        try:
            plant.env.set_state(damaged)
        except InputError:
            outcomes.add("refused")
            assert (plant.views(), plant.lines()) == (views, lines)
        else:
            outcomes.add("played")
            check_sound(plant)
    assert outcomes == {"refused", "played"}


@pytest.mark.kernels
@pytest.mark.parametrize("index", [-2, 2, 2**40])
@pytest.mark.parametrize("name", ["mix-pool", "dock-pool"])
def test_a_line_index_outside_the_pool_is_refused(name, index):
    plant = Plant(name, 1)
    state = plant.env.get_state()
    state._arrays["state"][:, LINE_INDEX] = index
    with pytest.raises(InputError, match="damaged"):
        plant.env.set_state(state)


@pytest.mark.parametrize("name", PLANTS)
def test_an_array_of_another_shape_or_type_is_refused(name):
    plant = Plant(name, 3)
    good = plant.env.get_state()
    for key, array in good._arrays.items():
        for other in array[:, :-1], array[:-1], array.ravel(), array.astype(np.float32), None:
            damaged = good[:]
            damaged._arrays[key] = other
            with pytest.raises(InputError, match="The state"):
                plant.env.set_state(damaged)


@pytest.mark.parametrize("name", PLANTS)
def test_a_pickled_state_with_a_changed_byte_in_any_array_is_refused(name):
    state = Plant(name, 1).env.get_state()
    good = pickle.dumps(state)
    for array in state._arrays.values():
        start = good.index(array.tobytes())
        for position in range(start, start + array.nbytes):
            damaged = bytearray(good)
            damaged[position] ^= 1
            with pytest.raises(InputError, match="damaged"):
                pickle.loads(damaged)


@needs_sb3
def test_sb3s_batch_refuses_damaged_returns_and_nothing_is_lost():
    from conveyor_gym.sb3 import ConveyorVecEnv

    envs = ConveyorVecEnv("Conveyor-v0", 3, seed=0)
    envs.reset()
    state = envs.get_state()
    state._arrays["returns"] = np.zeros(2)
    envs.step(np.zeros(3, int))
    views = envs.env_method("view")
    with pytest.raises(InputError, match="damaged"):
        envs.set_state(state)
    assert envs.env_method("view") == views
