"""The `conveyor-gym` command: its subcommands, and how errors reach the user."""

import os
import sys
from typing import Annotated, Any, NoReturn

import typer

from conveyor_gym.cli import (
    advise,
    collect,
    convert,
    evaluate,
    ladder,
    play,
    record,
    replay,
    serve,
    solve,
    study,
    suite,
    train,
)
from conveyor_gym.cli.groups import expand_groups
from conveyor_gym.cli.output import announce_compiling, note
from conveyor_gym.cli.repeats import CommandWithoutConflicts
from conveyor_gym.errors import InputError, MissingExtraError
from conveyor_gym.support.compiled.collector import collect_less_often
from conveyor_gym.version import __version__

# Typer's versions give the base of its errors different names, in different packages.
_ERROR_CLASSES = [kind for kind in typer.BadParameter.__mro__ if hasattr(kind, "format_message")]
_UsageError: Any = _ERROR_CLASSES[-1]

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
_RESEARCH = evaluate, suite, study, train, convert, ladder
_FLOOR = solve, replay, advise, serve
for module in *_RESEARCH, *_FLOOR, play, record, collect:
    _name = module.__name__.rpartition(".")[2]
    app.command(_name, cls=CommandWithoutConflicts)(expand_groups(module.command))


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Unload a conveyor in the fewest forklift moves.

    \b
    Example:
      conveyor-gym evaluate --agent near --agent stoc-opt
    """
    if version or context.invoked_subcommand is None:
        print(__version__ if version else context.get_help())
        raise typer.Exit


def main(arguments: list[str] | None = None) -> NoReturn:
    """Runs a command. Bad input gives one line and the exit status 2."""
    collect_less_often()
    try:
        with announce_compiling():
            # On Windows, Typer would take the "???" of --ignore for a pattern of file names.
            status = app(
                arguments, "conveyor-gym", standalone_mode=False, windows_expand_args=False
            )
        sys.stdout.flush()
    except KeyboardInterrupt:
        status = 130
    except typer.Abort as error:  # Typer takes any EOFError for a user's Ctrl-D.
        cause = error.__context__
        status = _refuse(f"A file ended early: {cause}") if isinstance(cause, EOFError) else 130
    except BrokenPipeError:
        status = 1
    except _UsageError as error:
        status = _refuse(error.format_message())
    except (InputError, MissingExtraError) as error:
        status = _refuse(str(error))
    except OSError as error:
        status = _refuse(f"{error.filename}: {error.strerror}." if error.filename else str(error))
    except MemoryError:
        status = _refuse("The machine ran out of memory. Use smaller sizes.")
    try:
        sys.stdout.flush()
    except OSError:  # A closed pipe or a full disk. Python would try again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status or 0)


def _refuse(message: str) -> int:
    note(f"Error: {message}")
    return 2
