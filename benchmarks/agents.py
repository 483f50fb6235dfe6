"""Decisions and scenarios, against the paper's method done literally."""

import json
import subprocess
import sys
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.timing import Row, Workload, compare
from conveyor_gym import Agent, ConveyorEnv, View, evaluate, make_line
from conveyor_gym.agents import Learned, Near, ScenarioAgent, StocNear, StocOpt, from_policy
from conveyor_gym.agents.base import run_on_threads
from conveyor_gym.support.extras import has_extra
from tests.reference import near_moves_left, plain_moves_left

FORK = 3
STREAM = [sys.executable, "-m", "conveyor_gym", "advise", "--stream", "--agent", "stoc-opt"]
#: The times of threads are the noisiest, so they get more rounds.
THREAD_ROUNDS = 101


def first_views(accessible: int = 10, visible: int = 20) -> list[View]:
    """Makes the view at the start of each of four lines."""
    known = accessible + visible
    views = []
    for episode in range(4):
        line = make_line([80] * 5, seed=0, episode=episode)
        hidden = np.bincount(line[known:])[1:]
        views.append(View(window=line[:known], hidden=hidden, accessible=accessible, fork=FORK))
    return views


def episode_views(accessible: int = 10) -> list[View]:
    """Collects every view of one episode, as the near rule plays it."""
    env = ConveyorEnv(accessible=accessible)
    env.reset(seed=0)
    views = []
    terminated = False
    while not terminated:
        view = env.view()
        views.append(view)
        _, _, terminated, _, _ = env.step(Near().act(view))
    return views


def deciding(agent: Agent, views: list[View]) -> Workload:
    """Makes the workload of choosing an action in each view. A unit is a decision."""
    return Workload(lambda: [agent.act(view) for view in views], units=len(views))


def scoring(agent: ScenarioAgent, views: list[View]) -> Workload:
    """Makes the workload of scoring the actions of each view. A unit is a scenario."""
    scenarios = len(views) * agent.options_for(View).scenarios
    return Workload(lambda: [agent.scores(view) for view in views], units=scenarios)


def scoring_literally(moves_left: Callable[..., object], views: list[View]) -> Workload:
    """Makes the workload of `scoring` for a plain function of tests/reference.py."""
    scenarios = np.random.default_rng(0).integers(1, 6, (2, 40)).tolist()

    def score() -> None:
        for view in views:
            moves_left(view.window, scenarios, view.accessible, FORK)

    return Workload(score, units=len(views) * len(scenarios))


def thread_rows() -> Iterator[Row]:
    """Times one agent on two threads, and two agents at once, which is the most to hope for."""
    views = first_views()
    one_thread = scoring(StocOpt(), views)
    two_threads = scoring(StocOpt(threads=2), views)
    what = "StocOpt on two threads, against one"
    yield compare(what, two_threads, one_thread, rounds=THREAD_ROUNDS)

    def run_two_agents() -> None:
        run_on_threads(lambda *_: one_thread.run(), 2)

    two_agents = Workload(run_two_agents, units=2 * one_thread.units)
    what = "the machine's limit: two separate agents at once, against one"
    yield compare(what, two_agents, one_thread, rounds=THREAD_ROUNDS)


def stream_row() -> Row:
    """Times requests to another process, against the scores that they ask for."""
    views = first_views()
    pipe = subprocess.PIPE
    with subprocess.Popen(STREAM, stdin=pipe, stdout=pipe, text=True) as stream:

        def ask() -> None:
            for view in views:
                request = {"window": view.window, "hidden": dict(enumerate(view.hidden, start=1))}
                print(json.dumps(request), file=stream.stdin, flush=True)
                assert "move" in json.loads(stream.stdout.readline())

        return compare(
            "a request to `advise --stream`, against its scores",
            Workload(ask, units=len(views)),
            Workload(lambda: [StocOpt().scores(view) for view in views], units=len(views)),
            as_cost=True,
        )


def network_row() -> Row:
    """Times the evaluation of a torch network in batches, against one view at a time."""
    import torch

    torch.set_num_threads(1)
    torch.manual_seed(0)
    layers = torch.nn.Linear(180, 64), torch.nn.ReLU(), torch.nn.Linear(64, 10)
    network = torch.nn.Sequential(*layers).requires_grad_(False)

    def policy(observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        scores = network(torch.from_numpy(observations)).numpy()
        return np.where(masks, scores, -np.inf).argmax(axis=1)

    def act(view: View) -> int:
        scores = network(torch.from_numpy(view.observation("features")))
        return int(scores[: len(view.moves)].argmax())

    episodes = 100
    batched = from_policy(policy)
    return compare(
        "an episode of a torch network by `from_policy`, against `act`",
        Workload(lambda: evaluate({"network": batched}, episodes), units=episodes),
        Workload(lambda: evaluate({"network": act}, episodes), units=episodes),
    )


def rows() -> Iterator[Row]:
    """Times the agents that search, the learned one, and the ways to call an agent."""
    for accessible, visible in (10, 0), (10, 20), (30, 20), (50, 20):
        views = first_views(accessible, visible)
        yield compare(
            f"a StocOpt scenario, A={accessible}, V={visible}, against a plain solve a move",
            scoring(StocOpt(), views),
            scoring_literally(plain_moves_left, views),
        )
    yield from thread_rows()

    views = episode_views()
    yield compare(
        "a decision with `stop_early`, against the full budget",
        deciding(StocOpt(stop_early=True), views),
        deciding(StocOpt(), views),
    )
    for accessible in 10, 50:
        views = episode_views(accessible)
        yield compare(
            f"a decision of `learned`, A={accessible}, V=20, against StocOpt's",
            deciding(Learned(), views),
            deciding(StocOpt(), views),
        )
    yield stream_row()

    views = first_views()
    yield compare(
        "a StocNear scenario, against plain Python",
        scoring(StocNear(), views),
        scoring_literally(near_moves_left, views),
    )
    if has_extra("train"):
        yield network_row()
