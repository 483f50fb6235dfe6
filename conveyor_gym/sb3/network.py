"""A network over the blocks of the default observation, as a plain torch module."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn
from torch.nn import functional

from conveyor_gym.core.graphs import LOGIT_SCALE, SIGHT, VALUE_SCALE
from conveyor_gym.core.limits import MAX_BOXES, check_integer
from conveyor_gym.core.raw_options import RAW_LAYERS, RAW_WIDTH
from conveyor_gym.problems import graphs_for
from conveyor_gym.sb3.tracing import refuse_tracing
from conveyor_gym.support.compiled.arrays import Singles

#: The logit of an action that the observation shows to be masked.
MASKED_LOGIT = -1e4
#: A conveyor's facts, from this one on, are 0 unless the observation has "sizes".
_FIRST_FORK_FACT = "small fork"


class ConveyorNetwork(nn.Module):
    """Gives the logits and the value of a conveyor's or a dock's default observations.

    Each block is a node, linked to its neighbors and to the blocks of its color. In each layer a
    node adds up what it hears along each kind of link, and updates its state from that. A block's
    last state gives its action's logit, and the value is a sum over blocks. No weight depends on a
    size or on a color's number, so a `state_dict` suits every setting of its problem.

    Args:
        observation_space: That of one environment, such as `envs.single_observation_space`.
        action_space: Likewise.
        width: The numbers in a node's state. Multiples of 16 are the quickest.
        layers: How many links a message can travel along.
        sight: How many boxes beyond reach it looks at. Those behind count as hidden.

    Attributes:
        policy_model: The name that a policy file has for this network.

    Raises:
        InputError: The observation is not the default one.

    Example:
        >>> import gymnasium as gym
        >>> from conveyor_gym.sb3 import ConveyorNetwork
        >>> envs = gym.make_vec("Conveyor-v0", 4)
        >>> network = ConveyorNetwork(envs.single_observation_space, envs.single_action_space)
        >>> logits, values = network(envs.reset(seed=0)[0])
        >>> tuple(logits.shape), tuple(values.shape)
        ((4, 10), (4,))
    """

    _graphs_for = staticmethod(graphs_for)

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        width: int = RAW_WIDTH,
        layers: int = RAW_LAYERS,
        sight: int = SIGHT,
    ) -> None:
        super().__init__()
        sight = check_integer("sight", sight, 0, MAX_BOXES)
        self.graphs = self._graphs_for(observation_space, action_space, sight)
        self.policy_model = "dock-graph" if "spurs" in self.graphs.keys else "graph"
        assert isinstance(observation_space, spaces.Dict)
        self._is_shown_sizes = "sizes" in observation_space.spaces
        sizes = check_integer("width", width, 2, 1024), check_integer("layers", layers, 1, 256)
        shapes = self.graphs.weight_shapes(*sizes)

        def weights(name: str, scale: float) -> nn.Parameter:
            inputs = shapes[name][-2]
            return nn.Parameter(scale * inputs**-0.5 * torch.randn(shapes[name]))

        # Each kind of weight is one tensor for all layers, so an optimizer has few to go through.
        self.embed, self.hear, self.update = (
            weights("embed", 0.8),
            weights("hear", 0.5),
            weights("update", 0.5),
        )
        self.bias, self.head = weights("bias", 0), weights("head", 0)

    def forward(self, observations: Mapping[str, Any]) -> tuple[Tensor, Tensor]:
        """From a batch of `observations`, as arrays or tensors, to its logits and its values.

        The logits still need the environment's mask.
        """
        refuse_tracing(self)
        arrays = {key: torch.as_tensor(part).cpu().numpy() for key, part in observations.items()}
        graph = self.graphs.graph(arrays)
        facts, rows, actions, *links = (
            torch.from_numpy(part).to(self.head.device) for part in graph
        )

        states = facts.to(self.embed.dtype) @ self.embed
        for hear, bias, update in zip(self.hear, self.bias, self.update, strict=True):
            heard = _Listen.apply(states, len(self.graphs.reverse), *links)  # type: ignore[no-untyped-call]
            states = torch.addmm(states, torch.addmm(bias, heard, hear).relu_(), update)
        logits, values = (functional.layer_norm(states, states.shape[1:]) @ self.head).unbind(1)

        # NO_NODE is -1, so it picks the logit that is added at the end.
        logits = functional.pad(LOGIT_SCALE * logits, (0, 1), value=MASKED_LOGIT)[actions]
        return logits, values.new_zeros(len(actions)).index_add(0, rows, VALUE_SCALE * values)

    def with_actions(self, count: int) -> Self:
        """Returns a network that shares these weights, for a plant with `count` actions."""
        resized = copy.copy(self)
        resized.graphs = type(self.graphs)(count, self.graphs.sight)
        return resized

    def policy_arrays(self) -> dict[str, Singles]:
        """Copies the weights into the arrays of a policy file, which plays as this network does."""
        arrays = {
            name: weights.to("cpu", torch.float32).numpy().copy()
            for name, weights in self.state_dict().items()
        }
        if self.policy_model == "graph" and not self._is_shown_sizes:
            # A policy file is always shown the fork, and these weights were never trained.
            arrays["embed"][self.graphs.facts.index(_FIRST_FORK_FACT) :] = 0
        if self.graphs.sight != SIGHT:
            arrays["sight"] = np.array(self.graphs.sight, np.float32)
        return arrays


class _Listen(torch.autograd.Function):
    """For each node and kind of link, the sum of its neighbors' states.

    Every link has a reverse, so the gradient is such a sum too. Torch's own would sort and scatter.
    """

    @staticmethod
    def forward(
        context: Any,
        states: Tensor,
        kinds: int,
        neighbors: Tensor,
        offsets: Tensor,
        lists_back: Tensor,
    ) -> Tensor:
        context.way_back, context.width = (
            (lists_back, offsets[::kinds].contiguous()),
            states.shape[1],
        )
        sums = functional.embedding_bag(neighbors, states.detach(), offsets, mode="sum")
        return sums.view(len(states), kinds * states.shape[1])

    @staticmethod
    def backward(context: Any, *slopes: Tensor) -> Any:
        (lists_back, offsets), by_list = context.way_back, slopes[0].reshape(-1, context.width)
        return functional.embedding_bag(lists_back, by_list, offsets, mode="sum"), *[None] * 4
