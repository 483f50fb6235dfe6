import gymnasium as gym
import pytest

from conveyor_gym import MaskedVectorObservation

KEYS = {
    "Conveyor-v0": ["window", "hidden"],
    "ConveyorMix-v0": ["window", "hidden", "sizes"],
    "ConveyorDock-v0": ["spurs", "feeder", "hidden", "served"],
}


@pytest.mark.parametrize("env_id", KEYS)
def test_a_batch_has_its_keys_in_the_order_of_one_environment(env_id):
    envs = gym.make_vec(env_id, 2)
    masked = MaskedVectorObservation(envs)
    assert list(envs.single_observation_space) == KEYS[env_id]
    assert list(envs.observation_space) == KEYS[env_id]
    assert list(masked.observation_space["observations"]) == KEYS[env_id]
