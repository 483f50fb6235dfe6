"""Scenarios, against the paper's method done literally."""

import functools
import json
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.timing import Job, Row, compare
from conveyor_gym import ConveyorEnv, View, evaluate, make_line
from conveyor_gym.agents import Learned, Near, StocNear, StocOpt, from_policy
from conveyor_gym.agents.threads import run_on_threads
from conveyor_gym.support.extras import has_extra
from tests.reference import near_moves_left, plain_moves_left

STREAM = [sys.executable, "-m", "conveyor_gym", "advise", "--stream", "--agent", "stoc-opt"]


def views(accessible: int, visible: int) -> list[View]:
    known, lines = accessible + visible, [make_line([80] * 5, 0, episode) for episode in range(4)]
    return [View(line[:known], np.bincount(line[known:])[1:], accessible, 3) for line in lines]


def episode_views(accessible: int = 10) -> list[View]:
    """Every view of an episode of the benchmark, as the near rule plays it."""
    env, seen = ConveyorEnv(accessible=accessible), []
    env.reset(seed=0)
    while (view := env.view()).window:
        seen.append(view)
        env.step(Near().act(view))
    return seen


def deciding(agent: StocOpt | Learned, cases: list[View]) -> Job:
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


def evaluating_a_network() -> Iterator[Row]:
    if not has_extra("train"):
        return
    import torch

    torch.set_num_threads(1)
    torch.manual_seed(0)
    layers = torch.nn.Linear(180, 64), torch.nn.ReLU(), torch.nn.Linear(64, 10)
    network = torch.nn.Sequential(*layers).requires_grad_(False)

    def policy(observations: Any, masks: Any) -> Any:
        return np.where(masks, network(torch.from_numpy(observations)).numpy(), -np.inf).argmax(1)

    def act(view: View) -> int:
        return int(
            network(torch.from_numpy(view.observation("features")))[: len(view.moves)].argmax()
        )

    batch, single = (
        Job(functools.partial(evaluate, {"it": it}), 100) for it in (from_policy(policy), act)
    )
    yield compare("an episode of a torch network by `from_policy`, against `act`", batch, single)


def rows() -> Iterator[Row]:
    for accessible, visible in (10, 0), (10, 20), (30, 20), (50, 20):
        cases = views(accessible, visible)
        what = f"a StocOpt scenario, A={accessible}, V={visible}, against a plain solve a move"
        yield compare(what, scoring(StocOpt(), cases), literal(plain_moves_left, cases))
    cases = views(10, 20)
    two, one = scoring(StocOpt(threads=2), cases), scoring(StocOpt(), cases)
    yield compare("StocOpt on two threads, against one", two, one, count=101)  # The noisiest row.
    apart = Job(lambda: run_on_threads(lambda *_: one.run(), 2), 2 * one.units)
    yield compare(
        "the machine's limit: two separate agents at once, against one", apart, one, count=101
    )
    episode = episode_views()
    early, full = deciding(StocOpt(stop_early=True), episode), deciding(StocOpt(), episode)
    yield compare("a decision with `stop_early`, against the full budget", early, full)
    for accessible in 10, 50:
        episode = episode_views(accessible)
        what = f"a decision of `learned`, A={accessible}, V=20, against StocOpt's"
        yield compare(what, deciding(Learned(), episode), deciding(StocOpt(), episode))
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
    yield from evaluating_a_network()
