"""Turns the arguments of `evaluate` into its list of episodes.

Every evaluation has a list of settings, and each episode is played in one of them. Only this module
asks whether they are a mix.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import gymnasium as gym
import numpy as np

from conveyor_gym.conveyor.envs import MixEnv
from conveyor_gym.conveyor.setting import mix_of
from conveyor_gym.core.containers import check_colors, check_sequence
from conveyor_gym.core.limits import MAX_BOXES, MAX_COLORS, MAX_EPISODES, check_integer
from conveyor_gym.core.lines import check_lines, counts_to_hold
from conveyor_gym.core.observations import AnyEnv
from conveyor_gym.core.problem import Playable, Problem
from conveyor_gym.core.rows import NOT_FROM_POOL
from conveyor_gym.core.setting import ORDER_OPTIONS, Arguments, Setting
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.variant import ManyColors, Variant, env_maker, takes_counts
from conveyor_gym.problems import find_problem, make_problem
from conveyor_gym.support.compiled.arrays import Int64Array
from conveyor_gym.support.compiled.random import derive_key
from conveyor_gym.support.files import JsonObject

DEFAULT_EPISODES = 100
#: The options that make lines, each with the value that turns it off.
_LINE_MAKERS: Arguments = {"line": None, **ORDER_OPTIONS}


@dataclass(frozen=True)
class Schedule:
    """The episodes of an evaluation, and what its results say about them.

    Attributes:
        episodes: In the order of their numbers.
        settings: The settings that an episode may have.
        arguments: The arguments of `gym.make` that describe them, without any given `lines`.
        setting_indices: In a mix, the place of each episode's setting in `settings`.
        line_indices: In a mix with a pool, the place of each episode's line in its pool.
    """

    episodes: list[Episode]
    settings: Sequence[Setting]
    arguments: JsonObject
    setting_indices: Int64Array | None = None
    line_indices: Int64Array | None = None

    def by_problem(self) -> dict[Playable, list[int]]:
        """Groups the episodes' numbers, so that each group can be played as one batch."""
        groups: dict[Playable, list[int]] = {}
        for episode in self.episodes:
            groups.setdefault(episode.problem, []).append(episode.number)
        return groups

    def has_only_shuffled_lines(self) -> bool:
        """Tells whether every line is a plain shuffle, of which agents see the exact counts."""
        if any(episode.given is not None for episode in self.episodes):
            return False
        return all(
            not setting.pool and setting.line_arguments().keys() == {"counts"}
            for setting in self.settings
        )


def make_schedule(
    *,
    count: int | None,
    seed: int,
    lines: Iterable[Iterable[Hashable]] | None,
    env: object,
    names: Sequence[str] | None,
    options: Arguments,
) -> Schedule:
    """Lists `count` episodes. The other arguments are those of `evaluate`.

    The `options` are those of the setting, and in a mix they have its "settings" too.
    """
    is_one_built_in = env is None and "settings" not in options
    given = None
    names_in_lines: Sequence[Hashable] = []
    if lines is not None:
        most_colors = MAX_COLORS
        if is_one_built_in:
            most_colors = MAX_BOXES  # `ManyColors` plays them.
        given, names_in_lines = check_lines(lines, most_colors)
    color_names = [str(name) for name in names_in_lines]
    if names is not None:
        color_names = [str(name) for name in check_sequence("names", names)]
    if given:
        _refuse_line_makers(options)
        if is_one_built_in or takes_counts(env):
            options = options | {"counts": counts_to_hold(given, options.get("counts"))}

    if is_one_built_in:
        schedule = _schedule_one_setting(_make_built_in(options, given), count, seed, given)
    elif env is None:
        schedule = _schedule_mix(_mix_of_options(options, given), count, seed)
    else:
        schedule = _schedule_env(env, options, count, seed, given)
    if color_names:
        for problem in schedule.by_problem():
            _name_colors(problem, color_names)
    return schedule


def _refuse_line_makers(options: Arguments) -> None:
    for name, off in _LINE_MAKERS.items():
        if name in options and not np.array_equal(options[name], off):
            raise InputError(f"{name} makes lines, so it cannot go with lines.")


def _name_colors(problem: Playable, names: list[str]) -> None:
    """Names each of the problem's colors. Those beyond the last name keep their numbers."""
    colors = len(problem.setting.counts)
    numbers = [str(color) for color in range(len(names) + 1, colors + 1)]
    problem.names = (*names[:colors], *numbers)


def _make_built_in(options: Arguments, given: list[list[int]] | None) -> Playable:
    """Makes the built-in problem of the options, in the form that can play the given lines."""
    if options.get("line") is not None:
        line = check_colors("line", options["line"], MAX_BOXES).tolist()
        options = options | {"line": line}
        given = [line]
    if any(max(line, default=0) > MAX_COLORS for line in given or ()):
        return ManyColors(options)
    return make_problem(**options)


