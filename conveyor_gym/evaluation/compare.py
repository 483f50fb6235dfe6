"""`evaluate`: every agent on the same seeded lines."""

import inspect
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import Any, Unpack

import numpy as np

from conveyor_gym.core import limits
from conveyor_gym.core.containers import check_colors, check_sequence
from conveyor_gym.core.given_lines import check_lines, counts_to_hold
from conveyor_gym.core.problem import Playable
from conveyor_gym.core.protocols import AnyAgent
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.episode import DEFAULT_EPISODES, Episode, Outcome
from conveyor_gym.evaluation.gaps import check_bounds
from conveyor_gym.evaluation.many_colors import TOO_MANY, ManyColors
from conveyor_gym.evaluation.mix import describe_mix, mix_episodes, mix_of_env, mix_of_options
from conveyor_gym.evaluation.results import Results
from conveyor_gym.evaluation.sharing import count_helpers, share_jobs
from conveyor_gym.evaluation.trace import trace_columns
from conveyor_gym.evaluation.variant import Variant, env_maker, warn_of_unseen_observations
from conveyor_gym.evaluation.work import Job, Work
from conveyor_gym.evaluation.workers import run_jobs
from conveyor_gym.problems import SettingOptions, make_problem
from conveyor_gym.support.files.atomic import PathLike, atomic_file
from conveyor_gym.support.files.text import csv_text

#: The options that make lines, each with the value that turns it off.
_MAKE_LINES: dict[str, Any] = {"line": None, "run_length": 1, "cycle_length": 0}


