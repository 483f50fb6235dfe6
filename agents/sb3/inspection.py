"""What an SB3 model tells of itself, and how it is shared among threads and sent to workers."""

import copy
import threading
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
from gymnasium import spaces

from conveyor_gym.agents.base import overrides
from conveyor_gym.agents.padding import Padding
from conveyor_gym.core.observations import map_arrays
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.problems import make_problem

if TYPE_CHECKING:
    from conveyor_gym.sb3.nested_network import NestedNetwork
    from conveyor_gym.sb3.network import ConveyorNetwork

#: An algorithm of SB3, a `SavedModel`, or a user's object with `predict`. They share no base class.
Sb3Model = Any

#: Only training needs these attributes of a model. Older releases of SB3 make them lambdas, which
#: cannot be pickled, and a saved function may not load on another version of Python.
SCHEDULES = ("learning_rate", "lr_schedule", "clip_range", "clip_range_vf")
# Two entries of a saved model's file. Loading makes them attributes of the model.
LAST_OBSERVATION = "_last_obs"
LAST_PLAIN_OBSERVATION = "_last_original_obs"

_LIBRARIES = ("stable_baselines3.", "sb3_contrib.", "conveyor_gym.")
_locks: "WeakKeyDictionary[object, threading.RLock]" = WeakKeyDictionary()


def plays_best_logit(model: Sb3Model) -> bool:
    """Tells whether `model.predict` is the libraries' own, and so takes the best legal logit."""
    policy = getattr(model, "policy", None)
    methods = [model.predict, getattr(policy, "predict", None), getattr(policy, "_predict", None)]
    return all(getattr(method, "__module__", "").startswith(_LIBRARIES) for method in methods)


def find_network(model: Sb3Model) -> "ConveyorNetwork | NestedNetwork | None":
    """Finds the network of this package that alone chooses the model's moves, or else `None`."""
    policy = getattr(model, "policy", None)
    network: ConveyorNetwork | NestedNetwork | None = getattr(policy, "network", None)
    if not (hasattr(network, "policy_model") and plays_best_logit(model)):
        return None
    changes_logits = overrides(policy, "get_distribution") or overrides(policy, "mlp_extractor")
    if changes_logits or overrides(network, "forward") or find_setting(model) is None:
        return None
    return network


def is_shown_sizes(model: Sb3Model) -> bool:
    """Tells whether a model of the default observation was trained on a mix."""
    return "sizes" in model.observation_space.spaces


def pads_smaller_plants(model: Sb3Model) -> bool:
    """Tells whether our network is shown a smaller plant as if it had the trained sizes.

    The models that 0.3.0 saved play in that way. They name the policy class of `sb3.policy`.
    """
    is_released_class = type(model.policy).__module__ == "conveyor_gym.sb3.policy"
    return is_released_class and not is_shown_sizes(model)


def find_setting(model: Sb3Model) -> Setting | None:
    """Finds a setting whose default observation has the model's spaces, or else `None`.

    Spaces tell neither the fork nor the forklifts, nor how the boxes are shared among the colors.
    For a mix, the setting has the largest sizes.
    """
    try:
        parts = dict(model.observation_space.spaces)
        actions = int(model.action_space.n)
        if "window" in parts:
            parts.pop("sizes", None)
        setting = _guess_setting(parts, actions)
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, InputError):
        return None
    expected = Padding("dict", setting).kind.space(setting)
    assert isinstance(expected, spaces.Dict)
    if parts != dict(expected.spaces) or actions != setting.actions:
        return None
    return setting


def _guess_setting(parts: dict[str, Any], actions: int) -> Setting:
    """Reads a setting from the parts of an observation space, taken to be the default one."""
    (colors,) = parts["hidden"].shape
    boxes = int(np.max(parts["hidden"].high))
    each, spare = divmod(boxes, colors)
    counts = [each + 1] * spare + [each] * (colors - spare)
    if "window" in parts:
        visible = len(parts["window"]) - actions
        return make_problem(accessible=actions, visible=visible, counts=counts).setting
    (spurs,) = parts["served"].shape
    return make_problem(
        spurs=spurs,
        accessible=len(parts["spurs"]) // spurs,
        visible=len(parts["feeder"]),
        counts=counts,
    ).setting


def was_shown_normalized(model: Sb3Model) -> bool:
    """Tells whether a model, even a loaded one, was trained behind `VecNormalize` of observations.

    SB3 has no call for this, since it does not save the wrapper with the model. But its file format
    has the last observation, and the plain form of that if there was such a wrapper. A normalized
    observation lies outside the model's space.
    """
    last = getattr(model, LAST_OBSERVATION, None)
    if last is None or getattr(model, LAST_PLAIN_OBSERVATION, None) is None:
        return False
    first_row = map_arrays(lambda rows: np.asarray(rows[0]), last)
    return first_row not in model.observation_space


def lock_of(model: Sb3Model) -> "threading.RLock":
    """Returns the lock that all agents of a model share.

    An SB3 policy keeps the distribution of its latest call in an attribute, and reads it back from
    there. Two calls at once would get each other's actions.
    """
    owner = getattr(model, "policy", None) or type(model)
    return _locks.setdefault(owner, threading.RLock())


def light_copy(model: Sb3Model) -> Sb3Model:
    """Copies a model without its environment, logger and buffers, which no worker needs."""
    model = copy.copy(model)
    for name in getattr(model, "_excluded_save_params", list)():
        if name not in ("policy", "device"):
            model.__dict__.pop(name, None)
    for name in SCHEDULES:
        model.__dict__.pop(name, None)
    return model
