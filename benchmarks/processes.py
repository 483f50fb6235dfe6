"""Start-up time and peak memory, each in a new process."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from benchmarks.timing import Row, Workload, compare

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
    """Runs code in a new interpreter with these environment variables, and gives its output."""
    command = [sys.executable, "-c", code]
    result = subprocess.run(command, check=True, capture_output=True, env=os.environ | variables)
    return result.stdout.decode()


def first_evaluate() -> None:
    """Runs the command `evaluate` with an empty cache, so that it compiles all that it needs."""
    with tempfile.TemporaryDirectory() as empty:
        python(EVALUATE, NUMBA_CACHE_DIR=empty)


def peak_mebibytes(code: str) -> float:
    """Measures the most memory that a new process holds while it runs this code."""
    return int(python(PEAK.format(code))) / 1024


def rows() -> Iterator[Row]:
    """Times the start of a process, and on Linux measures the peak memory of large jobs."""
    yield compare(
        "import, make, reset and step, against CartPole-v1",
        Workload(lambda: python(START.format("conveyor_gym:Conveyor-v0"))),
        Workload(lambda: python(START.format("CartPole-v1"))),
        as_cost=True,
    )
    yield compare(
        "the first `evaluate`, against a later one",
        Workload(first_evaluate),
        Workload(lambda: python(EVALUATE)),
        as_cost=True,
        rounds=3,
    )
    if sys.platform != "linux":
        return

    baseline = peak_mebibytes("cg.optimum([1], 1, 1)")
    for what, code in WORK.items():
        peak = peak_mebibytes(code)
        yield Row(
            f"peak memory of {what}, against solving one box",
            ours=f"{peak:.0f} MiB",
            baseline=f"{baseline:.0f} MiB",
            ratio=f"{peak / baseline:.1f}× the memory",
        )
