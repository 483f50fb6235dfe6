"""`conveyor-gym ladder`."""

from pathlib import Path
from typing import Annotated

import typer

from conveyor_gym.cli import options
from conveyor_gym.cli.output import note, progress_bar, show_json, write_out
from conveyor_gym.cli.setting_options import ConveyorOptions
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.train.ladder.run import Ladder, ladder_table, run_ladder


def command(
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder.")] = Path("runs/ladder"),
    setting: ConveyorOptions,
    steps: Annotated[int, options.whole("Environment steps of each run.")] = 1_000_000,
    seeds: Annotated[int, options.whole("Runs of each learner.")] = 3,
    episodes: Annotated[int, options.whole("Lines to judge on.")] = 100,
    workers: options.Workers = 1,
    as_json: options.Json = False,
) -> None:
    """Train standard learners, as reference results for a paper.

    They are MaskablePPO with ConveyorPolicy, MaskablePPO with its own network on each observation,
    and a masked DQN, beside untrained rules. The defaults take under an hour of CPU time. After a
    stop, the same command goes on with the runs that are missing.

    \b
    Example:
      conveyor-gym ladder --workers 2
    """
    ladder = Ladder(ConveyorSetting.of(**setting), steps, seeds, episodes)
    with progress_bar("Training") as progress:
        gaps = run_ladder(ladder, out, workers, progress)
    note(f"The curves and the table are in {out}.")
    if as_json:
        by_name = {name: values.tolist() for name, values in gaps.items()}
        show_json(ladder.identity() | {"stops": ladder.stops, "gaps": by_name})
    else:
        write_out(ladder_table(gaps))
