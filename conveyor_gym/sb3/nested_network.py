"""A network that attends over the nested matchings of a conveyor's blocks."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn
from torch.nn import functional

from conveyor_gym.conveyor.nested import layout
from conveyor_gym.conveyor.nested.features import (
    FORK_FEATURES,
    HEIGHT_FEATURES,
    LENGTH_FEATURES,
    MAX_LENGTHS,
    NO_BLOCK,
    Features,
    describe,
)
from conveyor_gym.conveyor.nested.matchings import CHAIN_HEIGHT, OPEN_BOXES
from conveyor_gym.conveyor.observations.graph import ConveyorGraphs
from conveyor_gym.core.limits import check_integer
from conveyor_gym.errors import InputError
from conveyor_gym.problems import graphs_for
from conveyor_gym.sb3.nested_attention import attend
from conveyor_gym.sb3.network import MASKED_LOGIT
from conveyor_gym.sb3.tracing import refuse_tracing
from conveyor_gym.support.compiled.arrays import Singles

# The value holds this multiple of the log total, so its loss trains the scores from the first step.
# The multiple is only a unit: what a chain costs is learned.
_TOTAL_UNIT = 0.125
_BLOCK_VALUE_GAIN = 0.1


def is_conveyor(observation_space: spaces.Space[Any], action_space: spaces.Space[Any]) -> bool:
    """Tells the spaces of a conveyor or a mix from those of a dock.

    Raises:
        InputError: The observation is not the default one.
    """
    return isinstance(graphs_for(observation_space, action_space), ConveyorGraphs)


class NestedNetwork(nn.Module):
    """Gives the logits and the value of the default observations of a conveyor or a mix.

    Small layers score the roles that each block can have in a chain of its color. Attention then
    weighs all the ways in which chains can nest. A block's logit comes from its chance of being
    alone, and the value from the total weight.

    It is not told what a move costs, and untrained it gives every action the same logit. No weight
    depends on a size or on a color's number, so a `state_dict` suits every conveyor.

    Args:
        observation_space: That of one environment, such as `envs.single_observation_space`.
        action_space: Likewise.
        width: The units of each hidden layer.
        layers: The hidden layers between a block's features and its scores.
        sight: How many boxes beyond reach it looks at. Those behind count as hidden.
        lengths: A chain's boxes are counted up to this number. It is best above the fork.

    Raises:
        InputError: The observation is not a conveyor's default one.

    Example:
        >>> import gymnasium as gym
        >>> from conveyor_gym.sb3 import NestedNetwork
        >>> envs = gym.make_vec("Conveyor-v0", 4)
        >>> network = NestedNetwork(envs.single_observation_space, envs.single_action_space)
        >>> logits, values = network(envs.reset(seed=0)[0])
        >>> tuple(logits.shape), tuple(values.shape)
        ((4, 10), (4,))
    """

    #: The model that plays `policy_arrays()` from a policy file.
    policy_model = "nested"

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        width: int = layout.WIDTH,
        layers: int = layout.LAYERS,
        sight: int = layout.SIGHT,
        lengths: int = layout.LENGTHS,
    ) -> None:
        super().__init__()
        if not is_conveyor(observation_space, action_space):
            raise InputError("NestedNetwork plays one conveyor. For a dock, use ConveyorNetwork.")
        assert isinstance(observation_space, spaces.Dict)
        assert isinstance(action_space, spaces.Discrete)
        self._actions = int(action_space.n)
        self._is_shown_fork = "sizes" in observation_space.spaces
        self._sight = check_integer("sight", sight, 0, layout.MAX_SIGHT)
        shapes = layout.weight_shapes(
            width=check_integer("width", width, 2, 1024),
            layers=check_integer("layers", layers, 1, 256),
            lengths=check_integer("lengths", lengths, 2, MAX_LENGTHS),
        )

        def weights(name: str, scale: float) -> nn.Parameter:
            inputs = shapes[name][-2]
            return nn.Parameter(scale * inputs**-0.5 * torch.randn(shapes[name]))

        self.embed = weights("embed", 1.5)
        self.hidden = weights("hidden", 1 / max(layers - 1, 1))
        self.embed_window = weights("embed_window", 1.5)
        self.embed_action = weights("embed_action", 1)
        # The heads start at 0, so the untrained policy is uniform.
        self.block_head = weights("block_head", 0)
        self.window_head = weights("window_head", 0)
        self.head = weights("head", 0)

    def forward(self, observations: Mapping[str, Any]) -> tuple[Tensor, Tensor]:
        """From a batch of `observations`, as arrays or tensors, to its logits and its values.

        An action for which the window has no block gets a logit of -10,000.
        """
        refuse_tracing(self)
        arrays = {key: torch.as_tensor(part).cpu().numpy() for key, part in observations.items()}
        features = describe(arrays, self._actions, self._sight)

        states = (self._tensor(features.of_blocks) @ self.embed).relu_()
        for hidden in self.hidden:
            states = states + (states @ hidden).relu_()
        block_outputs = states @ self.block_head
        window_states = (self._tensor(features.of_windows) @ self.embed_window).relu_()
        window_outputs = window_states @ self.window_head

        role_scores = self._score_roles(features, block_outputs, window_outputs)
        height_scores = self._score_heights(features, window_outputs)
        in_reach = (features.block_of_action != NO_BLOCK).sum(axis=1)
        alone, log_totals = attend(role_scores, height_scores, features.blocks, in_reach)

        logits = self._logits(features, states, alone, window_outputs)
        values = _TOTAL_UNIT * log_totals + window_outputs[:, layout.VALUE_OF_WINDOW]
        block_values = _BLOCK_VALUE_GAIN * block_outputs[:, layout.VALUE_OF_BLOCK]
        return logits, values.index_add(0, self._indices(features.window_of_block), block_values)

    def with_actions(self, count: int) -> Self:
        """Returns a network that shares these weights, for a conveyor with `count` actions."""
        resized = copy.copy(self)
        resized._actions = count
        return resized

    def policy_arrays(self) -> dict[str, Singles]:
        """Copies the weights for a policy file, from which NumPy plays as this network does."""
        arrays = {
            name: weights.detach().cpu().numpy().astype(np.float32)
            for name, weights in self.named_parameters()
        }
        if not self._is_shown_fork:  # A policy file is always shown it, and these are untrained.
            arrays["embed"][FORK_FEATURES] = 0
            arrays["embed_window"][FORK_FEATURES] = 0
            arrays["window_head"][:, layout.LENGTH_OUTPUTS] = 0
        arrays["sight"] = np.array(self._sight, np.float32)
        return arrays

    def _score_roles(
        self, features: Features, block_outputs: Tensor, window_outputs: Tensor
    ) -> Tensor:
        """Scores each block's roles. If the fork is shown, the window adds a score by length."""
        endings = block_outputs[:, layout.ENDINGS]
        if self._is_shown_fork:
            coefficients = window_outputs[:, layout.LENGTH_OUTPUTS].reshape(-1, 2, LENGTH_FEATURES)
            by_length = coefficients @ self._tensor(features.of_lengths)
            by_role = by_length.mT.flatten(1)[:, : endings.shape[1]]
            endings = endings + by_role.index_select(0, self._indices(features.window_of_block))
        alone = endings.new_zeros(len(endings), 1)
        scores = torch.cat([alone, block_outputs[:, layout.STARTS], endings], dim=1)
        return _bounded(layout.ROLE_GAIN * scores)

    def _score_heights(self, features: Features, window_outputs: Tensor) -> Tensor:
        """Scores each height as the sum of the steps up to it."""
        coefficients = window_outputs[:, layout.HEIGHT_OUTPUTS].reshape(-1, 2, HEIGHT_FEATURES)
        steps = coefficients @ self._tensor(features.of_heights)
        # A chain never scores more for being higher up, or the sums could overflow.
        drops = layout.CHAIN_HEIGHT_GAIN * steps[:, CHAIN_HEIGHT] - layout.HEIGHT_OFFSET
        steps = torch.stack([-functional.softplus(drops), steps[:, OPEN_BOXES]], dim=1)
        return _bounded(steps.cumsum(2))

    def _logits(
        self, features: Features, states: Tensor, alone: Tensor, window_outputs: Tensor
    ) -> Tensor:
        is_legal = features.block_of_action != NO_BLOCK
        windows, actions = map(self._indices, is_legal.nonzero())
        blocks = self._indices(features.block_of_action[is_legal])

        chances = alone.index_select(0, blocks)[:, None]
        log_chances = (chances + layout.LEAST_CHANCE).log()
        inputs = [states.index_select(0, blocks), chances, log_chances / layout.LOG_CHANCE_UNIT]
        corrections = (torch.cat(inputs, dim=1) @ self.embed_action).relu_() @ self.head
        sharpness = layout.SHARPNESS_GAIN * window_outputs[:, layout.SHARPNESS]
        logits = sharpness.index_select(0, windows) * log_chances[:, 0]
        logits = logits + layout.CORRECTION_GAIN * corrections[:, 0]
        return logits.new_full(is_legal.shape, MASKED_LOGIT).index_put((windows, actions), logits)

    def _tensor(self, array: Singles) -> Tensor:
        return torch.from_numpy(array).to(self.head)

    def _indices(self, array: Any) -> Tensor:
        return torch.from_numpy(array).to(self.head.device)


def _bounded(scores: Tensor) -> Tensor:
    return scores.clamp(-layout.SCORE_BOUND, layout.SCORE_BOUND)
