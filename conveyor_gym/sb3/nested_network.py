"""A network that attends over the nested matchings of a conveyor's blocks.

The attention is a structured attention layer (Kim and others, 2017, arXiv:1702.00887).
"""

import copy
from typing import Protocol, Self

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn
from torch.autograd.function import once_differentiable
from torch.nn import functional

from conveyor_gym.conveyor.nested.features import (
    FORK_FEATURES,
    HEIGHT_FEATURES,
    LENGTH_FEATURES,
    MAX_LENGTHS,
    NO_BLOCK,
    NestedFeatures,
    describe,
)
from conveyor_gym.conveyor.nested.layout import (
    CHAIN_HEIGHT_GAIN,
    CORRECTION_GAIN,
    ENDINGS,
    HEIGHT_OFFSET,
    HEIGHT_OUTPUTS,
    LAYERS,
    LEAST_CHANCE,
    LENGTH_OUTPUTS,
    LENGTHS,
    LOG_CHANCE_UNIT,
    MAX_SIGHT,
    ROLE_GAIN,
    SCORE_BOUND,
    SHARPNESS,
    SHARPNESS_GAIN,
    SIGHT,
    STARTS,
    VALUE_OF_BLOCK,
    VALUE_OF_WINDOW,
    WIDTH,
    weight_shapes,
)
from conveyor_gym.conveyor.nested.matchings import (
    ALONE,
    CHAIN_HEIGHT,
    OPEN_BOXES,
    Blocks,
    Marginals,
    sum_matchings,
)
from conveyor_gym.conveyor.observations.graph import ConveyorGraphs
from conveyor_gym.core.limits import check_integer
from conveyor_gym.errors import InputError
from conveyor_gym.problems import graphs_for
from conveyor_gym.sb3.network import (
    MASKED_LOGIT,
    ObservationBatch,
    random_weights,
    refuse_tracing,
    to_numpy,
)
from conveyor_gym.support.compiled.arrays import Float32Array, Float64Array, Int64Array

# The value holds this multiple of the log total, so its loss trains the scores from the first step.
# The multiple is only a unit: what a chain costs is learned.
_TOTAL_UNIT = 0.125
_BLOCK_VALUE_GAIN = 0.1
#: How far the backward pass moves the score of a likely role. The sums are doubles, so it is tiny.
_NUDGE = 1e-6


