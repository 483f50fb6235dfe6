"""Nested state, as torch's `state_dict()` gives it, as plain arrays and back."""

import json
from collections import Counter
from typing import Any

import numpy as np
import torch

from conveyor_gym.agents.model import Arrays
from conveyor_gym.errors import InputError

#: The array that holds, as JSON, the plain values and the place of every other array.
LAYOUT = "layout"
_MAPPINGS = {"counter": Counter, "dict": dict}
_COLLECTIONS = {"list": list, "tuple": tuple, "set": set}
#: Only these must be stored whole. Any other object is a setting, which a constructor makes again.
_LEARNED = "module/", "optimizer/state/"


def to_array(tensor: torch.Tensor) -> Any:
    """A copy on the CPU. Floats that NumPy lacks, such as bfloat16, become float32."""
    try:
        return np.array(tensor.detach().cpu().numpy())
    except TypeError:
        return tensor.detach().cpu().float().numpy()


def pack(parts: dict[str, Any]) -> Arrays:
    arrays: dict[str, Any] = {}

    def describe(value: Any, path: str) -> Any:
        if isinstance(value, torch.Tensor):
            arrays[path] = to_array(value)
            return ["tensor", path, str(value.dtype).removeprefix("torch.")]
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            arrays[path] = np.array(value)
            return ["array" if isinstance(value, np.ndarray) else "scalar", path]
        if value is None or isinstance(value, int | float | str):
            return value
        if isinstance(value, dict):
            items = []
            for key, item in value.items():
                inner = f"{path}/{key}".removeprefix("/")
                try:
                    items.append([describe(key, f"{inner}/key"), describe(item, inner)])
                except InputError:
                    if f"{inner}/".startswith(_LEARNED) or inner == "optimizer":
                        raise
            return ["counter" if isinstance(value, Counter) else "dict", items]
        for kind, collection in _COLLECTIONS.items():
            if isinstance(value, collection):
                return [kind, [describe(item, f"{path}/{n}") for n, item in enumerate(value)]]
        raise InputError(f"A checkpoint cannot hold {path}, a {type(value).__name__}. Use tensors.")

    layout = json.dumps(describe(parts, ""))
    return arrays | {LAYOUT: np.frombuffer(layout.encode(), np.uint8)}


def unpack(arrays: Arrays) -> Any:
    def build(node: Any) -> Any:
        match node:
            case ["tensor", path, dtype]:
                return torch.tensor(arrays[path]).to(getattr(torch, dtype))
            case ["array" | "scalar" as kind, path]:
                return arrays[path].copy() if kind == "array" else arrays[path][()]
            case [kind, items] if kind in _MAPPINGS:
                return _MAPPINGS[kind]({build(key): build(item) for key, item in items})
            case [kind, items]:
                return _COLLECTIONS[kind](map(build, items))
        return node

    if LAYOUT in arrays:
        return build(json.loads(arrays[LAYOUT].tobytes()))
    # Up to format 2, a checkpoint held only the tensors of the module and of the optimizer.
    weights: dict[str, torch.Tensor] = {}
    moments: dict[int, dict[str, torch.Tensor]] = {}
    for key, array in arrays.items():
        part, *names = key.split("/")
        owner = weights if part == "module" else moments.setdefault(int(names[0]), {})
        owner[names[-1]] = torch.tensor(array)
    return {"module": weights, "optimizer": {"state": moments, "param_groups": []}}
