"""Start-up time and peak memory, each in a new process."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from benchmarks.timing import Job, Row, compare

START = """
import sys, gymnasium as gym
env = gym.make("{}")
env.reset(seed=0)
env.step(0)
assert not {{"torch", "matplotlib", "pygame", "PIL"}} & sys.modules.keys()
"""
# VmHWM is Linux's. Unlike getrusage's peak, it does not start from the parent's.
PEAK = """
import gymnasium as gym, conveyor_gym as cg
from conveyor_gym.agents import StocOpt
{}
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""
WORK = {
    "solving 1,000,000 boxes, A=10": "cg.solve(cg.make_line([200_000] * 5, 0), 10, 3)",
    "solving 4,000 boxes, A=50": "cg.solve(cg.make_line([800] * 5, 0), 50, 3)",
    "a StocOpt decision": "StocOpt().scores(cg.View(cg.make_line([6] * 5, 0), [74] * 5, 10, 3))",
    "a batch of 8,192 environments": "gym.make_vec('Conveyor-v0', 8192).reset()",
}


EVALUATE = "from conveyor_gym.cli.main import main; main(['evaluate'])"


def python(code: str, **variables: str) -> str:
    command, env = [sys.executable, "-c", code], os.environ | variables
    return subprocess.run(command, check=True, capture_output=True, env=env).stdout.decode()


def first_evaluate() -> None:
    with tempfile.TemporaryDirectory() as empty:
        python(EVALUATE, NUMBA_CACHE_DIR=empty)


def rows() -> Iterator[Row]:
    ours = Job(lambda: python(START.format("conveyor_gym:Conveyor-v0")))
    cartpole = Job(lambda: python(START.format("CartPole-v1")))
    yield compare("import, make, reset and step, against CartPole-v1", ours, cartpole, as_cost=True)
    later = Job(lambda: python(EVALUATE))
    yield compare("the first `evaluate`, against a later one", Job(first_evaluate), later, True, 3)
    if sys.platform == "linux":
        base = int(python(PEAK.format("cg.optimum([1], 1, 1)"))) / 1024
        for what, code in WORK.items():
            peak = int(python(PEAK.format(code))) / 1024
            sizes = f"{peak:.0f} MiB", f"{base:.0f} MiB", f"{peak / base:.1f}× the memory"
            yield Row(f"peak memory of {what}, against solving one box", *sizes)
