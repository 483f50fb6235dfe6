"""Steps, against Gymnasium's CartPole-v1. Actions are legal and random, and resets are included."""

from collections.abc import Iterator

import gymnasium as gym
import numpy as np
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from benchmarks.timing import Row, Workload, compare
from conveyor_gym import make_line, optimum

CARTPOLE = "CartPole-v1"
CONVEYOR = "Conveyor-v0"
DOCK = "ConveyorDock-v0"
MIX = "ConveyorMix-v0"
BATCH = 1024


def stepping(env_id: str, steps: int = 5000, wrapped: bool = False, **options: object) -> Workload:
    """Makes the workload of stepping one environment. A unit is a step.

    The actions are recorded first, so that the timed replay holds only the environment. That is
    bare, or `wrapped` in what `gym.make` puts around CartPole.
    """
    env = gym.make(env_id, **options).unwrapped
    if wrapped:
        env = TimeLimit(OrderEnforcing(PassiveEnvChecker(env)), 500)

    env.action_space.seed(0)
    _, info = env.reset(seed=0)
    actions = []
    for _ in range(steps):
        action = int(env.action_space.sample(info.get("action_mask")))
        actions.append(action)
        _, _, terminated, truncated, info = env.step(action)
        if terminated or truncated:
            _, info = env.reset()

    def replay() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return Workload(replay, units=steps)


def stepping_batch(env_id: str, num_envs: int, steps: int = 1000, **options: object) -> Workload:
    """Makes the workload of stepping a native batch. A unit is a step of one environment."""
    envs = gym.make_vec(env_id, num_envs, vectorization_mode="vector_entry_point", **options)
    random = np.random.default_rng(0)
    all_legal = np.ones((num_envs, envs.single_action_space.n))

    _, info = envs.reset(seed=0)
    batches = []
    for _ in range(steps):
        masks = info.get("action_mask", all_legal)
        priorities = 1 + random.random(masks.shape)
        actions = (masks * priorities).argmax(axis=1)
        batches.append(actions)
        _, _, _, _, info = envs.step(actions)

    def replay() -> None:
        envs.reset(seed=0)
        for actions in batches:
            envs.step(actions)

    return Workload(replay, units=steps * num_envs)


def playing_with_oracle() -> Workload:
    """Makes the workload of one random episode in which the oracle judges every move."""
    env = gym.make(CONVEYOR, oracle=True)
    random = np.random.default_rng(0)

    def play() -> None:
        _, info = env.reset()
        for draw in random.random(400).tolist():  # No episode has more moves than boxes.
            action = int(draw * np.count_nonzero(info["action_mask"]))
            _, _, terminated, _, info = env.step(action)
            if terminated:
                break

    return Workload(play)


def restoring(env_id: str, times: int = 1000) -> Workload:
    """Makes the workload of saving an environment's state and setting it again."""
    env = gym.make(env_id).unwrapped
    env.reset(seed=0)
    return Workload(lambda: [env.set_state(env.get_state()) for _ in range(times)], units=times)


def branching(env_id: str, num_envs: int) -> Workload:
    """Makes the workload of giving random rows of one batch's state to another batch."""
    source = gym.make_vec(env_id, num_envs)
    branches = gym.make_vec(env_id, num_envs)
    source.reset(seed=0)
    chosen = np.random.default_rng(0).integers(num_envs, size=num_envs)
    return Workload(lambda: branches.set_state(source.get_state()[chosen]), units=num_envs)


def long_line_row(env_id: str) -> Row:
    """Times a step on a very long line, which should cost no more than on a short one."""
    long = stepping(env_id, steps=100_000, counts=[20_000] * 5)
    return compare("a step on 100,000 boxes, against 400", long, stepping(env_id))


def rows() -> Iterator[Row]:
    """Times the conveyor's steps: alone, in batches, with other observations and the oracle."""
    yield compare("a step, against CartPole-v1, both bare", stepping(CONVEYOR), stepping(CARTPOLE))
    yield compare(
        "the same, both in CartPole's three wrappers",
        stepping(CONVEYOR, wrapped=True),
        stepping(CARTPOLE, wrapped=True),
    )
    yield long_line_row(CONVEYOR)

    for num_envs in 16, 128, 1024, 8192:
        yield compare(
            f"a step in a batch of {num_envs:,}, against CartPole-v1's",
            stepping_batch(CONVEYOR, num_envs),
            stepping_batch(CARTPOLE, num_envs),
        )
    cartpole = stepping_batch(CARTPOLE, BATCH)
    for observation in "features", "solver-features":
        ours = stepping_batch(CONVEYOR, BATCH, steps=300, observation=observation)
        yield compare(f'the same at {BATCH:,}, with "{observation}"', ours, cartpole)

    lines = [make_line([80] * 5, seed=0, episode=episode) for episode in range(20)]
    yield compare(
        "an episode with the oracle, against a solve",
        playing_with_oracle(),
        Workload(lambda: [optimum(line, 10, 3) for line in lines], units=len(lines)),
        as_cost=True,
    )


def dock_rows() -> Iterator[Row]:
    """Times the dock's steps."""
    yield compare("a step, against CartPole-v1, both bare", stepping(DOCK), stepping(CARTPOLE))
    yield long_line_row(DOCK)
    yield compare(
        f"a step in a batch of {BATCH:,}, against CartPole-v1's",
        stepping_batch(DOCK, BATCH),
        stepping_batch(CARTPOLE, BATCH),
    )


def search_rows() -> Iterator[Row]:
    """Times saving and branching states, and the steps of a mix."""
    for env_id, problem in (CONVEYOR, "conveyor"), (DOCK, "dock"):
        yield compare(
            f"`set_state(get_state())` of a {problem}, against a step",
            restoring(env_id),
            stepping(env_id),
            as_cost=True,
        )
        yield compare(
            f"branching {BATCH:,} {problem}s, against their step",
            branching(env_id, BATCH),
            stepping_batch(env_id, BATCH),
            as_cost=True,
        )

    plain = stepping_batch(CONVEYOR, BATCH)
    forks = [{"fork": fork} for fork in (2, 3, 4, 5)]
    for mix, settings in ("four forks", forks), ("the default mix", None):
        yield compare(
            f"a step of {BATCH:,} of {mix}, against `Conveyor-v0`'s",
            stepping_batch(MIX, BATCH, settings=settings),
            plain,
            as_cost=True,
        )
