"""`conveyor-gym replay`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from conveyor_gym.cli import options
from conveyor_gym.cli.groups import OptionGroup
from conveyor_gym.cli.log_options import Reading
from conveyor_gym.cli.output import note, open_output, progress_bar, show
from conveyor_gym.errors import InputError
from conveyor_gym.plant.belt.belt import MAX_PASSES, MAX_PAUSE
from conveyor_gym.plant.replays.replay import WhatIfs
from conveyor_gym.support.drawing.chart_files import check_chart_path

#: For each option that takes several values: its meaning, and its default.
_WHAT_IFS: dict[str, tuple[str, Any]] = {
    "accessible": ("Boxes that a forklift can reach (A).  [default: 10]", 10),
    "visible": ("Boxes behind those that can be seen (V).  [default: 20]", 20),
    "fork": ("The most boxes in one move (F).  [default: 3]", 3),
    "drivers": ("Drivers on the conveyor.  [default: the fewest that keep up]", None),
    "move_seconds": ("How long a move keeps a driver busy.  [required]", None),
    "start_at": ("A free driver starts once so many boxes wait.  [default: A]", None),
    "max_wait": ("A box in reach that has waited so many seconds goes next.", None),
    "max_passes": (
        f"A box that so many moves have passed over goes next.  [default: {MAX_PASSES}]",
        MAX_PASSES,
    ),
    "max_pause": (
        f"After so many seconds with no box, the belt is cleared.  [default: {MAX_PAUSE:g}]",
        MAX_PAUSE,
    ),
}


def _values(**given: list[str]) -> dict[str, Any]:
    if "move_seconds" not in given:
        raise InputError("Say how long a move takes, as in --move-seconds 60.")
    values = {name: default for name, (_, default) in _WHAT_IFS.items()}
    for name, texts in given.items():
        is_time = name in ("move_seconds", "max_wait", "max_pause")
        split = options.numbers if is_time else options.integers
        values[name] = split(f"--{name.replace('_', '-')}", texts)
    return values


_OPTIONS = {
    name: Annotated[list[str] | None, options.listing(meaning)]
    for name, (meaning, _) in _WHAT_IFS.items()
}


def command(
    *,
    file: Annotated[str, typer.Argument(metavar="LOG", help="A log with times, or - for stdin.")],
    time: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The times.  [default: the only such one]")
    ] = None,
    agents: options.Agents = None,
    values: Annotated[dict[str, Any], OptionGroup(_OPTIONS, _values)],
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="A row for each value, or each day. Repeatable."),
    ] = None,
    log: Reading,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here, as .csv or .json.")
    ] = None,
    picture: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the queue over time, as a PNG.")
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the result as CSV.")] = False,
    as_json: options.Json = False,
) -> None:
    """Play a recorded shift again in time: the drivers needed, the hours saved, and the waits.

    The boxes arrive at the log's times, and drivers take them by the advice of an agent, by
    default learned. Today, with no rule, is shown beside it. Several values for an option give a
    row for each, and so does each shift of a longer log.

    \b
    Examples:
      conveyor-gym replay shift.csv --time time --move-seconds 60
      conveyor-gym replay shift.csv --move-seconds 90,150 --drivers 1,2 --picture queue.png
    """
    kind = options.output_kind(as_csv, as_json, out)
    if out and (kind not in (".csv", ".json") or not out.parent.is_dir()):
        raise InputError(f"--out must be a .csv or .json file in a folder that exists, not {out}.")
    if picture:
        check_chart_path(picture)
    cases = WhatIfs(list(options.agent_factories(agents or ["learned"])), values)
    read = log.read(file, outputs=[out, picture], is_replayed=True, time=time, by=by)
    with open_output(out, kind) as write:
        with progress_bar("Replaying") as progress:
            results = cases.play(read, progress)
        if kind:  # The text has them at its end.
            for warning in results.warnings():
                note(f"Warning: {warning}")
        if kind == ".csv":
            write(results.to_csv())
        elif kind == ".json":
            write(json.dumps(results.to_dict()) + "\n")
    if out or not kind:
        show(results)
    if picture:
        results.save_picture(picture)
