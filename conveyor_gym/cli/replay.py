"""`conveyor-gym replay`: a recorded shift, played again in time."""

import json
from pathlib import Path
from typing import Annotated

import typer

from conveyor_gym.cli import options
from conveyor_gym.cli.log_options import Reading
from conveyor_gym.cli.output import note, open_output, progress_bar, show
from conveyor_gym.errors import InputError
from conveyor_gym.plant.belt.belt import MAX_PASSES, MAX_PAUSE
from conveyor_gym.plant.replays.replay import WhatIfs
from conveyor_gym.support.drawing.charts import check_chart_path


def replay_command(
    *,
    file: Annotated[str, typer.Argument(metavar="LOG", help="A log with times, or - for stdin.")],
    time: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The times.  [default: the only such one]")
    ] = None,
    agents: options.Agents = None,
    accessible: Annotated[
        list[str] | None, options.number_list("Boxes that a forklift can reach (A).  [default: 10]")
    ] = None,
    visible: Annotated[
        list[str] | None,
        options.number_list("Boxes behind those that can be seen (V).  [default: 20]"),
    ] = None,
    fork: Annotated[
        list[str] | None, options.number_list("The most boxes in one move (F).  [default: 3]")
    ] = None,
    drivers: Annotated[
        list[str] | None,
        options.number_list("Drivers on the conveyor.  [default: the fewest that keep up]"),
    ] = None,
    move_seconds: Annotated[
        list[str] | None, options.number_list("How long a move keeps a driver busy.  [required]")
    ] = None,
    start_at: Annotated[
        list[str] | None,
        options.number_list("A free driver starts once so many boxes wait.  [default: A]"),
    ] = None,
    max_wait: Annotated[
        list[str] | None,
        options.number_list("A box in reach that has waited so many seconds goes next."),
    ] = None,
    max_passes: Annotated[
        list[str] | None,
        options.number_list(
            f"A box that so many moves have passed over goes next.  [default: {MAX_PASSES}]"
        ),
    ] = None,
    max_pause: Annotated[
        list[str] | None,
        options.number_list(
            f"After so many seconds with no box, the belt is cleared.  [default: {MAX_PAUSE:g}]"
        ),
    ] = None,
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
    as_json: options.AsJson = False,
) -> None:
    """Play a recorded shift again in time: the drivers needed, the hours saved, and the waits.

    The boxes arrive at the log's times, and drivers take them by the advice of an agent, by
    default learned. Today, with no rule, is shown beside it. Several values for an option give a
    row for each, and so does each shift of a longer log.

    A pause starts a new shift if it lasts 3 hours and ten times the usual pause. Otherwise give
    --by time for each day, and add --by with your column of shifts. Each shift starts with an empty
    conveyor. Drivers fall behind if they work without a pause through the last tenth of the
    arrivals, and the last box finds over twice the usual queue. In CSV and JSON, times are in
    seconds.

    Examples:
      conveyor-gym replay shift.csv --time time --move-seconds 60
      conveyor-gym replay shift.csv --move-seconds 90,150 --drivers 1,2 --picture queue.png
    """
    if not move_seconds:
        raise InputError("Say how long a move takes, as in --move-seconds 60.")
    values = {
        "accessible": options.split_integers("--accessible", accessible) or 10,
        "visible": options.split_integers("--visible", visible) or 20,
        "fork": options.split_integers("--fork", fork) or 3,
        "drivers": options.split_integers("--drivers", drivers) or None,
        "move_seconds": options.split_numbers("--move-seconds", move_seconds),
        "start_at": options.split_integers("--start-at", start_at) or None,
        "max_wait": options.split_numbers("--max-wait", max_wait) or None,
        "max_passes": options.split_integers("--max-passes", max_passes) or MAX_PASSES,
        "max_pause": options.split_numbers("--max-pause", max_pause) or MAX_PAUSE,
    }
    file_format = options.output_format(as_csv, as_json, out)
    is_for_programs = file_format in (".csv", ".json")
    if out and not (is_for_programs and out.parent.is_dir()):
        raise InputError(f"--out must be a .csv or .json file in a folder that exists, not {out}.")
    if picture:
        check_chart_path(picture)
    agent_names = list(options.agent_factories(agents or ["learned"]))
    what_ifs = WhatIfs(agent_names, values)
    shift = log.read(file, outputs=[out, picture], is_replayed=True, time=time, by=by)

    with open_output(out, file_format) as write:
        with progress_bar("Replaying") as progress:
            results = what_ifs.play(shift, progress)
        if is_for_programs:  # The table for people has the warnings at its end.
            for warning in results.warnings():
                note(f"Warning: {warning}")
        if file_format == ".csv":
            write(results.to_csv())
        elif file_format == ".json":
            write(json.dumps(results.to_dict()) + "\n")

    if out or not is_for_programs:
        show(results)
    if picture:
        results.save_picture(picture)
