"""The nested network of `train ppo-raw`, in NumPy.

The network scores the roles that each block could have in a plan. A sum over all the nested
matchings of the blocks turns those scores into the chance that a block leaves alone, and that
chance, with a small correction, is the logit of the block's move.
"""

import numpy as np

from conveyor_gym.agents.padding import counts_or_guess
from conveyor_gym.agents.policies.model import Arrays, Model, check_shapes
from conveyor_gym.agents.policies.networks import relu
from conveyor_gym.conveyor.nested.features import MAX_LENGTHS, NestedFeatures, describe
from conveyor_gym.conveyor.nested.layout import (
    CHAIN_HEIGHT_GAIN,
    CORRECTION_GAIN,
    ENDINGS,
    HEIGHT_OFFSET,
    HEIGHT_OUTPUTS,
    LEAST_CHANCE,
    LENGTH_OUTPUTS,
    LOG_CHANCE_UNIT,
    MAX_SIGHT,
    ROLE_GAIN,
    SCORE_BOUND,
    SHARPNESS,
    SHARPNESS_GAIN,
    weight_shapes,
)
from conveyor_gym.conveyor.nested.matchings import ALONE, CHAIN_HEIGHT, ENDS, sum_matchings
from conveyor_gym.conveyor.view import View, window_array
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.support.compiled.arrays import Float32Array, Float64Array


class NestedModel(Model[View]):
    """The twin of `conveyor_gym.sb3.NestedNetwork`, without its value. It plays every conveyor."""

    is_general = True

    def __init__(self, arrays: Arrays, setting: Setting) -> None:
        width, outputs = arrays["block_head"].shape
        lengths = min(max((outputs - ENDS) // 2, 1), MAX_LENGTHS)
        layers = len(arrays["hidden"]) + 1
        shapes = weight_shapes(width, layers, lengths)
        check_shapes(arrays, shapes | {"sight": ()})
        self._weights = dict(arrays)
        self._sight = int(arrays["sight"])
        if not 0 <= self._sight <= MAX_SIGHT:
            raise ValueError("its sight is out of range")

    def fits(self, view: AnyView) -> bool:
        """Tells whether the view is of one conveyor."""
        return isinstance(view, View)

    def scores(self, view: View) -> Float64Array:
        """Computes minus the logit of each legal action."""
        actions = len(view.legal_actions)
        if not actions:
            return np.zeros(0)
        observations = {
            "window": window_array(view)[None],
            "hidden": [counts_or_guess(view)],
            "sizes": [(view.accessible, view.visible, view.fork)],
        }
        features = describe(observations, view.accessible, self._sight)

        weights = self._weights
        states = relu(features.of_blocks @ weights["embed"])
        for hidden in weights["hidden"]:
            states += relu(states @ hidden)
        window_state = relu(features.of_windows[0] @ weights["embed_window"])
        window_outputs = window_state @ weights["window_head"]

        role_scores = _score_roles(features, states @ weights["block_head"], window_outputs)
        height_scores = _score_heights(features, window_outputs)
        marginals = sum_matchings(
            features.blocks, _weigh(role_scores), _weigh(height_scores), np.array([actions])
        )

        chances = marginals.roles[:actions, ALONE, None]
        log_chances = np.log(chances + LEAST_CHANCE)
        inputs = np.hstack([states[:actions], chances, log_chances / LOG_CHANCE_UNIT])
        corrections = relu(inputs @ weights["embed_action"]) @ weights["head"]
        sharpness = SHARPNESS_GAIN * window_outputs[SHARPNESS]
        logits: Float64Array = sharpness * log_chances[:, 0] + CORRECTION_GAIN * corrections[:, 0]
        return -logits


def _score_roles(
    features: NestedFeatures, block_outputs: Float32Array, window_outputs: Float32Array
) -> Float32Array:
    """Scores each role of each block, from its own outputs and those for a chain's length."""
    by_length = window_outputs[LENGTH_OUTPUTS].reshape(2, -1) @ features.of_lengths[0]
    scores = block_outputs.copy()
    scores[:, ALONE] = 0
    endings = scores[:, ENDINGS]
    endings += by_length.T.ravel()[: endings.shape[1]]
    return ROLE_GAIN * scores


def _score_heights(features: NestedFeatures, window_outputs: Float32Array) -> Float32Array:
    """Scores each height, as the running sum of a step for each one up to it."""
    coefficients = window_outputs[HEIGHT_OUTPUTS].reshape(2, -1)
    steps = coefficients @ features.of_heights
    drops = CHAIN_HEIGHT_GAIN * steps[:, CHAIN_HEIGHT] - HEIGHT_OFFSET
    steps[:, CHAIN_HEIGHT] = -np.logaddexp(drops, 0)
    scores: Float32Array = steps.cumsum(2)
    return scores


def _weigh(scores: Float32Array) -> Float64Array:
    """Turns scores into weights, bounded so that their products stay finite."""
    weights: Float64Array = np.exp(scores.clip(-SCORE_BOUND, SCORE_BOUND), dtype=np.float64)
    return weights
