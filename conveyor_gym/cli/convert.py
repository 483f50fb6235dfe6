"""`conveyor-gym convert`."""

from pathlib import Path
from typing import Annotated

import typer

from conveyor_gym.agents.policies.conversion import save_policy
from conveyor_gym.cli.output import note


def command(
    *,
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The .zip file of model.save().")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The policy file to write, as .npz.")],
) -> None:
    """Turn a saved Stable-Baselines3 model of ConveyorPolicy into a policy file.

    The policy file makes the same moves, runs no code and needs no torch. Loading the model does
    run any code in it, so convert only a file that you trust.

    \b
    Example:
      conveyor-gym convert model.zip --out policy.npz
    """
    save_policy(model, out)
    note(f"Wrote {out}. To play it: conveyor-gym evaluate --agent {out}")