def evaluate(
    agents: Mapping[str, AnyAgent],
    episodes: int | None = None,
    seed: int = 0,
    *,
    lines: Iterable[Iterable[Hashable]] | None = None,
    settings: Iterable[Mapping[str, Any]] | None = None,
    env: Any = None,
    reference: str | None = None,
    workers: int | None = 1,
    trace: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    names: Sequence[str] | None = None,
    **setting: Unpack[SettingOptions],
) -> Results:
    """Plays every agent on the lines `make_line(counts, seed, episode)`, or on given `lines`.

    An agent's moves depend neither on `workers` nor on the other agents, provided that it takes
    its randomness from `reset(seed)` and carries nothing else from one episode to the next.

    Args:
        agents: Agents by name: objects, functions of the view, classes, or an `AgentFactory`.
        episodes: How many lines to play. By default 100, or all of `lines`. A mix by default plays
            its settings equally often: in at least 100 episodes, or until it has played all the
            lines of its pools.
        seed: The seed of the lines, and of each episode's `reset(seed)`.
        lines: Your own lines, of any lengths: colors from 1, or names as `read_line` gives them.
            `counts` then only says how many colors there are, in case the lines lack some.
            Each no-read, which has a name such as "NOREAD", gets a color of its own.
            With over 255 colors, each view numbers those in sight afresh.
        settings: A mix, as `ConveyorMix-v0` takes it. `lines` and `setting` are then shared by all
            of them. The settings take turns in an order that the seed shuffles, and so do the
            lines of a pool. Each gap is to the optimum in the episode's own setting.
        env: A variant of the problem: an environment with `view()`, or a class or function that
            makes one from the `setting`. Agents are compared by minus their returns, with no gaps.
            `ConveyorMix-v0` without wrappers is no variant, and stands for its `settings`.
        reference: The agent to compare the others with. By default "stoc-opt", or else the first.
        workers: How many processes play. With `None` this process plays, and up to three others
            help it on the spare CPUs.
        trace: A CSV file to write, with a row a move: the view, the action, scores and regret.
        progress: Called with the work done and the work in all, as it goes on.
        names: What a trace calls the colors from 1 on. By default, what `lines` calls them.
        setting: The conveyor and its lines, as in `gym.make`: `accessible`, `counts` and so on.
            With `spurs` or `forklifts` it is a dock, and agents are compared by rounds.

    Raises:
        AgentError: An agent raised an error, returned a masked action, or beat a proven bound.

    Returns:
        Each agent's moves on each line, with gaps, paired differences and times.

    Example:
        >>> from conveyor_gym import evaluate
        >>> from conveyor_gym.agents import Greedy, Near
        >>> results = evaluate({"near": Near(), "greedy": Greedy()}, lines=[[1, 2, 1]])
        >>> results.moves["greedy"].tolist(), results.gap("greedy").mean
        ([3], 50.0)
    """
    options: dict[str, Any] = dict(setting)
    if settings is not None:
        options["settings"] = settings
    games = _episodes(episodes, limits.check_seed(seed), lines, env, names, options)
    problem, numbers = games[0].problem, range(len(games))
    if workers is not None:
        workers = limits.check_integer("workers", workers, 1, limits.MAX_WORKERS)
    if not (isinstance(agents, Mapping) and agents and all(isinstance(n, str) for n in agents)):
        raise InputError('agents must be a dictionary with at least one entry: {"near": Near()}.')
    if reference is None:
        reference = "stoc-opt" if "stoc-opt" in agents else next(iter(agents))
    limits.check_choice("reference", reference, agents)
    if trace is not None and isinstance(problem, ManyColors):
        raise InputError(f"A trace cannot be written for {TOO_MANY}. Each no-read counts as one.")
    work = Work(dict(agents), games, tracing=trace is not None)
    oracles = {getattr(work.player(name).agent, "online_oracle", None): name for name in agents}
    is_variant = isinstance(problem, Variant)
    if is_variant:
        for player in map(work.player, agents):
            warn_of_unseen_observations(player, games[0])

    jobs = [job for alike in _by_setting(games) for job in work.jobs([None, *agents], alike)]
    done, rows = {}, {}
    with nullcontext() if trace is None else atomic_file(trace) as file:
        for (name, played), results in _run(work, jobs, workers):
            for number, (result, traced) in zip(played, results, strict=True):
                done[name, number], rows[name, number] = result, traced
            if progress:
                progress(len(done), (1 + len(agents)) * len(games))
        if file:
            ordered = (rows[name, number] for name in agents for number in numbers)
            header = csv_text([trace_columns(problem)])
            file.writelines(text.encode() for text in (header, *ordered))

    def measure(of: Callable[[Any], Any]) -> dict[str, Any]:
        return {name: np.array([of(done[name, number]) for number in numbers]) for name in agents}

    costs = measure(lambda outcome: outcome.cost)
    measures = {name: _measures(problem, [done[name, n] for n in numbers]) for name in agents}
    best_known = lower_bound = None
    if None not in (bests := [done[None, number] for number in numbers]):
        best_known, lower_bound = np.array(bests, np.int64).T
        for name in agents:
            check_bounds(name, costs[name], lower_bound)
    setting_indices = line_indices = None
    if problem.mix is None:
        arguments = problem.setting.arguments()
        if lines is not None:
            arguments.pop("counts", None)
    else:
        arguments = describe_mix(problem.mix)
        setting_indices = np.array([game.setting_index for game in games])
        if problem.mix.draws_from_pool:
            line_indices = np.array([game.line_index for game in games])
    boxes = [
        game.problem.setting.boxes if game.given is None else len(game.given) for game in games
    ]
    shuffled = lines is None and all(map(_is_shuffled, (problem.mix or problem.setting).choices))
    return Results(
        setting=arguments,
        seed=games[0].seed,
        optimum=best_known if np.array_equal(best_known, lower_bound) else None,  # type: ignore[arg-type]
        moves={name: measures[name]["moves"] for name in agents},
        seconds=measure(lambda outcome: outcome.seconds),
        reference=reference,
        online_oracle=oracles.get("exact", oracles.get("estimate")),
        online_oracle_is_exact="exact" in oracles and shuffled and not is_variant,
        costs=None if problem.unit == "moves" else costs,
        unit=problem.unit,
        boxes=np.array(boxes),
        best_known=best_known,
        lower_bound=lower_bound,
        measures=measures,
        steps=measure(lambda outcome: len(outcome.actions)),
        setting_indices=setting_indices,
        line_indices=line_indices,
    )


