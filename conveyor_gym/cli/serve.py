"""`conveyor-gym serve`: the web service that advises drivers."""

import os
import signal
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from conveyor_gym.cli import options
from conveyor_gym.cli.output import note
from conveyor_gym.core.limits import check_integer
from conveyor_gym.errors import InputError
from conveyor_gym.support.extras import require_extra

_DEFAULT_DB = "conveyor-gym.db"


def serve_command(
    *,
    db: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"The SQLite file.  [default: {_DEFAULT_DB}]"),
    ] = None,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Other machines need 0.0.0.0, and a key.")
    ] = "127.0.0.1",
    port: Annotated[int, options.integer("With 0, any that is free.")] = 8000,
    demo: Annotated[
        bool, typer.Option("--demo", help="Feed a belt made-up boxes. Only --db keeps them.")
    ] = False,
    policies: Annotated[
        list[str] | None,
        typer.Option(
            "--policy",
            metavar="NAME=FILE",
            help="Offer a policy file as the agent of this name. Repeatable.",
        ),
    ] = None,
) -> None:
    """Advise drivers live: a web service for the scanner, and a page for the forklift.

    The variable CONVEYOR_GYM_KEY sets the key that clients must send. A proxy needs it too.

    Examples:
      conveyor-gym serve --demo
      conveyor-gym serve --db plant.db --port 8080
      conveyor-gym serve --db plant.db --policy ours=policy.npz
    """
    check_integer("--port", port, 0, 65_535)
    files = _read_policy_files(policies or [])
    require_extra("serve")
    from conveyor_gym.plant.service.server import serve

    # uvicorn stops, and then raises the signal again. By default that would skip closing the file.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    with ExitStack() as stack:
        if db is None and demo:
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            db = Path(folder, _DEFAULT_DB)
        elif db is None:
            db = Path(_DEFAULT_DB)
        serve(
            path=db,
            host=host,
            port=port,
            demo=demo,
            announce=lambda url: note(f"Serving {url} from {db}. Ctrl-C stops it."),
            policies=files,
        )


def _read_policy_files(texts: list[str]) -> dict[str, Path]:
    """Reads the values of --policy, each of which is NAME=FILE."""
    files: dict[str, Path] = {}
    for text in texts:
        name, _, file = text.partition("=")
        name = name.strip()
        file = file.strip()
        if not (name and file):
            raise InputError(f'--policy takes NAME=FILE, as in ours=policy.npz, not "{text}".')
        path = Path(os.path.expanduser(file))  # After "NAME=", some shells leave ~ as it is.
        if name in files and files[name] != path:
            raise InputError(f'--policy gives the name "{name}" to two files.')
        files[name] = path
    return files
