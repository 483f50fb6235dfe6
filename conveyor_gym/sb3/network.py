"""A network over the blocks of the default observation, as a plain torch module."""

import copy
from collections.abc import Mapping
from typing import NamedTuple, Protocol, Self

import numpy as np
import torch
from gymnasium import spaces
from numpy.typing import ArrayLike
from torch import Tensor, nn
from torch.nn import functional

from conveyor_gym.core.graphs import (
    LOGIT_SCALE,
    RAW_LAYERS,
    RAW_WIDTH,
    SIGHT,
    VALUE_SCALE,
    BlockGraphs,
)
from conveyor_gym.core.limits import MAX_BOXES, check_integer
from conveyor_gym.errors import InputError
from conveyor_gym.problems import graphs_for
from conveyor_gym.support.compiled.arrays import Float32Array, Int64Array

#: The logit of an action that the observation shows to be masked.
MASKED_LOGIT = -1e4
#: A conveyor's facts, from this one on, are 0 unless the observation has "sizes".
_FIRST_FORK_FACT = "small fork"


#: A batch of default observations, as arrays or as tensors.
ObservationBatch = Mapping[str, ArrayLike | Tensor]


def refuse_tracing(network: nn.Module) -> None:
    """Raises an `InputError` inside `torch.jit.trace`, `torch.export` and an export to ONNX.

    They record only torch's operations. What NumPy or a kernel has made of the example's
    observations would become a constant, and the result would ignore its input.
    """
    # Before 2.7, torch cannot tell that it is exporting.
    is_exporting = hasattr(torch.compiler, "is_exporting") and torch.compiler.is_exporting()
    if is_exporting or torch.jit.is_tracing():  # type: ignore[attr-defined, no-untyped-call]
        raise InputError(
            f"{type(network).__name__} reads its observations outside torch, so it cannot be "
            "traced or exported. To play a model without torch, use save_policy of "
            "conveyor_gym.agents, or the command conveyor-gym convert."
        )


def to_numpy(observations: ObservationBatch) -> dict[str, ArrayLike]:
    """Brings a batch of observations to the CPU, where the kernels read it."""
    return {key: torch.as_tensor(part).cpu().numpy() for key, part in observations.items()}


def random_weights(shape: tuple[int, ...], gain: float) -> nn.Parameter:
    """Draws matrices of shape (..., inputs, outputs), with a spread of `gain / sqrt(inputs)`."""
    inputs = shape[-2]
    return nn.Parameter(gain * inputs**-0.5 * torch.randn(shape))


