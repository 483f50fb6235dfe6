"""`evaluate`: every agent on the same seeded lines."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Unpack

import numpy as np

from conveyor_gym.core import limits
from conveyor_gym.core.observations import AnyEnv
from conveyor_gym.core.problem import Playable
from conveyor_gym.core.protocols import AnyAgent
from conveyor_gym.core.setting import Arguments
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.episode import Outcome
from conveyor_gym.evaluation.results import Numbers, Results
from conveyor_gym.evaluation.runner import SOLVER, EpisodeRunner, Played, trace_header
from conveyor_gym.evaluation.schedule import Schedule, make_schedule
from conveyor_gym.evaluation.statistics import check_bounds
from conveyor_gym.evaluation.variant import (
    TOO_MANY,
    ManyColors,
    Variant,
    warn_of_unseen_observations,
)
from conveyor_gym.problems import SettingOptions
from conveyor_gym.support.files import PathLike, atomic_file


def evaluate(
    agents: Mapping[str, AnyAgent],
    episodes: int | None = None,
    seed: int = 0,
    *,
    lines: Iterable[Iterable[Hashable]] | None = None,
    settings: Iterable[Mapping[str, object]] | None = None,
    env: AnyEnv | Callable[..., AnyEnv] | None = None,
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
            lines of a pool. Each gap is to the optimum in the episode's own setting. An interval
            includes the spread between the settings, so it is on the wide side.
        env: A variant of the problem: an environment with `view()`, or a class or function that
            makes one from the `setting`. Agents are compared by minus their returns, with no gaps.
            It must take `reset(seed=..., options={"line": [...]})`, give `info["action_mask"]` if
            some actions are illegal, and terminate. It is copied for each episode. An agent of
            `from_policy` gets its masks, but observations that are made from the view.
            `ConveyorMix-v0` without wrappers is no variant, and stands for its `settings`. A mix
            with wrappers is refused, so evaluate such a variant one setting at a time.
        reference: The agent to compare the others with. By default "stoc-opt", or else the first.
        workers: How many processes play. With `None` this process plays, and up to three others
            help it on the spare CPUs.
        trace: A CSV file to write, with a row a move. It has the `agent`, `episode` and `step`, the
            view's `window` and `hidden`, the move's `action`, `position` and `length`, the agent's
            `scores` as JSON, and the `regret`, which is empty if the line is too long to judge each
            move. Episodes and actions count from 0, and steps and positions from 1.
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
    options: Arguments = dict(setting)
    if settings is not None:
        options["settings"] = settings
    schedule = make_schedule(
        count=episodes,
        seed=limits.check_seed(seed),
        lines=lines,
        env=env,
        names=names,
        options=options,
    )
    first = schedule.episodes[0]
    if workers is not None:
        workers = limits.check_integer("workers", workers, 1, limits.MAX_WORKERS)
    _check_agents(agents)
    reference = _choose_reference(reference, list(agents))
    if trace is not None and isinstance(first.problem, ManyColors):
        raise InputError(f"A trace cannot be written for {TOO_MANY}. Each no-read counts as one.")

    runner = EpisodeRunner(agents, schedule.episodes, traces=trace is not None)
    players = [runner.player(name) for name in agents]
    if isinstance(first.problem, Variant):
        for player in players:
            warn_of_unseen_observations(player, first)
    assignments = []
    for numbers in schedule.by_problem().values():
        assignments += runner.assign([SOLVER, *agents], numbers)

    if trace is None:
        played = runner.do_all(assignments, workers, progress)
    else:
        # The file is opened first, so that a bad path is refused before the long work.
        with atomic_file(trace) as file:
            played = runner.do_all(assignments, workers, progress)
            file.write(trace_header(first).encode())
            for name in agents:
                for outcome in _outcomes_of(name, played, schedule):
                    file.write(outcome.trace.encode())

    oracles = {getattr(each.agent, "online_oracle", None): each.name for each in players}
    has_exact_oracle = (
        "exact" in oracles
        and schedule.has_only_shuffled_lines()
        and not isinstance(first.problem, Variant)
    )
    return _make_results(
        list(agents),
        schedule,
        played,
        reference=reference,
        online_oracle=oracles.get("exact", oracles.get("estimate")),
        online_oracle_is_exact=has_exact_oracle,
    )


def _check_agents(agents: object) -> None:
    is_by_name = isinstance(agents, Mapping) and all(isinstance(name, str) for name in agents)
    if not (is_by_name and agents):
        raise InputError('agents must be a dictionary with at least one entry: {"near": Near()}.')


def _choose_reference(reference: str | None, agents: list[str]) -> str:
    """Names the agent that the others are compared with."""
    if reference is not None:
        limits.check_choice("reference", reference, agents)
        return reference
    if "stoc-opt" in agents:
        return "stoc-opt"
    return agents[0]


def _outcomes_of(agent: str, played: Played, schedule: Schedule) -> list[Outcome]:
    return [played.outcomes[agent, episode.number] for episode in schedule.episodes]


def _make_results(
    agents: list[str],
    schedule: Schedule,
    played: Played,
    *,
    reference: str,
    online_oracle: str | None,
    online_oracle_is_exact: bool,
) -> Results:
    """Lays out what was played as arrays, and refuses a cost below its line's proven bound."""
    first = schedule.episodes[0]
    bests = [played.bests[episode.number] for episode in schedule.episodes]
    best_known = None
    lower_bound = None
    if None not in bests:
        best_known, lower_bound = np.array(bests, np.int64).T

    costs = {}
    measures = {}
    seconds = {}
    steps = {}
    for agent in agents:
        outcomes = _outcomes_of(agent, played, schedule)
        measures[agent] = _measure(first.problem, outcomes)
        seconds[agent] = np.array([outcome.seconds for outcome in outcomes])
        steps[agent] = np.array([len(outcome.actions) for outcome in outcomes])
        if first.problem.unit == "moves":
            costs[agent] = measures[agent]["moves"]  # These are whole numbers in JSON too.
        else:
            costs[agent] = np.array([outcome.cost for outcome in outcomes])
        if lower_bound is not None:
            check_bounds(agent, costs[agent], lower_bound)

    return Results(
        setting=schedule.arguments,
        seed=first.seed,
        boxes=np.array([episode.boxes for episode in schedule.episodes]),
        unit=first.problem.unit,
        costs=costs,
        measures=measures,
        seconds=seconds,
        steps=steps,
        best_known=best_known,
        lower_bound=lower_bound,
        reference=reference,
        online_oracle=online_oracle,
        online_oracle_is_exact=online_oracle_is_exact,
        setting_indices=schedule.setting_indices,
        line_indices=schedule.line_indices,
    )


def _measure(problem: Playable, outcomes: list[Outcome]) -> dict[str, Numbers]:
    """Gives each of the problem's measures, with an entry for each outcome."""
    rows = []
    for outcome in outcomes:
        row = problem.measure(outcome.actions, outcome.cost)
        if outcome.moves is not None:  # In a variant, only the environment knows what a move is.
            row["moves"] = outcome.moves
        rows.append(row)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
