"""`conveyor-gym play`: a game in the terminal.

It reads whole lines, so it never changes the terminal's mode.
"""

import secrets
import shutil
import string
import sys
from typing import Annotated

from rich.console import Group
from rich.text import Text

from conveyor_gym.agents.stoc_opt import StocOpt
from conveyor_gym.cli import options
from conveyor_gym.cli.output import show
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.limits import check_seed
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.player import Player
from conveyor_gym.evaluation.printing import new_table
from conveyor_gym.problems import SettingOptions, make_problem
from conveyor_gym.support.drawing.colors import box_style
from conveyor_gym.support.text import first_few

_PAPERS_EXAMPLE: SettingOptions = {"accessible": 9, "visible": 3, "fork": 3, "counts": (11, 10, 9)}
#: A seed that is drawn at random is below this, so that it is easy to type again.
_RANDOM_SEEDS = 10**6
_MOST_LOST_MOVES_SHOWN = 12

#: In characters. A box is drawn with a space after it.
_BOX_WIDTH = 3
_CELL_WIDTH = _BOX_WIDTH + 1


def play_command(
    *,
    seed: Annotated[int | None, options.integer("The seed of the line.  [default: random]")] = None,
    setting: Annotated[
        SettingOptions, options.setting_group(_PAPERS_EXAMPLE, defaults=_PAPERS_EXAMPLE)
    ],
) -> None:
    """Unload a line by hand, and then see your moves beside StocOpt's and the optimum.

    Example:
      conveyor-gym play --seed 1
    """
    problem = make_problem(**setting)
    problem.check_solvable()
    if seed is None:
        seed = secrets.randbelow(_RANDOM_SEEDS)
    episode = Episode(problem, check_seed(seed), 0)
    env = problem.make_env()
    episode.start(env)

    fork = problem.setting.fork
    show(f"Empty the line in as few moves as you can. The fork takes {fork} boxes. Seed {seed}.")
    get_view = env.get_wrapper_attr("view")
    view = get_view()
    actions: list[int] = []
    while view.window:
        show(Group(Text(), _draw_conveyor(view)))
        action = _ask_for_action(view, move_number=len(actions) + 1)
        if action is None:
            show(f"Stopped after {len(actions)} moves.")
            return
        actions.append(action)
        env.step(action)
        view = get_view()
    _show_comparison(episode, actions)


def _ask_for_action(view: View, move_number: int) -> int | None:
    """Asks until the player types a legal action, and returns it. `None` means to stop."""
    actions = {str(action + 1): action for action in range(len(view.moves))}
    prompt = f"Move {move_number}. Take 1 to {len(actions)}, h for a hint, q to quit: "
    while True:
        answer = _read_answer(prompt)
        if answer is None or answer in ("q", "quit"):
            return None
        if answer in actions:
            return actions[answer]
        if answer in ("h", "hint", "?"):
            show(_give_hint(view))
        else:
            show("That is not one of the choices.")


def _read_answer(prompt: str) -> str | None:
    """Reads a line in lower case, or `None` at the end of the input. The cursor ends below it."""
    try:
        print(prompt, end="", flush=True)
        typed = sys.stdin.buffer.readline()
    except KeyboardInterrupt:
        print()
        raise
    was_newline_echoed = typed.endswith(b"\n") and sys.stdin.isatty()
    if not was_newline_echoed:
        print()
    if not typed:
        return None
    return typed.decode(errors="replace").strip().lower()


def _give_hint(view: View) -> str:
    agent = StocOpt()
    best = agent.act(view)
    scores = agent.scores(view)
    extra_moves = scores - scores.min()
    listed = [f"{number}: +{extra:.2f}" for number, extra in enumerate(extra_moves, start=1)]
    return f"StocOpt would take {best + 1}. Expected extra moves:  {'  '.join(listed)}"


def _show_comparison(episode: Episode, actions: list[int]) -> None:
    """Prints the player's result beside StocOpt's and the optimum."""
    stoc_opt_actions = episode.play(Player("StocOpt", StocOpt())).actions
    table = new_table("", "moves", "the moves that lost")
    for name, played in {"you": actions, "StocOpt": stoc_opt_actions}.items():
        lost = episode.make_recording(played, len(played)).lost
        table.add_row(name, str(len(played)), first_few(map(str, lost), _MOST_LOST_MOVES_SHOWN))
        optimum = len(played) - len(lost)  # Each move that loses, loses one.
    table.add_row("optimum", str(optimum))
    show(table)


def _draw_conveyor(view: View) -> Text:
    """Draws the boxes in rows, with the number of each move below them, and the hidden counts.

    A bar marks the end of the accessible area.
    """
    marks = _mark_moves(view)
    boxes_in_a_row = max(shutil.get_terminal_size().columns // _CELL_WIDTH - 1, 1)
    picture = Text()
    for first in range(0, len(view.window), boxes_in_a_row):
        below = ""
        for position, color in enumerate(view.window[first : first + boxes_in_a_row], start=first):
            if position == view.accessible:
                picture.append("| ")
            picture.append(_draw_box(color))
            picture.append(" ")
            below += marks.get(position, "").ljust(_CELL_WIDTH)
        picture.append(f"\n{below.rstrip()}\n")

    picture.append("hidden:")
    for color, count in enumerate(view.hidden or (), start=1):
        picture.append("  ")
        picture.append(_draw_box(color))
        picture.append(f"x{count}")
    return picture


def _mark_moves(view: View) -> dict[int, str]:
    """Gives each box that a move takes a mark: "-1-" for the first of move 1, and else "---"."""
    marks = {}
    for number, move in enumerate(view.moves, start=1):
        marks[move.position] = f"{number:-^{_BOX_WIDTH}}"
        for position in range(move.position + 1, move.position + move.length):
            marks[position] = "-" * _BOX_WIDTH
    return marks


def _draw_box(color: int) -> Text:
    # Letters, where there are enough, keep a box from being read as a move's number.
    if color <= len(string.ascii_uppercase):
        label = string.ascii_uppercase[color - 1]
    else:
        label = str(color)
    style = box_style(color)
    return Text(f"{label:^{_BOX_WIDTH}}", style=f"{style.ink} on {style.fill}")
