import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env

from conveyor_gym import InputError, MaskedObservation, MaskedVectorObservation, Observation

SMALL = "ConveyorSmall-v0"


class Lengths:
    space = spaces.Box(0, 3, (9,), np.float32)

    def __call__(self, view):
        return [move.length for move in view.moves] + [0] * (9 - len(view.moves))


NESTED = Observation(
    spaces.Dict(boxes=spaces.Discrete(13), more=spaces.Tuple([spaces.MultiDiscrete([31] * 3)])),
    lambda view: {"boxes": len(view.window), "more": (view.hidden,)},
)


def test_an_environment_shows_a_users_observation(paper):
    env = gym.make(SMALL, line=paper["line"], observation=Lengths())
    assert env.observation_space == Lengths.space
    assert env.reset()[0].tolist() == [1, 2, 2, 2, 1, 1, 0, 0, 0]
    assert env.step(3)[0].tolist() == [1, 2, 3, 1, 1, 1, 0, 0, 0]


@pytest.mark.parametrize("observation", [Lengths(), NESTED])
def test_a_users_observation_passes_the_checker(observation):
    check_env(gym.make(SMALL, observation=observation).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("observation", ["dict", "features", NESTED])
def test_a_masked_native_batch_is_a_batch_of_masked_environments(observation, mode):
    keys = {"observation_key": "obs", "mask_key": "mask", "dtype": "bool"}
    ours = MaskedVectorObservation(
        gym.make_vec(SMALL, 3, observation=observation, autoreset_mode=mode), **keys
    )
    makers = [lambda: MaskedObservation(gym.make(SMALL, observation=observation), **keys)] * 3
    theirs = gym.vector.SyncVectorEnv(makers, autoreset_mode=mode)
    assert ours.single_observation_space == theirs.single_observation_space
    assert ours.observation_space == theirs.observation_space
    np.testing.assert_equal(ours.reset(seed=1)[0], theirs.reset(seed=1)[0])
    for _ in range(40):
        (*mine, my_infos), (*expected, infos) = (each.step(np.arange(3)) for each in (ours, theirs))
        np.testing.assert_equal(mine, expected)
        np.testing.assert_equal(*(list(each.get("final_obs", ())) for each in (my_infos, infos)))
        assert mine[0] in ours.observation_space
    some = (each.reset(options={"reset_mask": np.arange(3) == 1})[0] for each in (ours, theirs))
    np.testing.assert_equal(*some)


@pytest.mark.parametrize(
    ("observation", "message"),
    [
        (len, "or an object with a Gymnasium `space`"),
        (Observation(Lengths.space, lambda view: [1, 2]), "does not fit Box"),
        (Observation(Lengths.space, lambda view: [9] * 9), "is not in Box"),
    ],
)
def test_an_observation_that_does_not_fit_is_refused(observation, message):
    with pytest.raises(InputError, match=message):
        gym.make(SMALL, observation=observation).reset()


@pytest.mark.parametrize(
    "space",
    [
        spaces.Box(0, 255, (3,), np.uint8),
        spaces.Box(0, 9, (3,), np.int32),
        spaces.MultiDiscrete([9] * 3, np.uint16),
        spaces.MultiBinary(3),
        spaces.Box(0, 1, (3,), np.bool_),
    ],
)
@pytest.mark.parametrize("value", [[1, 0, 1], np.array([1.0, 0.0, 1.0]), (True, False, True)])
def test_whole_numbers_take_the_type_of_any_space_that_holds_them(space, value):
    nested = spaces.Dict(part=spaces.Tuple([space]))
    plain = gym.make(SMALL, observation=Observation(space, lambda view: value))
    envs = gym.make_vec(SMALL, 2, observation=Observation(nested, lambda view: {"part": [value]}))
    for shown in plain.reset()[0], envs.reset()[0]["part"][0][1]:
        assert (shown.tolist(), shown.dtype) == ([1, 0, 1], space.dtype)


@pytest.mark.parametrize(
    ("dtype", "number"),
    [(np.uint8, -1), (np.uint8, 256), (np.int8, 300), (np.int32, 0.5), (np.int32, np.nan)],
)
def test_a_number_that_the_spaces_type_would_change_is_refused_at_any_step(dtype, number):
    numbers = iter([1, number])
    observation = Observation(spaces.Box(0, 99, (1,), dtype), lambda view: [next(numbers)])
    env = gym.make(SMALL, observation=observation)
    env.reset()
    with pytest.raises(InputError, match=f"cannot hold {number}"):
        env.step(0)
