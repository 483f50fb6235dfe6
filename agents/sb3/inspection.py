"""What an SB3 model tells of itself, even if it was loaded and has no environment."""

from typing import Any

import numpy as np
from gymnasium import spaces

from conveyor_gym.agents.overrides import overrides
from conveyor_gym.agents.padding import Padding
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.problems import make_problem

_LIBRARIES = "stable_baselines3.", "sb3_contrib.", "conveyor_gym."


def plays_best_logit(model: Any) -> bool:
    """Tells whether `model.predict` is the libraries' own, and so takes the best legal logit."""
    policy = getattr(model, "policy", None)
    methods = model.predict, getattr(policy, "predict", None), getattr(policy, "_predict", None)
    return all(getattr(method, "__module__", "").startswith(_LIBRARIES) for method in methods)


def find_network(model: Any) -> Any:
    """Finds the network of this package that alone chooses the model's moves, or else `None`."""
    policy = getattr(model, "policy", None)
    network = getattr(policy, "network", None)
    if not (hasattr(network, "policy_model") and plays_best_logit(model)):
        return None
    changes_logits = overrides(policy, "get_distribution") or overrides(policy, "mlp_extractor")
    if changes_logits or overrides(network, "forward") or find_setting(model) is None:
        return None
    return network


def is_shown_sizes(model: Any) -> bool:
    """Tells whether a model of the default observation was trained on a mix."""
    return "sizes" in model.observation_space.spaces


def pads_smaller_plants(model: Any) -> bool:
    """Tells whether our network is shown a smaller plant as if it had the trained sizes.

    The models that 0.3.0 saved play in that way. They name the policy class of `sb3.policy`.
    """
    is_released_class = type(model.policy).__module__ == "conveyor_gym.sb3.policy"
    return is_released_class and not is_shown_sizes(model)


def find_setting(model: Any) -> Setting | None:
    """Finds a setting whose default observation has the model's spaces, or else `None`.

    Spaces tell neither the fork nor the forklifts, nor how the boxes are shared among the colors.
    For a mix, the setting has the largest sizes.
    """
    try:
        parts = dict(model.observation_space.spaces)
        actions = int(model.action_space.n)
        if "window" in parts:
            parts.pop("sizes", None)
        setting = make_problem(**_guess_options(parts, actions)).setting
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, InputError):
        return None
    expected = Padding("dict", setting).kind.space(setting)
    assert isinstance(expected, spaces.Dict)
    if parts != dict(expected.spaces) or actions != setting.actions:
        return None
    return setting


def _guess_options(parts: dict[str, Any], actions: int) -> dict[str, Any]:
    """Reads a setting's options from the parts of an observation space, taken to be the default."""
    (colors,) = parts["hidden"].shape
    each, spare = divmod(int(np.max(parts["hidden"].high)), colors)
    counts = [each + 1] * spare + [each] * (colors - spare)
    if "window" in parts:
        return {"accessible": actions, "visible": len(parts["window"]) - actions, "counts": counts}
    (spurs,) = parts["served"].shape
    return {
        "spurs": spurs,
        "accessible": len(parts["spurs"]) // spurs,
        "visible": len(parts["feeder"]),
        "counts": counts,
    }