def _run(
    work: Work, jobs: list[Job], workers: int | None
) -> Iterator[tuple[Job, list[tuple[Any, str]]]]:
    """Yields each job with its results, as they finish."""
    if workers is not None:
        return run_jobs(work, jobs, workers)
    # An agent's jobs stand together, so that mostly one process compiles that agent's kernels.
    # The solver's come last: a helper then starts on them while this process compiles the steps.
    names = [*dict.fromkeys(name for name, _ in jobs if name is not None), None]
    by_agent = sorted(jobs, key=lambda job: names.index(job[0]))
    return share_jobs(work, by_agent, count_helpers())


def _by_setting(games: list[Episode]) -> list[list[int]]:
    """Groups the episodes' numbers, so that each group can be played as one batch."""
    groups: dict[Playable, list[int]] = {}
    for game in games:
        groups.setdefault(game.problem, []).append(game.number)
    return list(groups.values())


def _is_shuffled(setting: Setting) -> bool:
    """Tells whether a setting's lines are plain shuffles, with exact counts."""
    return not setting.pool and setting.line_arguments().keys() == {"counts"}


def _measures(problem: Playable, outcomes: list[Outcome]) -> dict[str, Any]:
    rows = [problem.measure(outcome.actions, outcome.cost) for outcome in outcomes]
    for row, outcome in zip(rows, outcomes, strict=True):
        if outcome.moves is not None:  # In a variant, only the environment knows what a move is.
            row["moves"] = outcome.moves
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _episodes(
    count: int | None, seed: int, lines: Any, env: Any, names: Any, options: dict[str, Any]
) -> list[Episode]:
    is_one_built_in = env is None and "settings" not in options
    most_colors = limits.MAX_BOXES if is_one_built_in else limits.MAX_COLORS
    given, own_names = (None, []) if lines is None else check_lines(lines, most_colors)
    names = list(map(str, check_sequence("names", own_names if names is None else names)))
    if given:
        for name, off in _MAKE_LINES.items():
            if not np.array_equal(options.get(name, off), off):
                raise InputError(f"{name} makes lines, so it cannot go with lines.")
        if is_one_built_in or _takes_counts(env):
            options = options | {"counts": counts_to_hold(given, options.get("counts"))}

    if is_one_built_in:
        games = _plain_episodes(_built_in(options, given), count, seed, given)
    elif env is None:
        games = mix_episodes(mix_of_options(options, given), count, seed)
    else:
        make = env_maker(env, options)
        sample = make()
        mix = mix_of_env(sample, given)
        if mix is None:
            games = _plain_episodes(Variant(make, sample, options), count, seed, given)
        else:
            games = mix_episodes(mix, count, seed)
    for problem in {game.problem for game in games}:
        problem.names = _name_colors(names, problem)
    return games


def _plain_episodes(
    problem: Playable, count: int | None, seed: int, given: list[list[int]] | None
) -> list[Episode]:
    """Lists the episodes of one setting. Given lines are played in their order."""
    most = len(given) if given else None
    count = limits.check_integer(
        "episodes",
        (most or DEFAULT_EPISODES) if count is None else count,
        1,
        most or limits.MAX_EPISODES,
    )
    return [
        Episode(problem, seed, number, given[number] if given else None) for number in range(count)
    ]


def _built_in(options: dict[str, Any], given: list[list[int]] | None) -> Playable:
    if options.get("line") is not None:
        line = check_colors("line", options["line"], limits.MAX_BOXES).tolist()
        options, given = options | {"line": line}, [line]
    has_many = any(max(line, default=0) > limits.MAX_COLORS for line in given or ())
    return ManyColors(options) if has_many else make_problem(**options)


def _name_colors(texts: list[str], problem: Playable) -> tuple[str, ...]:
    """Names each of the problem's colors. Those beyond the last text keep their numbers."""
    colors = range(1, len(problem.setting.counts) + 1) if texts else ()
    return tuple(texts[color - 1] if color <= len(texts) else str(color) for color in colors)


def _takes_counts(env: Any) -> bool:
    try:
        inspect.signature(env).bind_partial(counts=None)
    except (TypeError, ValueError):
        return False
    return True
