"""`conveyor-gym suite`: scores on the benchmark suite, and comparisons of methods."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from conveyor_gym.agents.registry import AGENTS
from conveyor_gym.cli import options
from conveyor_gym.cli.output import note, progress_bar, show, show_json, show_result
from conveyor_gym.core.protocols import AgentFactory, AnyAgent
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.statistics import json_fields
from conveyor_gym.evaluation.suite.comparison import SuiteComparison
from conveyor_gym.evaluation.suite.display import leaderboard, leaderboard_table, track_of
from conveyor_gym.evaluation.suite.documents import is_comparison, load_document
from conveyor_gym.evaluation.suite.methods import Method, check_tasks
from conveyor_gym.evaluation.suite.results import SuiteResults, check_steps, check_track
from conveyor_gym.evaluation.suite.run import play_methods
from conveyor_gym.evaluation.suite.tasks import REFERENCE, SUITE, UNTOLD, VERSION
from conveyor_gym.support.drawing.charts import check_chart_path
from conveyor_gym.support.text import shorten

#: In the text of an agent, this stands for the name of each task.
_TASK = "{task}"
#: The name of the one method whose runs are given by --agent.
_UNNAMED = ""


def suite_command(
    *,
    agents: options.Agents = None,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            metavar="NAME=AGENT",
            help="A run of a method to compare. Repeat a name for each of its training seeds.",
        ),
    ] = None,
    tasks: Annotated[
        list[str] | None,
        typer.Option(
            "--task",
            metavar="NAME",
            help=f"One of {', '.join(SUITE)}. Repeatable.  [default: all that the agent plays]",
        ),
    ] = None,
    tracks: Annotated[
        list[str] | None,
        typer.Option(
            "--track",
            metavar="TRACK",
            help="Record the track: raw or open. NAME=TRACK is for one method. Repeatable.",
        ),
    ] = None,
    steps: Annotated[
        list[str] | None,
        typer.Option(
            "--steps",
            metavar="N",
            help="Record the training steps of a run. NAME=N is for one method. Repeatable.",
        ),
    ] = None,
    files: Annotated[
        list[Path] | None,
        typer.Option(
            "--load",
            metavar="FILE",
            help="Show a result that --json printed, and play nothing. Several are compared.",
        ),
    ] = None,
    workers: options.Workers = 1,
    profile: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the performance profile as a PNG.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Score a method on the benchmark suite, or compare several. With none, show the leaderboard.

    Give an --agent for each training seed of one method. In its text, {task} stands for the task's
    name. To compare methods, give each run as a --method. Different built-in agents are compared
    even as --agent. With no options, stoc-opt is told how each task's lines are made.

    Examples:
      conveyor-gym suite --agent learned --workers 2
      conveyor-gym suite --task blind --agent runs/seed-0 --agent runs/seed-1
      conveyor-gym suite --agent runs/{task}-0 --agent runs/{task}-1 --track raw --json
      conveyor-gym suite --method mine=runs/a-0 --method mine=runs/a-1 --method rule=near
      conveyor-gym suite --load mine.json --load ablation.json
    """
    if tasks:
        tasks = check_tasks(tasks)
    if not (agents or methods or files):
        for flag, value in {"--profile": profile, "--track": tracks, "--steps": steps}.items():
            if value:
                raise InputError(f"{flag} is for the results of an --agent, and none is given.")
        _show_leaderboard(tasks or list(SUITE), as_json)
        return
    if profile:
        check_chart_path(profile)

    if files:
        if agents or methods or tasks or tracks or steps:
            raise InputError(
                "--load shows results as they were saved, so it takes no --agent, --method, "
                "--task, --track or --steps."
            )
        results = _load(files)
    else:
        texts = _group_runs(agents or [], methods or [])
        results = _play(texts, tasks, tracks=tracks or [], steps=steps or [], workers=workers)

    if as_json:
        show_json(results.to_dict())
    else:
        show(results)
    if profile:
        results.save_profile(profile)


def _group_runs(agents: list[str], methods: list[str]) -> dict[str, list[str]]:
    """Lists the texts of each method's runs, from the values of --agent or of --method."""
    if agents and methods:
        raise InputError("Give either --agent or --method. To compare, name each run's method.")
    if agents:
        return _group_agents(agents)
    texts: dict[str, list[str]] = {}
    for text in methods:
        name, _, agent = text.partition("=")
        # In "stoc-opt,scenarios=200", the sign belongs to an option of the agent.
        has_name = bool(name.strip()) and "," not in name
        if not (has_name and agent):
            raise InputError(
                "--method takes a name with no comma and an agent, as in mine=runs/seed-0, "
                f'not "{text}".'
            )
        texts.setdefault(name.strip(), []).append(agent.strip())
    return texts


