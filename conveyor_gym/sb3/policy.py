"""`PPO_OPTIONS`, and the policy of the graph network. Saved models name both by this module."""

from typing import Any

from conveyor_gym.core.graphs import POLICY_LEARNING_RATE, POLICY_OPTIONS
from conveyor_gym.sb3 import actor_critic
from conveyor_gym.sb3.buffer import CenteredBuffer
from conveyor_gym.sb3.network import ConveyorNetwork

#: The floor, as a share of the first learning rate. With half of it, short calls learn too slowly.
_LOWEST_SHARE = 0.2


def falling_learning_rate(share_left: float) -> float:
    """Gives a learning rate that falls with the share of the run that is left, down to a floor.

    SB3 takes each call of `learn` for the end of the run, and counts a rollout as done before it
    trains on it. So `share_left` is 0 in every call's last rollout, and near 0 in all of a short
    call that continues a long run.
    """
    return POLICY_LEARNING_RATE * max(share_left, _LOWEST_SHARE)


#: For `MaskablePPO(ConveyorPolicy, envs, **PPO_OPTIONS)`, with about 256 conveyors in `envs`.
PPO_OPTIONS: dict[str, Any] = {
    "learning_rate": falling_learning_rate,
    **POLICY_OPTIONS,
    "rollout_buffer_class": CenteredBuffer,
}


class GraphPolicy(actor_critic.ConveyorPolicy):
    """The policy with `ConveyorNetwork`, on a conveyor too."""

    _network_class = ConveyorNetwork


#: The class that a model which 0.3.0 saved asks for.
ConveyorPolicy = GraphPolicy
