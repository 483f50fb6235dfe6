"""The examples for Tianshou and RLlib. They need their own install: make test-trainers."""

import re

import pytest

from tests.helpers import ROOT, example_gaps, python

pytestmark = pytest.mark.trainers

# Starting Ray probes the network, so that and any connection fail the test instead.
GUARDED = """
import runpy, sys

def refuse(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo"):
        raise SystemExit(f"{event} {arguments}")

sys.addaudithook(refuse)
import ray
ray.init = lambda *_, **__: sys.exit("Ray was started.")
runpy.run_path("rllib_runner.py")
assert not ray.is_initialized()
"""


def test_tianshous_masked_dqn_learns():
    gaps = example_gaps("tianshou_dqn.py", 15_000)
    assert gaps["dqn"] < gaps["random"] - 15


def test_rllibs_runner_plays_whole_episodes_within_the_masks():
    printed = python(GUARDED, cwd=ROOT / "examples", env={"RAY_ENABLE_AUTO_CONNECT": "0"})
    episodes = re.findall(r"(\d+) moves, return -(\d+), (\d+) masked", printed)
    assert len(episodes) >= 4
    for moves, cost, masked in episodes:
        assert (cost, masked) == (moves, "0")
        assert 34 <= int(moves) < 100  # 100 boxes, at most three a move and not all singly.
