"""Shares an SB3 model among threads, and sends it to workers."""

import copy
import threading
from typing import Any
from weakref import WeakKeyDictionary

#: Only training needs these attributes of a model. Older releases of SB3 make them lambdas, which
#: cannot be pickled, and a saved function may not load on another version of Python.
SCHEDULES = "learning_rate", "lr_schedule", "clip_range", "clip_range_vf"

_locks: "WeakKeyDictionary[Any, threading.RLock]" = WeakKeyDictionary()


def lock_of(model: Any) -> "threading.RLock":
    """Returns the lock that all agents of a model share.

    An SB3 policy keeps the distribution of its latest call in an attribute, and reads it back from
    there. Two calls at once would get each other's actions.
    """
    owner = getattr(model, "policy", None) or type(model)
    return _locks.setdefault(owner, threading.RLock())


def light_copy(model: Any) -> Any:
    """Copies a model without its environment, logger and buffers, which no worker needs."""
    model = copy.copy(model)
    for name in getattr(model, "_excluded_save_params", list)():
        if name not in ("policy", "device"):
            vars(model).pop(name, None)
    for name in SCHEDULES:
        vars(model).pop(name, None)
    return model
