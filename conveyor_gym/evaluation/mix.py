"""The episodes with which `evaluate` covers a mix. Each is played on its own setting's conveyor."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from conveyor_gym.conveyor.mix.envs import MixEnv
from conveyor_gym.conveyor.mix.setting import mix_of
from conveyor_gym.core.belts import NOT_FROM_POOL
from conveyor_gym.core.given_lines import counts_to_hold
from conveyor_gym.core.limits import MAX_EPISODES, check_integer
from conveyor_gym.core.problem import Problem
from conveyor_gym.core.setting import Setting
from conveyor_gym.evaluation.episode import DEFAULT_EPISODES, Episode
from conveyor_gym.problems import find_problem, make_problem
from conveyor_gym.support.compiled.random import derive_key


def mix_of_options(options: dict[str, Any], lines: list[list[int]] | None) -> Setting:
    """Makes the mix of `options["settings"]`, which share the other options and any `lines`."""
    shared = options | {"lines": lines}
    settings = shared.pop("settings")
    find_problem(shared)  # It refuses a name that is no option, and lists those that are.
    return mix_of(settings, shared)


def mix_of_env(env: object, lines: list[list[int]] | None) -> Setting | None:
    """Finds the mix that an environment plays, on any `lines` in place of its own.

    A wrapper or a subclass may have other rules, so it has none.
    """
    if type(env) is not MixEnv:
        return None
    if lines is None:
        return env.setting
    return mix_of(env.settings, {"lines": lines})


def describe_mix(mix: Setting) -> dict[str, Any]:
    """Gives the arguments of a mix for its results, which leave out given `lines`."""
    settings = mix.arguments()["settings"]
    for setting in settings:
        setting.pop("lines", None)
    return {"settings": settings}


def mix_episodes(mix: Setting, count: int | None, seed: int) -> list[Episode]:
    """Lists the first `count` episodes of a seed.

    They come in rounds, each of which has every setting once. A setting with a pool likewise plays
    all its lines before it repeats one.
    """
    if count is None:
        count = _default_count(mix)
    count = check_integer("episodes", count, 1, MAX_EPISODES)
    setting_order = _shuffled_rounds(len(mix.choices), derive_key("order of settings", seed))
    indices = list(itertools.islice(setting_order, count))
    problems = _make_problems(mix, set(indices))

    line_orders: dict[int, Iterator[int]] = {}
    episodes = []
    for number, index in enumerate(indices):
        pool = mix.choices[index].lines
        line = None
        line_index = NOT_FROM_POOL
        if pool is not None:
            if index not in line_orders:
                key = derive_key("order of lines", seed, index)
                line_orders[index] = _shuffled_rounds(len(pool), key)
            line_index = next(line_orders[index])
            line = pool[line_index]
        episode = Episode(
            problem=problems[index],
            seed=seed,
            number=number,
            given=line,
            setting_index=index,
            line_index=line_index,
        )
        episodes.append(episode)
    return episodes


def _default_count(mix: Setting) -> int:
    """Counts the episodes of whole rounds that play all pools, and 100 if a setting has no pool."""
    settings = len(mix.choices)
    rounds = max(len(each.lines or ()) for each in mix.choices)
    if any(each.lines is None for each in mix.choices):
        rounds = max(rounds, math.ceil(DEFAULT_EPISODES / settings))
    return settings * rounds


def _shuffled_rounds(count: int, key: int) -> Iterator[int]:
    """Yields the numbers below `count` in a random order, then in another, and so on.

    It is Fisher and Yates's shuffle, a step at a time, since few of a large pool may be needed.
    """
    for round_number in itertools.count():
        moved: dict[int, int] = {}
        for position in range(count):
            other = position + derive_key("turn", key, round_number, position) % (count - position)
            yield moved.get(other, other)
            moved[other] = moved.get(position, position)


def _make_problems(mix: Setting, indices: set[int]) -> dict[int, Problem]:
    """Makes the problem of each of these settings. Equal ones share it, and so share batches."""
    distinct: dict[Setting, Problem] = {}
    problems = {}
    for index in indices:
        setting = _without_pool(mix.choices[index])
        if setting not in distinct:
            distinct[setting] = make_problem(**setting.arguments())
            distinct[setting].mix = mix
        problems[index] = distinct[setting]
    return problems


def _without_pool(setting: Setting) -> Setting:
    """Replaces a pool by counts that hold its lines, so that no environment has to copy it."""
    if setting.lines is None:
        return setting
    longest = max(setting.lines, key=len)
    colors = len(setting.counts)
    counts = counts_to_hold([list(longest)], [1] * colors)
    return replace(setting, lines=None, counts=tuple(counts))