def is_conveyor(
    observation_space: spaces.Space[object], action_space: spaces.Space[object]
) -> bool:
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
        observation_space: The space of one environment, such as `envs.single_observation_space`.
        action_space: The actions of one environment.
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
        observation_space: spaces.Space[object],
        action_space: spaces.Space[object],
        width: int = WIDTH,
        layers: int = LAYERS,
        sight: int = SIGHT,
        lengths: int = LENGTHS,
    ) -> None:
        super().__init__()
        if not is_conveyor(observation_space, action_space):
            raise InputError("NestedNetwork plays one conveyor. For a dock, use ConveyorNetwork.")
        assert isinstance(observation_space, spaces.Dict)
        assert isinstance(action_space, spaces.Discrete)
        self.action_count = int(action_space.n)
        self._is_shown_fork = "sizes" in observation_space.spaces
        self._sight = check_integer("sight", sight, 0, MAX_SIGHT)
        shapes = weight_shapes(
            width=check_integer("width", width, 2, 1024),
            layers=check_integer("layers", layers, 1, 256),
            lengths=check_integer("lengths", lengths, 2, MAX_LENGTHS),
        )

        self.embed = random_weights(shapes["embed"], gain=1.5)
        self.hidden = random_weights(shapes["hidden"], gain=1 / max(layers - 1, 1))
        self.embed_window = random_weights(shapes["embed_window"], gain=1.5)
        self.embed_action = random_weights(shapes["embed_action"], gain=1)
        # The heads start at 0, so the untrained policy is uniform.
        self.block_head = random_weights(shapes["block_head"], gain=0)
        self.window_head = random_weights(shapes["window_head"], gain=0)
        self.head = random_weights(shapes["head"], gain=0)

    def forward(self, observations: ObservationBatch) -> tuple[Tensor, Tensor]:
        """Gives the logits and the values of a batch of `observations`, as arrays or tensors.

        An action for which the window has no block gets a logit of -10,000.
        """
        refuse_tracing(self)
        features = describe(to_numpy(observations), self.action_count, self._sight)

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
        values = _TOTAL_UNIT * log_totals + window_outputs[:, VALUE_OF_WINDOW]
        block_values = _BLOCK_VALUE_GAIN * block_outputs[:, VALUE_OF_BLOCK]
        return logits, values.index_add(0, self._indices(features.window_of_block), block_values)

    def with_actions(self, count: int) -> Self:
        """Returns a network that shares these weights, for a conveyor with `count` actions."""
        resized = copy.copy(self)
        resized.action_count = count
        return resized

    def policy_arrays(self) -> dict[str, Float32Array]:
        """Copies the weights for a policy file, from which NumPy plays as this network does."""
        arrays = {
            name: weights.detach().cpu().numpy().astype(np.float32)
            for name, weights in self.named_parameters()
        }
        if not self._is_shown_fork:  # A policy file is always shown it, and these are untrained.
            arrays["embed"][FORK_FEATURES] = 0
            arrays["embed_window"][FORK_FEATURES] = 0
            arrays["window_head"][:, LENGTH_OUTPUTS] = 0
        arrays["sight"] = np.array(self._sight, np.float32)
        return arrays

    def _score_roles(
        self, features: NestedFeatures, block_outputs: Tensor, window_outputs: Tensor
    ) -> Tensor:
        """Scores each block's roles. If the fork is shown, the window adds a score by length."""
        endings = block_outputs[:, ENDINGS]
        if self._is_shown_fork:
            coefficients = window_outputs[:, LENGTH_OUTPUTS].reshape(-1, 2, LENGTH_FEATURES)
            by_length = coefficients @ self._tensor(features.of_lengths)
            by_role = by_length.mT.flatten(1)[:, : endings.shape[1]]
            endings = endings + by_role.index_select(0, self._indices(features.window_of_block))
        alone = endings.new_zeros(len(endings), 1)
        scores = torch.cat([alone, block_outputs[:, STARTS], endings], dim=1)
        return _bounded(ROLE_GAIN * scores)

    def _score_heights(self, features: NestedFeatures, window_outputs: Tensor) -> Tensor:
        """Scores each height as the sum of the steps up to it."""
        coefficients = window_outputs[:, HEIGHT_OUTPUTS].reshape(-1, 2, HEIGHT_FEATURES)
        steps = coefficients @ self._tensor(features.of_heights)
        # A chain never scores more for being higher up, or the sums could overflow.
        drops = CHAIN_HEIGHT_GAIN * steps[:, CHAIN_HEIGHT] - HEIGHT_OFFSET
        steps = torch.stack([-functional.softplus(drops), steps[:, OPEN_BOXES]], dim=1)
        return _bounded(steps.cumsum(2))

    def _logits(
        self, features: NestedFeatures, states: Tensor, alone: Tensor, window_outputs: Tensor
    ) -> Tensor:
        """Scores each action from its block's chance of being alone, plus a correction."""
        is_legal = features.block_of_action != NO_BLOCK
        windows, actions = map(self._indices, is_legal.nonzero())
        blocks = self._indices(features.block_of_action[is_legal])

        chances = alone.index_select(0, blocks)[:, None]
        log_chances = (chances + LEAST_CHANCE).log()
        inputs = [states.index_select(0, blocks), chances, log_chances / LOG_CHANCE_UNIT]
        corrections = (torch.cat(inputs, dim=1) @ self.embed_action).relu_() @ self.head
        sharpness = SHARPNESS_GAIN * window_outputs[:, SHARPNESS]
        logits = sharpness.index_select(0, windows) * log_chances[:, 0]
        logits = logits + CORRECTION_GAIN * corrections[:, 0]
        return logits.new_full(is_legal.shape, MASKED_LOGIT).index_put((windows, actions), logits)

    def _tensor(self, array: Float32Array) -> Tensor:
        return torch.from_numpy(array).to(self.head)

    def _indices(self, array: Int64Array) -> Tensor:
        return torch.from_numpy(array).to(self.head.device)


