"""`conveyor-gym record`."""

from pathlib import Path
from typing import Annotated

import typer

from conveyor_gym.cli import options
from conveyor_gym.cli.log_options import RecordedLine
from conveyor_gym.cli.output import note, progress_bar, show_result
from conveyor_gym.cli.setting_options import AllOptions
from conveyor_gym.core.limits import check_integer, check_number, check_seed
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.player import Player
from conveyor_gym.problems import make_problem
from conveyor_gym.support.extras import require_extra
from conveyor_gym.support.files.atomic import atomic_file
from conveyor_gym.support.files.text import printable

_MOST_BOXES = 1000


def command(
    *,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A .gif, or a .png with a row for each move.")
    ],
    agents: options.Agents = None,
    seed: options.Seed = 0,
    episode: Annotated[int, options.whole("Which of evaluate's lines to play.")] = 0,
    setting: AllOptions,
    log: RecordedLine,
    fps: Annotated[float, options.number("Moves a second in a GIF.")] = 2,
    as_json: options.Json = False,
) -> None:
    """Draw agents on the same line, and mark the moves that lost against the optimum.

    \b
    Examples:
      conveyor-gym record --agent stoc-opt --out run.gif
      conveyor-gym record --agent near --agent stoc-opt --counts 11,10,9 --visible 3 --out run.png
      conveyor-gym record --spurs 2 --agent guided --counts 8,8,8,8 --out dock.gif
    """
    if out.suffix.lower() not in (".gif", ".png"):
        raise InputError(f'--out must end in .gif or .png, and "{out.name}" does not.')
    check_number("--fps", fps, 0.1, 50)
    problem = make_problem(**log.add_line(setting, outputs=[out]))
    problem.names = tuple(log.names)
    if (boxes := problem.setting.boxes) > _MOST_BOXES:
        raise TooLargeError(f"A recording holds at most {_MOST_BOXES:,} boxes, not {boxes:,}.")
    game = Episode(problem, check_seed(seed), check_integer("--episode", episode, 0))
    players = [
        Player(name, build())
        for name, build in options.agent_factories(agents or ["stoc-opt"]).items()
    ]
    require_extra("render")
    from conveyor_gym.support.drawing.recording import write_gif, write_strip

    replays = {}
    with atomic_file(out) as file, progress_bar("Recording") as progress:
        for player in players:
            outcome = game.play(player)
            replays[player.name] = game.film(outcome.actions, outcome.cost)
            progress(len(replays), len(players) + 1)
        if out.suffix.lower() == ".gif":
            write_gif(file, replays, fps)
        else:
            write_strip(file, replays)

    note(f"Wrote {out}.")
    summary = {
        name: replay.totals | {"lost": replay.lost if replay.is_judged else None}
        for name, replay in replays.items()
    }
    lines = [f"{printable(name)}: {replay.summary()}" for name, replay in replays.items()]
    show_result(as_json, {"agents": summary}, "\n".join(lines))
