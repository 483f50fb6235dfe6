"""What training changes in the whole process, and puts back."""

import random
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
import torch


@contextmanager
def own_global_state(device: str = "cpu") -> Iterator[None]:
    """Turns gradients on. Then gives the caller back its generators, threads and gradient mode."""
    kind = torch.device(device).type
    accelerators = [] if kind == "cpu" else [device]
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state(legacy=False))  # noqa: NPY002
        stack.callback(torch.set_num_threads, torch.get_num_threads())
        stack.enter_context(torch.random.fork_rng(accelerators, device_type=kind))
        stack.enter_context(torch.inference_mode(False))
        stack.enter_context(torch.enable_grad())
        yield


def seed_generators(seed: int, device: str) -> None:
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002 (SB3 shuffles with it.)
    # `torch.manual_seed` would also seed the GPUs, which a run on the CPU has no use for.
    (torch.default_generator if device == "cpu" else torch).manual_seed(seed)