def _schedule_env(
    env: object, options: Arguments, count: int | None, seed: int, given: list[list[int]] | None
) -> Schedule:
    """Schedules a user's environment. `ConveyorMix-v0` stands for its settings."""
    make = env_maker(env, options)
    sample = make()
    # A wrapper or a subclass may have other rules, so only the class itself counts.
    if type(sample) is not MixEnv:
        return _schedule_one_setting(_make_variant(make, sample, options), count, seed, given)
    if given is None:
        return _schedule_mix(sample.setting, count, seed)
    return _schedule_mix(mix_of(sample.settings, {"lines": given}), count, seed)


def _make_variant(make: Callable[[], AnyEnv], sample: object, options: Arguments) -> Variant:
    """Makes the variant of a function that has made the `sample` from the `options`."""
    if not (isinstance(sample, gym.Env) and sample.has_wrapper_attr("view")):
        raise InputError(f"A variant must be one environment with view(), unlike {sample}.")
    setting = None
    if sample.has_wrapper_attr("setting"):
        setting = sample.get_wrapper_attr("setting")
    if isinstance(setting, Setting) and setting.shows_sizes:
        raise InputError(
            f"{sample} is a wrapper or a subclass of a mix, and a variant has one setting. "
            "Evaluate it on Conveyor-v0 one setting at a time, or play the mix unchanged "
            "with settings=env.unwrapped.settings."
        )
    if "settings" in options:
        raise InputError(f"With settings, env must make ConveyorMix-v0, not {sample}.")
    if isinstance(setting, Setting):
        options = setting.arguments()
    return Variant(make, make_problem(**options))


def _schedule_one_setting(
    problem: Playable, count: int | None, seed: int, given: list[list[int]] | None
) -> Schedule:
    """Schedules one setting. Given lines are played in their order, and none of them twice."""
    arguments = problem.setting.arguments()
    lines: Sequence[list[int] | None]
    if given:
        if count is None:
            count = len(given)
        lines = given[: check_integer("episodes", count, 1, len(given))]
        arguments.pop("counts", None)
    else:
        if count is None:
            count = DEFAULT_EPISODES
        lines = [None] * check_integer("episodes", count, 1, MAX_EPISODES)
    episodes = [Episode(problem, seed, number, line) for number, line in enumerate(lines)]
    return Schedule(episodes, settings=[problem.setting], arguments=arguments)


def _mix_of_options(options: Arguments, given: list[list[int]] | None) -> Setting:
    """Makes the mix of `options["settings"]`, which share the other options and any given lines."""
    shared = options | {"lines": given}
    settings = shared.pop("settings")
    find_problem(shared)  # It refuses a name that is no option, and lists those that are.
    return mix_of(settings, shared)


def _schedule_mix(mix: Setting, count: int | None, seed: int) -> Schedule:
    """Schedules a mix. Each episode is played on the conveyor of its own setting.

    The episodes come in rounds, each of which has every setting once. A setting with a pool
    likewise plays all its lines before it repeats one.
    """
    settings = mix.choices
    if count is None:
        count = _count_whole_rounds(settings)
    count = check_integer("episodes", count, 1, MAX_EPISODES)
    setting_order = _shuffled_rounds(len(settings), derive_key("order of settings", seed))
    setting_indices = list(itertools.islice(setting_order, count))
    problems = _make_problems(settings, set(setting_indices))

    line_orders: dict[int, Iterator[int]] = {}
    line_indices = np.full(count, NOT_FROM_POOL, np.int64)
    episodes = []
    for number, index in enumerate(setting_indices):
        pool = settings[index].lines
        line = None
        if pool is not None:
            if index not in line_orders:
                key = derive_key("order of lines", seed, index)
                line_orders[index] = _shuffled_rounds(len(pool), key)
            line_index = next(line_orders[index])
            line_indices[number] = line_index
            line = pool[line_index]
        episode = Episode(problems[index], seed, number, given=line, mix=mix, setting_index=index)
        episodes.append(episode)

    described = mix.arguments()["settings"]
    for arguments in described:
        arguments.pop("lines", None)
    schedule = Schedule(
        episodes=episodes,
        settings=settings,
        arguments={"settings": described},
        setting_indices=np.array(setting_indices),
    )
    if any(setting.lines is not None for setting in settings):
        return replace(schedule, line_indices=line_indices)
    return schedule


def _count_whole_rounds(settings: Sequence[Setting]) -> int:
    """Counts the episodes of whole rounds that play all pools, and 100 if a setting has no pool."""
    rounds = max(len(setting.lines or ()) for setting in settings)
    if any(setting.lines is None for setting in settings):
        rounds = max(rounds, math.ceil(DEFAULT_EPISODES / len(settings)))
    return len(settings) * rounds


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


def _make_problems(settings: Sequence[Setting], indices: set[int]) -> dict[int, Problem]:
    """Makes the problems of the settings at these indices. Equal ones share it, and its batches."""
    distinct: dict[Setting, Problem] = {}
    problems = {}
    for index in indices:
        setting = _without_pool(settings[index])
        if setting not in distinct:
            distinct[setting] = make_problem(**setting.arguments())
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