class ConveyorNetwork(nn.Module):
    """Gives the logits and the value of a conveyor's or a dock's default observations.

    It is a graph network. Each block is a node, linked to its neighbors and to the blocks of its
    color. In each layer a node aggregates the states along each kind of link, and updates its own
    from those sums. A block's last state gives its action's logit, and the value is a sum over
    blocks. No weight depends on a size or on a color's number, so a `state_dict` suits every
    setting of its problem.

    Args:
        observation_space: The space of one environment, such as `envs.single_observation_space`.
        action_space: The actions of one environment.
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

    def __init__(
        self,
        observation_space: spaces.Space[object],
        action_space: spaces.Space[object],
        width: int = RAW_WIDTH,
        layers: int = RAW_LAYERS,
        sight: int = SIGHT,
    ) -> None:
        super().__init__()
        sight = check_integer("sight", sight, 0, MAX_BOXES)
        self.graphs = self._graphs_for(observation_space, action_space, sight)
        if "spurs" in self.graphs.keys:
            self.policy_model = "dock-graph"
        else:
            self.policy_model = "graph"
        assert isinstance(observation_space, spaces.Dict)
        self._is_shown_sizes = "sizes" in observation_space.spaces
        shapes = self.graphs.weight_shapes(
            width=check_integer("width", width, 2, 1024),
            layers=check_integer("layers", layers, 1, 256),
        )

        # Each kind of weight is one tensor for all layers, so an optimizer has few to go through.
        # Saved models have these names. `hear` is applied to the aggregated states.
        self.embed = random_weights(shapes["embed"], gain=0.8)
        self.hear = random_weights(shapes["hear"], gain=0.5)
        self.update = random_weights(shapes["update"], gain=0.5)
        self.bias = random_weights(shapes["bias"], gain=0)
        self.head = random_weights(shapes["head"], gain=0)

    @staticmethod
    def _graphs_for(
        observation_space: spaces.Space[object], action_space: spaces.Space[object], sight: int
    ) -> BlockGraphs:
        """Chooses what turns observations into graphs. A subclass may give its nodes more facts."""
        return graphs_for(observation_space, action_space, sight)

    def forward(self, observations: ObservationBatch) -> tuple[Tensor, Tensor]:
        """Gives the logits and the values of a batch of `observations`, as arrays or tensors.

        The logits still need the environment's mask.
        """
        refuse_tracing(self)
        graph = self.graphs.graph(to_numpy(observations))
        links = _Links(
            kinds=len(self.graphs.reverse),
            neighbors=self._tensor(graph.neighbors),
            offsets=self._tensor(graph.offsets),
            lists_back=self._tensor(graph.lists_back),
        )

        states = self._tensor(graph.facts).to(self.embed.dtype) @ self.embed
        for message_weights, bias, update in zip(self.hear, self.bias, self.update, strict=True):
            aggregated = _Aggregate.apply(states, links)  # type: ignore[no-untyped-call]
            messages = torch.addmm(bias, aggregated, message_weights).relu_()
            states = torch.addmm(states, messages, update)
        outputs = functional.layer_norm(states, states.shape[1:]) @ self.head
        node_logits, node_values = outputs.unbind(1)

        # NO_NODE is -1, so it picks the logit that is added at the end.
        node_logits = functional.pad(LOGIT_SCALE * node_logits, (0, 1), value=MASKED_LOGIT)
        logits = node_logits[self._tensor(graph.actions)]
        values = node_values.new_zeros(len(logits))
        return logits, values.index_add(0, self._tensor(graph.rows), VALUE_SCALE * node_values)

    def with_actions(self, count: int) -> Self:
        """Returns a network that shares these weights, for a plant with `count` actions."""
        resized = copy.copy(self)
        resized.graphs = type(self.graphs)(count, self.graphs.sight)
        return resized

    def policy_arrays(self) -> dict[str, Float32Array]:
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

    def _tensor(self, array: Float32Array | Int64Array) -> Tensor:
        return torch.from_numpy(array).to(self.head.device)


class _Links(NamedTuple):
    """The links of a `Graph`, as tensors, and how many kinds of link there are."""

    kinds: int
    neighbors: Tensor
    offsets: Tensor
    lists_back: Tensor


class _AggregateContext(Protocol):
    """What `_Aggregate` keeps for its backward pass."""

    links: _Links
    width: int


class _Aggregate(torch.autograd.Function):
    """Sums the states of each node's neighbors, for each kind of link.

    Every link has a reverse, so the gradient is such a sum too. Torch's own would sort and scatter.
    """

    @staticmethod
    def forward(context: _AggregateContext, states: Tensor, links: _Links) -> Tensor:
        nodes, width = states.shape
        context.links = links
        context.width = width
        sums = functional.embedding_bag(links.neighbors, states.detach(), links.offsets, mode="sum")
        return sums.view(nodes, links.kinds * width)

    @staticmethod
    def backward(context: _AggregateContext, *gradients: Tensor) -> tuple[Tensor, None]:
        links = context.links
        (gradient,) = gradients
        by_list = gradient.reshape(-1, context.width)
        node_offsets = links.offsets[:: links.kinds].contiguous()
        return functional.embedding_bag(links.lists_back, by_list, node_offsets, mode="sum"), None
