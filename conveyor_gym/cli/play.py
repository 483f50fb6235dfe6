"""`conveyor-gym play`. It reads whole lines, so it never changes the terminal's mode."""

import secrets
import sys
from typing import Annotated, Any

from rich.console import Group
from rich.text import Text

from conveyor_gym.agents.stoc_opt import StocOpt
from conveyor_gym.cli import options
from conveyor_gym.cli.output import show
from conveyor_gym.cli.setting_options import setting_group
from conveyor_gym.cli.terminal import draw_terminal
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.limits import check_seed
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.player import Player
from conveyor_gym.evaluation.printing import new_table
from conveyor_gym.problems import make_problem
from conveyor_gym.support.files.text import first_few

# The sizes of the paper's example.
_SMALL = {"accessible": 9, "visible": 3, "fork": 3, "counts": (11, 10, 9)}


def command(
    *,
    seed: Annotated[int | None, options.whole("The seed of the line.  [default: random]")] = None,
    setting: Annotated[dict[str, Any], setting_group(only=_SMALL, defaults=_SMALL)],
) -> None:
    """Unload a line by hand, and then see your moves beside StocOpt's and the optimum.

    \b
    Example:
      conveyor-gym play --seed 1
    """
    problem = make_problem(**setting)
    problem.check_solvable()
    game = Episode(problem, secrets.randbelow(10**6) if seed is None else check_seed(seed), 0)
    env, actions, fork = problem.make_env(), list[int](), problem.setting.fork
    game.start(env)
    show(
        f"Empty the line in as few moves as you can. The fork takes {fork} boxes. Seed {game.seed}."
    )
    while (view := env.get_wrapper_attr("view")()).window:
        show(Group(Text(), draw_terminal(view)))
        action = _ask(view, len(actions) + 1)
        if action is None:
            show(f"Stopped after {len(actions)} moves.")
            return
        actions.append(action)
        env.step(action)

    games = {"you": actions, "StocOpt": game.play(Player("StocOpt", StocOpt())).actions}
    table = new_table("", "moves", "the moves that lost")
    for name, played in games.items():
        lost = game.film(played, len(played)).lost
        table.add_row(name, str(len(played)), first_few(map(str, lost), 12))
    table.add_row("optimum", str(len(played) - len(lost)))
    show(table)


def _ask(view: View, number: int) -> int | None:
    """The player's action, or `None` to stop."""
    choices = {str(action + 1): action for action in range(len(view.moves))}
    while True:
        try:
            prompt = f"Move {number}. Take 1 to {len(choices)}, h for a hint, q to quit: "
            print(prompt, end="", flush=True)
            typed = sys.stdin.buffer.readline()
        except KeyboardInterrupt:
            print()
            raise
        if not (typed.endswith(b"\n") and sys.stdin.isatty()):
            print()
        answer = typed.decode(errors="replace").strip().lower()
        if not typed or answer in ("q", "quit"):
            return None
        if answer in choices:
            return choices[answer]
        show(_hint(view) if answer in ("h", "hint", "?") else "That is not one of the choices.")


def _hint(view: View) -> str:
    agent = StocOpt()
    best, scores = agent.act(view), agent.scores(view)
    extra = "  ".join(f"{n}: +{cost:.2f}" for n, cost in enumerate(scores - scores.min(), start=1))
    return f"StocOpt would take {best + 1}. Expected extra moves:  {extra}"
