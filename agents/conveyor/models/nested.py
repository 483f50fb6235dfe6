"""The nested network of `train ppo-raw`, in NumPy."""

import numpy as np

from conveyor_gym.agents.graph_network import counts_or_guess
from conveyor_gym.agents.model import Arrays, Model, check_shapes
from conveyor_gym.conveyor.nested import layout
from conveyor_gym.conveyor.nested.features import MAX_LENGTHS, Features, describe
from conveyor_gym.conveyor.nested.matchings import ALONE, CHAIN_HEIGHT, ENDS, sum_matchings
from conveyor_gym.conveyor.view import View, window_array
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.support.compiled.arrays import Floats, Singles


class NestedModel(Model):
    """The twin of `conveyor_gym.sb3.NestedNetwork`, without its value. It plays every conveyor."""

    is_general = True

    def __init__(self, arrays: Arrays, setting: Setting) -> None:
        width, outputs = arrays["block_head"].shape
        lengths = min(max((outputs - ENDS) // 2, 1), MAX_LENGTHS)
        shapes = layout.weight_shapes(width, len(arrays["hidden"]) + 1, lengths)
        check_shapes(arrays, shapes | {"sight": ()})
        self._weights = dict(arrays)
        self._sight = int(arrays["sight"])
        if not 0 <= self._sight <= layout.MAX_SIGHT:
            raise ValueError("its sight is out of range")

    def fits(self, view: AnyView) -> bool:
        return isinstance(view, View)

    def scores(self, view: View) -> Floats:
        """Gives minus the logit of each legal action."""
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
        states = _relu(features.of_blocks @ weights["embed"])
        for hidden in weights["hidden"]:
            states += _relu(states @ hidden)
        window_state = _relu(features.of_windows[0] @ weights["embed_window"])
        window_outputs = window_state @ weights["window_head"]

        role_scores = _score_roles(features, states @ weights["block_head"], window_outputs)
        height_scores = _score_heights(features, window_outputs)
        marginals = sum_matchings(
            features.blocks, _weigh(role_scores), _weigh(height_scores), np.array([actions])
        )

        chances = marginals.roles[:actions, ALONE, None]
        log_chances = np.log(chances + layout.LEAST_CHANCE)
        inputs = np.hstack([states[:actions], chances, log_chances / layout.LOG_CHANCE_UNIT])
        corrections = _relu(inputs @ weights["embed_action"]) @ weights["head"]
        sharpness = layout.SHARPNESS_GAIN * window_outputs[layout.SHARPNESS]
        logits: Floats = sharpness * log_chances[:, 0] + layout.CORRECTION_GAIN * corrections[:, 0]
        return -logits


def _score_roles(features: Features, block_outputs: Singles, window_outputs: Singles) -> Singles:
    by_length = window_outputs[layout.LENGTH_OUTPUTS].reshape(2, -1) @ features.of_lengths[0]
    scores = block_outputs.copy()
    scores[:, ALONE] = 0
    endings = scores[:, layout.ENDINGS]
    endings += by_length.T.ravel()[: endings.shape[1]]
    return layout.ROLE_GAIN * scores


def _score_heights(features: Features, window_outputs: Singles) -> Singles:
    coefficients = window_outputs[layout.HEIGHT_OUTPUTS].reshape(2, -1)
    steps = coefficients @ features.of_heights
    drops = layout.CHAIN_HEIGHT_GAIN * steps[:, CHAIN_HEIGHT] - layout.HEIGHT_OFFSET
    steps[:, CHAIN_HEIGHT] = -np.logaddexp(drops, 0)
    scores: Singles = steps.cumsum(2)
    return scores


def _weigh(scores: Singles) -> Floats:
    weights: Floats = np.exp(scores.clip(-layout.SCORE_BOUND, layout.SCORE_BOUND), dtype=np.float64)
    return weights


def _relu(inputs: Singles) -> Singles:
    return np.maximum(inputs, 0)
