"""`conveyor-gym record`: a picture or an animation of agents on one line."""

from pathlib import Path
from typing import Annotated

import typer

from conveyor_gym.cli import options
from conveyor_gym.cli.log_options import RecordedLine
from conveyor_gym.cli.output import note, progress_bar, show_result
from conveyor_gym.core.limits import check_integer, check_number, check_seed
from conveyor_gym.errors import InputError, TooLargeError
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.player import Player
from conveyor_gym.problems import make_problem
from conveyor_gym.support.extras import require_extra
from conveyor_gym.support.files import atomic_file
from conveyor_gym.support.text import printable

_MAX_RECORDED_BOXES = 1000


def record_command(
    *,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A .gif, or a .png with a row for each move.")
    ],
    agents: options.Agents = None,
    seed: options.Seed = 0,
    episode: Annotated[int, options.integer("Which of evaluate's lines to play.")] = 0,
    setting: options.AllOptions,
    log: RecordedLine,
    fps: Annotated[float, options.number("Moves a second in a GIF.")] = 2,
    as_json: options.AsJson = False,
) -> None:
    """Draw agents on the same line, and mark the moves that lost against the optimum.

    Examples:
      conveyor-gym record --agent stoc-opt --out run.gif
      conveyor-gym record --agent near --agent stoc-opt --counts 11,10,9 --visible 3 --out run.png
      conveyor-gym record --spurs 2 --agent guided --counts 8,8,8,8 --out dock.gif
    """
    file_format = out.suffix.lower()
    if file_format not in (".gif", ".png"):
        raise InputError(f'--out must end in .gif or .png, and "{out.name}" does not.')
    check_number("--fps", fps, 0.1, 50)
    problem = make_problem(**log.add_line(setting, outputs=[out]))
    problem.names = tuple(log.names)
    boxes = problem.setting.boxes
    if boxes > _MAX_RECORDED_BOXES:
        raise TooLargeError(
            f"A recording holds at most {_MAX_RECORDED_BOXES:,} boxes, not {boxes:,}."
        )
    chosen_episode = Episode(problem, check_seed(seed), check_integer("--episode", episode, 0))
    factories = options.agent_factories(agents or ["stoc-opt"])
    players = [Player(name, build()) for name, build in factories.items()]

    require_extra("render")
    from conveyor_gym.support.drawing.recording import write_gif, write_strip

    recordings = {}
    with atomic_file(out) as file, progress_bar("Recording") as progress:
        for player in players:
            outcome = chosen_episode.play(player)
            recordings[player.name] = chosen_episode.make_recording(outcome.actions, outcome.cost)
            progress(len(recordings), len(players) + 1)  # Drawing counts as the last part.
        if file_format == ".gif":
            write_gif(file, recordings, fps)
        else:
            write_strip(file, recordings)
    note(f"Wrote {out}.")

    summaries = {}
    lines = []
    for name, recording in recordings.items():
        lost = None
        if recording.is_judged:
            lost = recording.lost
        summaries[name] = {**recording.totals, "lost": lost}
        lines.append(f"{printable(name)}: {recording.summary()}")
    show_result(as_json, {"agents": summaries}, "\n".join(lines))
