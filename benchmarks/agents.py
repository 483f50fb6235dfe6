"""Scenarios, against the paper's method done literally."""

import json
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.timing import Job, Row, compare
from conveyor_gym import ConveyorEnv, View, make_line
from conveyor_gym.agents import Near, StocNear, StocOpt
from tests.reference import near_moves_left, plain_moves_left

STREAM = [sys.executable, "-m", "conveyor_gym", "advise", "--stream"]


def views(accessible: int, visible: int) -> list[View]:
    known, lines = accessible + visible, [make_line([80] * 5, 0, episode) for episode in range(4)]
    return [View(line[:known], np.bincount(line[known:])[1:], accessible, 3) for line in lines]


def episode_views() -> list[View]:
    """Every view of an episode of the benchmark, as the near rule plays it."""
    env, seen = ConveyorEnv(), []
    env.reset(seed=0)
    while (view := env.view()).window:
        seen.append(view)
        env.step(Near().act(view))
    return seen


def deciding(agent: StocOpt, cases: list[View]) -> Job:
    return Job(lambda: [agent.act(view) for view in cases], len(cases))


def scoring(agent: StocOpt | StocNear, cases: list[View]) -> Job:
    return Job(lambda: [agent.scores(view) for view in cases], len(cases) * (agent.scenarios or 0))


def literal(moves_left: Any, cases: list[View]) -> Job:
    scenarios = np.random.default_rng(0).integers(1, 6, (2, 40)).tolist()
    return Job(
        lambda: [moves_left(view.window, scenarios, view.accessible, 3) for view in cases],
        len(cases) * len(scenarios),
    )


def requests(stream: Any, cases: list[View]) -> Job:
    def ask() -> None:
        for view in cases:
            request = {"window": view.window, "hidden": dict(enumerate(view.hidden or (), start=1))}
            print(json.dumps(request), file=stream.stdin, flush=True)
            assert "move" in json.loads(stream.stdout.readline())

    return Job(ask, len(cases))


def rows() -> Iterator[Row]:
    for accessible, visible in (10, 0), (10, 20), (30, 20), (50, 20):
        cases = views(accessible, visible)
        what = f"a StocOpt scenario, A={accessible}, V={visible}, against a plain solve a move"
        yield compare(what, scoring(StocOpt(), cases), literal(plain_moves_left, cases))
    cases = views(10, 20)
    two, one = scoring(StocOpt(threads=2), cases), scoring(StocOpt(), cases)
    yield compare("StocOpt on two threads, against one", two, one)
    episode = episode_views()
    early, full = deciding(StocOpt(stop_early=True), episode), deciding(StocOpt(), episode)
    yield compare("a decision with `stop_early`, against the full budget", early, full)
    with subprocess.Popen(
        STREAM, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as stream:
        direct = Job(lambda: [StocOpt().scores(view) for view in cases], len(cases))
        yield compare(
            "a request to `advise --stream`, against its scores",
            requests(stream, cases),
            direct,
            True,
        )
    ours, python = scoring(StocNear(), cases), literal(near_moves_left, cases)
    yield compare("a StocNear scenario, against plain Python", ours, python)