def _bounded(scores: Tensor) -> Tensor:
    return scores.clamp(-SCORE_BOUND, SCORE_BOUND)


def attend(
    role_scores: Tensor, height_scores: Tensor, blocks: Blocks, fronts: Int64Array
) -> tuple[Tensor, Tensor]:
    """Takes the softmax over all matchings of each window.

    Args:
        role_scores: The logs of the weights of `sum_matchings`, for each block's roles.
        height_scores: The same for each window's heights.
        blocks: The windows.
        fronts: For each window, how many of its first blocks' chances will be used.

    Returns:
        Each block's chance of being alone, and the log of each window's total weight.
    """
    needs_gradient = role_scores.requires_grad or height_scores.requires_grad
    # The backward pass needs the chances of all blocks.
    wanted = None if needs_gradient else fronts
    alone, log_totals = _NestedAttention.apply(role_scores, height_scores, blocks, wanted)  # type: ignore[no-untyped-call]
    return alone, log_totals


class _AttentionContext(Protocol):
    """What `_NestedAttention` keeps for its backward pass."""

    blocks: Blocks
    role_weights: Float64Array
    height_weights: Float64Array
    marginals: Marginals


class _NestedAttention(torch.autograd.Function):
    """Computes the marginals of the matchings, and differentiates them by finite differences.

    The marginals are the gradient of the log total, so their Jacobian is a symmetric Hessian. The
    backward pass is therefore a derivative along the incoming gradient. One more forward pass, a
    small step in that direction, gives it to about six digits.
    """

    @staticmethod
    def forward(
        context: _AttentionContext,
        role_scores: Tensor,
        height_scores: Tensor,
        blocks: Blocks,
        fronts: Int64Array | None,
    ) -> tuple[Tensor, Tensor]:
        context.blocks = blocks
        context.role_weights = _to_doubles(role_scores.exp())
        context.height_weights = _to_doubles(height_scores.exp())
        context.marginals = sum_matchings(
            blocks, context.role_weights, context.height_weights, fronts
        )
        alone = role_scores.new_tensor(context.marginals.roles[:, ALONE])
        return alone, role_scores.new_tensor(context.marginals.log_totals)

    @staticmethod
    @once_differentiable
    def backward(
        context: _AttentionContext, alone_gradient: Tensor, total_gradient: Tensor
    ) -> tuple[Tensor, Tensor, None, None]:
        marginals = context.marginals
        direction = _to_doubles(alone_gradient)
        # An unlikely role must move farther, up to 100 times, or rounding would hide its effect.
        sensitivity = np.sqrt(marginals.roles[:, ALONE] + 1e-4)
        step = _NUDGE / np.abs(direction * sensitivity).max(initial=1e-30)
        nudged_weights = context.role_weights.copy()
        nudged_weights[:, ALONE] *= 1 + step * direction
        nudged = sum_matchings(context.blocks, nudged_weights, context.height_weights)

        def gradient(before: Float64Array, after: Float64Array, by_row: Tensor) -> Tensor:
            """Adds the gradient through the chances to that through the log total."""
            after -= before
            through_chances = torch.from_numpy(after).div_(step).to(by_row)
            return through_chances.addcmul_(torch.from_numpy(before).to(by_row), by_row)

        block_counts = torch.from_numpy(np.diff(context.blocks.offsets)).to(total_gradient.device)
        by_block = total_gradient.repeat_interleave(block_counts)
        role_gradient = gradient(marginals.roles, nudged.roles, by_block[:, None])
        height_gradient = gradient(marginals.heights, nudged.heights, total_gradient[:, None, None])
        return role_gradient, height_gradient, None, None


def _to_doubles(tensor: Tensor) -> Float64Array:
    return tensor.detach().cpu().double().contiguous().numpy()
