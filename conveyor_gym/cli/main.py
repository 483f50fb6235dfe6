"""The `conveyor-gym` command: its subcommands, and how errors reach the user."""

import inspect
import os
import sys
from collections.abc import Callable
from typing import Annotated, NoReturn, cast

import typer
from typer.core import TyperGroup

from conveyor_gym.cli.advise import advise_command
from conveyor_gym.cli.collect import collect_command
from conveyor_gym.cli.evaluate import evaluate_command
from conveyor_gym.cli.output import announce_compiling, note
from conveyor_gym.cli.parsing import CommandWithoutConflicts, expand_groups
from conveyor_gym.cli.play import play_command
from conveyor_gym.cli.record import record_command
from conveyor_gym.cli.replay import replay_command
from conveyor_gym.cli.serve import serve_command
from conveyor_gym.cli.solve import solve_command
from conveyor_gym.cli.study import study_command
from conveyor_gym.cli.suite import suite_command
from conveyor_gym.cli.train import convert_command, ladder_command, train_command
from conveyor_gym.errors import InputError, MissingExtraError
from conveyor_gym.support.compiled.overhead import collect_less_often
from conveyor_gym.version import __version__

#: In the order in which `--help` lists them.
_COMMANDS: dict[str, Callable[..., None]] = {
    "evaluate": evaluate_command,
    "suite": suite_command,
    "study": study_command,
    "train": train_command,
    "convert": convert_command,
    "ladder": ladder_command,
    "solve": solve_command,
    "replay": replay_command,
    "advise": advise_command,
    "serve": serve_command,
    "play": play_command,
    "record": record_command,
    "collect": collect_command,
}

# Exit statuses.
_SUCCESS = 0
_CLOSED_PIPE = 1
_BAD_INPUT = 2
_INTERRUPTED = 130


def _find_base_of_usage_errors() -> type[typer.BadParameter]:
    """Finds the base class of Typer's errors, which its versions keep under different names."""
    bases = [base for base in typer.BadParameter.__mro__ if hasattr(base, "format_message")]
    return bases[-1]


_UsageError = _find_base_of_usage_errors()


def _root_command(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Unload a conveyor in the fewest forklift moves.

    A flag that lists several values may be repeated, as in --agent near --agent learned. Any other
    flag is refused if it is given two different values.

    Example:
      conveyor-gym evaluate --agent near --agent stoc-opt
    """
    if version:
        print(__version__)
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())
        raise typer.Exit


def _help_text(command: Callable[..., None]) -> str:
    """Turns a command's docstring into its help, in which the examples keep their line breaks."""
    docstring = inspect.getdoc(command) or ""
    # Click wraps every paragraph anew, except one that starts with a backspace character.
    return docstring.replace("\n\nExample", "\n\n\b\nExample")


def _make_parser() -> TyperGroup:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback(invoke_without_command=True, help=_help_text(_root_command))(_root_command)
    for name, command in _COMMANDS.items():
        register = app.command(name, cls=CommandWithoutConflicts, help=_help_text(command))
        register(expand_groups(command))
    return cast(TyperGroup, typer.main.get_command(app))


#: Calling Typer's application would read every command's signature again for each run.
parser = _make_parser()


def main(arguments: list[str] | None = None) -> NoReturn:
    """Runs a command and exits. Bad input gives one line and the exit status 2."""
    collect_less_often()
    status = _run(arguments)
    try:
        sys.stdout.flush()
    except OSError:
        # The pipe is closed or the disk is full. Python would try again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)


def _run(arguments: list[str] | None) -> int:
    """Runs a command, reports any error that the user can put right, and returns the status."""
    try:
        with announce_compiling():
            status = parser(
                arguments,
                prog_name="conveyor-gym",
                standalone_mode=False,
                # On Windows, Typer would take the "???" of --ignore for a pattern of file names.
                windows_expand_args=False,
            )
        sys.stdout.flush()
    except KeyboardInterrupt:
        return _INTERRUPTED
    except typer.Abort as error:
        # Typer takes any EOFError for a user's Ctrl-D.
        if isinstance(error.__context__, EOFError):
            return _refuse(f"A file ended early: {error.__context__}")
        return _INTERRUPTED
    except BrokenPipeError:
        return _CLOSED_PIPE
    except _UsageError as error:
        return _refuse(error.format_message())
    except (InputError, MissingExtraError) as error:
        return _refuse(str(error))
    except OSError as error:
        if error.filename:
            return _refuse(f"{error.filename}: {error.strerror}.")
        return _refuse(str(error))
    except MemoryError:
        return _refuse("The machine ran out of memory. Use smaller sizes.")
    return status or _SUCCESS


def _refuse(message: str) -> int:
    note(f"Error: {message}")
    return _BAD_INPUT
