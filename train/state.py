"""A learner's torch modules and optimizers as plain arrays, which load without unpickling.

A `state_dict()` is a tree. Each tensor in it becomes an array that is named by its path, such as
"module/network.head". One more array, the layout, holds the rest of the tree as JSON.
"""

import json
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler

from conveyor_gym.agents.policies.model import Arrays
from conveyor_gym.errors import InputError

#: What a checkpoint saves of a learner.
Part = nn.Module | Optimizer | LRScheduler | torch.GradScaler
#: Tensors, arrays and plain values in nested containers, of whatever shape a part has chosen.
StateDict = dict[str, Any]

LAYOUT = "layout"
_COLLECTIONS = {"list": list, "tuple": tuple, "set": set}
#: Only these must be stored whole. Any other object is a setting, which a constructor makes again.
_LEARNED_PATHS = "module/", "optimizer/state/"
#: OneCycleLR would refuse to go past the budget that the stored run had.
_BUDGET_OF_A_SCHEDULE = {"total_steps", "_schedule_phases"}


def find_parts(
    module: nn.Module, optimizer: Optimizer | None, attributes: Mapping[str, object]
) -> dict[str, Part]:
    """Finds what a checkpoint must hold, from a learner's module, optimizer and attributes."""
    parts: dict[str, Part] = {"module": module}
    if optimizer is not None:
        parts["optimizer"] = optimizer
    for name, value in attributes.items():
        if isinstance(value, Optimizer | LRScheduler | torch.GradScaler):
            parts[name] = value

    # A target network is a part, but a layer of `module` needs no second copy.
    held = _tensor_ids(module)
    for name, value in attributes.items():
        if isinstance(value, nn.Module) and not _tensor_ids(value) <= held:
            parts[name] = value
    return parts


def _tensor_ids(module: nn.Module) -> set[int]:
    return {id(tensor) for tensor in (*module.parameters(), *module.buffers())}


def save_parts(parts: Mapping[str, Part]) -> Arrays:
    """Copies the state of the parts into arrays."""
    return pack({name: part.state_dict() for name, part in parts.items()})


def restore_parts(parts: Mapping[str, Part], arrays: Arrays) -> None:
    """Loads what `save_parts` copied. A part that was added since then stays as it is."""
    stored = unpack(arrays)
    for name, part in parts.items():
        if name != "module" and name not in stored:
            continue
        state = stored[name]
        if hasattr(part, "param_groups"):
            # What a group could not store stays as the constructor made it.
            groups = part.state_dict()["param_groups"]
            for group, stored_group in zip(groups, state["param_groups"], strict=False):
                group.update(stored_group)
            state["param_groups"] = groups
        elif not isinstance(part, nn.Module):
            state = {key: state[key] for key in state.keys() - _BUDGET_OF_A_SCHEDULE}
        part.load_state_dict(state)


def to_array(tensor: Tensor) -> NDArray[np.generic]:
    """Copies a tensor to the CPU. Floats that NumPy lacks, such as bfloat16, become float32."""
    try:
        return np.array(tensor.detach().cpu().numpy())
    except TypeError:
        return tensor.detach().cpu().float().numpy()


def pack(tree: StateDict) -> Arrays:
    """Turns a tree into arrays.

    Raises:
        InputError: What was learned includes an object that only pickling could store.
    """
    arrays: dict[str, NDArray[np.generic]] = {}
    layout = json.dumps(_describe(tree, "", arrays))
    arrays[LAYOUT] = np.frombuffer(layout.encode(), np.uint8)
    return arrays


def _describe(value: object, path: str, arrays: dict[str, NDArray[np.generic]]) -> object:
    """Gives the layout of the `value` at this `path`, and adds its tensors to `arrays`."""
    if isinstance(value, Tensor):
        arrays[path] = to_array(value)
        return ["tensor", path, str(value.dtype).removeprefix("torch.")]
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        arrays[path] = np.array(value)
        if isinstance(value, np.ndarray):
            return ["array", path]
        return ["scalar", path]
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, Counter):
        return ["counter", _describe_items(value, path, arrays)]
    if isinstance(value, dict):
        return ["dict", _describe_items(value, path, arrays)]
    for kind, collection in _COLLECTIONS.items():
        if isinstance(value, collection):
            items = [_describe(item, f"{path}/{index}", arrays) for index, item in enumerate(value)]
            return [kind, items]
    raise InputError(f"A checkpoint cannot hold {path}, a {type(value).__name__}. Use tensors.")


def _describe_items(
    mapping: Mapping[object, object], path: str, arrays: dict[str, NDArray[np.generic]]
) -> list[object]:
    """Gives the layout of each key and value. It leaves out settings that cannot be stored."""
    items: list[object] = []
    for key, value in mapping.items():
        inner = f"{path}/{key}".removeprefix("/")
        try:
            items.append([_describe(key, f"{inner}/key", arrays), _describe(value, inner, arrays)])
        except InputError:
            is_learned = f"{inner}/".startswith(_LEARNED_PATHS) or inner == "optimizer"
            if is_learned:
                raise
    return items


def unpack(arrays: Arrays) -> StateDict:
    """Builds the tree that `pack` turned into these arrays."""
    if LAYOUT not in arrays:
        return _unpack_version_2(arrays)
    tree = _build(json.loads(arrays[LAYOUT].tobytes()), arrays)
    if not isinstance(tree, dict):
        raise ValueError("its layout is not a dictionary")
    return tree


def _build(layout: object, arrays: Arrays) -> object:
    """Builds the value that `_describe` gave this `layout` for."""
    match layout:
        case ["tensor", str(path), str(dtype)]:
            return torch.tensor(arrays[path]).to(getattr(torch, dtype))
        case ["array", str(path)]:
            return arrays[path].copy()
        case ["scalar", str(path)]:
            return arrays[path][()]
        case [("dict" | "counter") as kind, list(items)]:
            mapping = {_build(key, arrays): _build(value, arrays) for key, value in items}
            if kind == "counter":
                return Counter(mapping)
            return mapping
        case [str(kind), list(items)]:
            return _COLLECTIONS[kind](_build(item, arrays) for item in items)
    return layout


def _unpack_version_2(arrays: Arrays) -> StateDict:
    """Reads a checkpoint of version 1 or 2, which has the tensors of a module and an optimizer."""
    weights: dict[str, Tensor] = {}
    moments: dict[int, dict[str, Tensor]] = {}
    for path, array in arrays.items():
        part, *names = path.split("/")
        if part == "module":
            owner = weights
        else:
            parameter = int(names[0])
            owner = moments.setdefault(parameter, {})
        owner[names[-1]] = torch.tensor(array)
    return {"module": weights, "optimizer": {"state": moments, "param_groups": []}}
