"""Cases and commands that several test files use."""

import json
import os
import signal
import subprocess
import sys
import sysconfig
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import strategies as st

from conveyor_gym import View

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests/data"
COMMAND = str(Path(sysconfig.get_path("scripts")) / "conveyor-gym")


def effort(quick, thorough):
    """Chooses the size of a seeded sample. `make test-all` takes the thorough one."""
    if os.environ.get("CONVEYOR_TEST_THOROUGH"):
        return thorough
    return quick


class Case(NamedTuple):
    line: tuple
    accessible: int
    fork: int


@st.composite
def small_lines(draw, most=11, least=0):
    colors = st.integers(1, draw(st.integers(1, 4)))
    line = draw(st.lists(colors, min_size=least, max_size=most))
    return Case(tuple(line), draw(st.integers(1, 9)), draw(st.integers(1, 5)))


def random_line(random, boxes, colors):
    """A shuffled line, or one time in three a line with runs."""
    line = random.integers(1, colors + 1, boxes)
    if random.random() < 1 / 3:
        line = np.repeat(line, random.geometric(0.6, boxes))[:boxes]
    return line.astype(np.uint8)


def random_view(random, accessible=12, visible=10, colors=5):
    accessible = random.integers(1, accessible + 1)
    colors = random.integers(1, colors + 1)
    window = random_line(random, accessible + random.integers(visible + 1), colors)
    hidden = random.integers(0, 4, colors) * random.integers(0, 3)
    return View(window, hidden, accessible, random.integers(1, 6))


def random_action(random, info):
    return int(random.integers(info["action_mask"].sum()))


def read_jsonl(name):
    return [json.loads(row) for row in (DATA / name).read_text().splitlines()]


def run(*command, env=None, **options):
    environment = {**os.environ, **(env or {})}
    arguments = [str(part) for part in command]
    return subprocess.run(
        arguments, capture_output=True, encoding="utf-8", timeout=900, env=environment, **options
    )


def hear_ctrl_c():
    """For a child process. If the tests were started in the background, it would ignore that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def python(code, **options):
    """The output of a new interpreter, which must succeed."""
    result = run(sys.executable, "-c", code, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def example_gaps(*command):
    """The gap of each agent in the table that an example prints."""
    result = run(sys.executable, *command, cwd=ROOT / "examples", env={"OMP_NUM_THREADS": "1"})
    assert result.returncode == 0, result.stderr
    return table_gaps(result.stdout)


def table_gaps(printed):
    """The gap of each agent in a printed table of results."""
    gaps = {}
    for row in printed.splitlines():
        if row.endswith(("ns", "µs", " ms")):
            agent, _moves, gap, *_ = row.split()
            gaps[agent] = float(gap)
    return gaps


posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX system")


@contextmanager
def full_disk(room):
    """No file of this process can grow beyond `room` bytes."""
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    skipped_bytecode = sys.dont_write_bytecode
    sys.dont_write_bytecode = True  # Python would leave a module's cache cut short.
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        sys.dont_write_bytecode = skipped_bytecode
