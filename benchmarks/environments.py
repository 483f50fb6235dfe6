"""Steps, against Gymnasium's CartPole-v1. Actions are legal and random, and resets are included."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from benchmarks.timing import Job, Row, compare
from conveyor_gym import make_line, optimum

DOCK = "ConveyorDock-v0"


def single(env_id: str, steps: int = 5000, wrapped: bool = False, **kwargs: Any) -> Job:
    """Records an agent's actions once, so that the timed replay holds only the environment.

    The environment is bare, or `wrapped` in what `gym.make` puts around CartPole.
    """
    env = gym.make(env_id, **kwargs).unwrapped
    if wrapped:
        env = TimeLimit(OrderEnforcing(PassiveEnvChecker(env)), 500)
    env.action_space.seed(0)
    actions, (_, info) = [], env.reset(seed=0)
    for _ in range(steps):
        actions.append(int(env.action_space.sample(info.get("action_mask"))))
        *_, terminated, truncated, info = env.step(actions[-1])
        if terminated or truncated:
            _, info = env.reset()

    def replay() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return Job(replay, steps)


def vector(env_id: str, count: int, steps: int = 1000, **kwargs: Any) -> Job:
    envs = gym.make_vec(env_id, count, vectorization_mode="vector_entry_point", **kwargs)
    random = np.random.default_rng(0)
    actions, (_, info) = [], envs.reset(seed=0)
    for _ in range(steps):
        masks = info["action_mask"] if info else np.ones((count, 2))
        actions.append((masks * (1 + random.random(masks.shape))).argmax(1))
        info = envs.step(actions[-1])[-1]

    def replay() -> None:
        envs.reset(seed=0)
        for batch in actions:
            envs.step(batch)

    return Job(replay, steps * count)


def oracle_episode() -> Job:
    env, random = gym.make("Conveyor-v0", oracle=True), np.random.default_rng(0)

    def play() -> None:
        (_, info), terminated = env.reset(), False
        for draw in random.random(400).tolist():
            if not terminated:
                action = int(draw * np.count_nonzero(info["action_mask"]))
                _, _, terminated, _, info = env.step(action)

    return Job(play)


def restoring(env_id: str) -> Job:
    env = gym.make(env_id)
    env.reset(seed=0)
    core: Any = env.unwrapped
    return Job(lambda: [core.set_state(core.get_state()) for _ in range(1000)], 1000)


def branching(env_id: str, count: int) -> Job:
    """Saves a batch at the start of its lines, and gives random rows of it to another."""
    envs, other = (gym.make_vec(env_id, count) for _ in range(2))
    envs.reset(seed=0)
    rows = np.random.default_rng(0).integers(count, size=count)
    return Job(lambda: other.set_state(envs.get_state()[rows]), count)


def search_rows() -> Iterator[Row]:
    for env_id, plant in ("Conveyor-v0", "conveyor"), (DOCK, "dock"):
        what = f"`set_state(get_state())` of a {plant}, against a step"
        yield compare(what, restoring(env_id), single(env_id), as_cost=True)
        what = f"branching 1,024 {plant}s, against their step"
        yield compare(what, branching(env_id, 1024), vector(env_id, 1024), as_cost=True)
    plain, forks = vector("Conveyor-v0", 1024), [{"fork": fork} for fork in (2, 3, 4, 5)]
    for what, settings in ("four forks", forks), ("the default mix", None):
        mixed = vector("ConveyorMix-v0", 1024, settings=settings)
        yield compare(f"a step of 1,024 of {what}, against `Conveyor-v0`'s", mixed, plain, True)


def rows() -> Iterator[Row]:
    short = single("Conveyor-v0")
    yield compare("a step, against CartPole-v1, both bare", short, single("CartPole-v1"))
    wrapped = (single(env_id, wrapped=True) for env_id in ("Conveyor-v0", "CartPole-v1"))
    yield compare("the same, both in CartPole's three wrappers", *wrapped)
    long = single("Conveyor-v0", steps=100_000, counts=[20_000] * 5)
    yield compare("a step on 100,000 boxes, against 400", long, short)
    for count in 16, 128, 1024, 8192:
        ours, cartpole = vector("Conveyor-v0", count), vector("CartPole-v1", count)
        yield compare(f"a step in a batch of {count:,}, against CartPole-v1's", ours, cartpole)
    cartpole = vector("CartPole-v1", 1024)
    for kind in "features", "solver-features":
        ours = vector("Conveyor-v0", 1024, steps=300, observation=kind)
        yield compare(f'the same at 1,024, with "{kind}"', ours, cartpole)
    lines = [make_line([80] * 5, 0, episode) for episode in range(20)]
    solves = Job(lambda: [optimum(line, 10, 3) for line in lines], len(lines))
    yield compare("an episode with the oracle, against a solve", oracle_episode(), solves, True)


def dock_rows() -> Iterator[Row]:
    short, long = single(DOCK), single(DOCK, steps=100_000, counts=[20_000] * 5)
    yield compare("a step, against CartPole-v1, both bare", short, single("CartPole-v1"))
    yield compare("a step on 100,000 boxes, against 400", long, short)
    ours, cartpole = vector(DOCK, 1024), vector("CartPole-v1", 1024)
    yield compare("a step in a batch of 1,024, against CartPole-v1's", ours, cartpole)