def _group_agents(agents: list[str]) -> dict[str, list[str]]:
    """Takes the agents as runs of one method, unless they are different built-in agents."""
    by_name: dict[str, list[str]] = {}
    for text in agents:
        name = text.partition(",")[0].strip()
        by_name.setdefault(name, []).append(text)
    built_in = [name for name in by_name if name in AGENTS]
    if len(built_in) < 2:
        if len(agents) > 1:
            note(f"These {len(agents)} agents count as runs of one method. --method compares them.")
        return {_UNNAMED: agents}
    if len(built_in) < len(by_name):
        raise InputError(
            f"{built_in[0]} and {built_in[1]} are different methods, and it is not clear which the "
            "other agents are runs of. Give each as --method NAME=AGENT."
        )
    return by_name


def _play(
    texts: dict[str, list[str]],
    tasks: list[str] | None,
    tracks: list[str],
    steps: list[str],
    workers: int,
) -> SuiteResults | SuiteComparison:
    """Plays each method's runs on the tasks, or without `tasks` on all that the method can play."""
    track_by_name = _by_method("--track", tracks, list(texts), str)
    steps_by_name = _by_method("--steps", steps, list(texts), _parse_steps)
    methods = {}
    for name, run_texts in texts.items():
        is_by_task = any(_TASK in text for text in run_texts)
        methods[name] = Method(
            runs=_runs_by_task(name, run_texts, tasks or list(SUITE)),
            may_skip=tasks is None and not is_by_task,
            track=check_track(track_by_name.get(name)),
            steps=check_steps(steps_by_name.get(name)),
        )
    with progress_bar("Playing") as progress:
        results = play_methods(methods, workers, progress)
    if _UNNAMED in results:
        return results[_UNNAMED]
    return SuiteComparison(results)


def _runs_by_task(
    method: str, texts: list[str], tasks: list[str]
) -> dict[str, dict[str, AnyAgent]]:
    """Makes each task's agents. A text without {task} is the same agent on every task."""
    agents: dict[str, AnyAgent] = {}
    runs: dict[str, dict[str, AnyAgent]] = {}
    for task in tasks:
        runs[task] = {}
        factories = options.agent_factories([text.replace(_TASK, task) for text in texts])
        for text, factory in factories.items():
            if method in (_UNNAMED, text):
                name = text
            else:
                name = f"{method}={text}"
            is_told_of_the_lines = text == REFERENCE and UNTOLD in SUITE[task].baselines
            if is_told_of_the_lines:
                runs[task][f"{name} of {task}"] = AgentFactory(SUITE[task].reference)
            else:
                runs[task][name] = agents.setdefault(name, factory)
    return runs


def _by_method(
    flag: str, texts: list[str], methods: list[str], parse: Callable[[str], object]
) -> dict[str, object]:
    """Reads a flag that is given as VALUE for all methods, or as NAME=VALUE for one."""
    given: dict[str, object] = {}
    for text in texts:
        name, _, value_text = text.rpartition("=")
        name = name.strip()
        if name and name not in methods:
            raise InputError(f'{flag} names the method "{name}", but no --method has that name.')
        value = parse(value_text.strip())
        if name in given and given[name] != value:
            raise InputError(f"{flag} is given two values for one method. Give each as NAME=VALUE.")
        given[name] = value
    for_all = given.get("")
    return {name: given.get(name, for_all) for name in methods}


def _parse_steps(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise InputError(
            f'--steps takes a whole number such as 1000000, not "{shorten(text)}".'
        ) from None


def _load(files: list[Path]) -> SuiteResults | SuiteComparison:
    """Reads one saved result, or compares several. A method with no name takes its file's."""
    loaded = [load_document(path, _from_dict) for path in files]
    if len(loaded) == 1:
        return loaded[0]
    stems_differ = len({path.stem for path in files}) == len(files)
    methods: dict[str, SuiteResults] = {}
    for path, saved in zip(files, loaded, strict=True):
        if stems_differ:
            file_name = path.stem
        else:
            file_name = str(path)
        for name, results in _methods_in(saved, file_name).items():
            unique_name = name
            if name in methods:
                unique_name = f"{name} in {file_name}"
            if files.count(path) > 1 or unique_name in methods:
                raise InputError(f'The method "{name}" of {path} is given twice.')
            methods[unique_name] = results
    return SuiteComparison(methods)


def _methods_in(saved: SuiteResults | SuiteComparison, file_name: str) -> dict[str, SuiteResults]:
    if isinstance(saved, SuiteComparison):
        return dict(saved.items())
    return {file_name: saved}


def _from_dict(document: object) -> SuiteResults | SuiteComparison:
    if is_comparison(document):
        return SuiteComparison.from_dict(document)
    return SuiteResults.from_dict(document)


def _show_leaderboard(tasks: list[str], as_json: bool) -> None:
    """Prints the stored gaps of the built-in agents on these tasks."""
    agents = {}
    for name, gaps in leaderboard(tasks).items():
        fields = {task: json_fields("gap", gap) for task, gap in gaps.items()}
        agents[name] = {"track": track_of(name), "tasks": fields}
    show_result(as_json, {"version": VERSION, "agents": agents}, leaderboard_table(tasks))
