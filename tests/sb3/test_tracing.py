"""Our networks read their observations outside torch, where no trace can follow."""

import gymnasium as gym
import pytest
import torch

from conveyor_gym import InputError
from conveyor_gym.sb3 import ConveyorPolicy

RECORDERS = {
    "trace": torch.jit.trace,
    "export": torch.export.export,
    "onnx": lambda network, example: torch.onnx.export(network, (*example, {}), "", dynamo=False),
}


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("env_id", ["ConveyorSmall-v0", "ConveyorDock-v0"])
@pytest.mark.parametrize("recorder", RECORDERS)
def test_recording_a_network_is_refused_and_leaves_it_usable(env_id, recorder):
    envs = gym.make_vec(env_id, 2)
    spaces = envs.single_observation_space, envs.single_action_space
    network = ConveyorPolicy(*spaces, lambda _: 0).network
    example = {key: torch.tensor(part) for key, part in envs.reset(seed=0)[0].items()}
    with pytest.raises(InputError, match="cannot be traced or exported"):
        RECORDERS[recorder](network, (example,))
    assert network(example)[1].shape == (2,)
