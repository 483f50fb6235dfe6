"""Agents that the tests of studies name on the command line."""

import os
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from conveyor_gym.agents import from_policy

batch_sizes = []


class RandomRows:
    """A policy whose moves depend on its seed, and on the other lines of its batch."""

    def reset(self, seed):
        self.random = np.random.default_rng(seed)

    def __call__(self, observations, masks):
        batch_sizes.append(len(masks))
        return self.random.integers(masks.sum(axis=1))


class Batched:
    """Makes a new policy for each thread that builds it."""

    def __new__(cls):
        return from_policy(RandomRows(), "dict")


def gated(view):
    """Takes the front block. With 6 accessible boxes, it first waits while the folder $GATE exists.

    It leaves its process's id there, so a test can stop a study at a known place.
    """
    if "GATE" in os.environ and view.accessible == 6:
        gate = Path(os.environ["GATE"])
        with suppress(FileNotFoundError):
            (gate / str(os.getpid())).touch()
        while gate.exists():
            time.sleep(0.01)
    return 0
