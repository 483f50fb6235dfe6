"""`conveyor-gym train`."""

from pathlib import Path
from typing import Annotated

import typer

from conveyor_gym.agents.registry import parse_options
from conveyor_gym.cli import options
from conveyor_gym.cli.log_options import RecordedLine
from conveyor_gym.cli.output import note, progress_bar, show_result
from conveyor_gym.cli.setting_options import AllOptions
from conveyor_gym.support.extras import require_extra
from conveyor_gym.train import Config, train
from conveyor_gym.train.config import fit_arrivals
from conveyor_gym.train.problems import METHODS


def command(
    *,
    method: Annotated[str, typer.Argument(metavar="|".join([*METHODS, "my_module:MyLearner"]))],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run's folder.  [default: runs/METHOD]")
    ] = None,
    setting: AllOptions,
    log: RecordedLine,
    seed: Annotated[int, options.whole("The seed of the training lines and the learner.")] = 0,
    minutes: Annotated[float | None, options.number("Time to learn for.  [default: 5]")] = None,
    steps: Annotated[int | None, options.whole("Environment steps, in place of --minutes.")] = None,
    device: Annotated[str, typer.Option(help="Where torch computes.")] = "cpu",
    episodes: Annotated[
        int | None,
        options.whole("Lines of the final comparison.  [default: 50, fewer after a short run]"),
    ] = None,
    warm_start: Annotated[int, options.whole("ppo: StocOpt's decisions to imitate first.")] = 0,
    model: Annotated[
        str,
        typer.Option(
            help="ppo-raw: nested or graph. learned: soft, table or network. "
            "ppo: network or soft-graph."
        ),
    ] = "auto",
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Change a hyperparameter. Repeatable."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Train a policy, and compare it with StocOpt.

    METHOD is "ppo-raw", for MaskablePPO with no solver, "ppo", which is shown the solver's work,
    or "learned", the strongest, whose result also guides StocOpt: --agent guided,policy=DIR.
    After a stop, the same command goes on.

    \b
    Examples:
      conveyor-gym train ppo-raw --minutes 5 --out runs/raw
      conveyor-gym train ppo --set learning_rate=1e-4 --set n_epochs=4 --out runs/slow
      conveyor-gym train learned --visible 0 --out runs/blind
      conveyor-gym train learned --spurs 3 --forklifts 2 --out runs/dock
      conveyor-gym evaluate --visible 0 --agent runs/blind --agent stoc-opt
    """
    folder = out or Path("runs", method.rpartition(":")[2])
    # Random lines are drawn from counts, and a count of no-reads would let them share moves.
    setting = log.add_line(setting, outputs=[folder / "comparison.json"], with_no_reads=False)
    if log.line:
        fitted = fit_arrivals(setting.pop("line"))
        setting, counts = fitted | setting, ",".join(map(str, fitted["counts"]))
        note(f"Training on lines like it: --counts {counts} --run-length {fitted['run_length']}")
    config = Config(
        method,
        **setting,
        seed=seed,
        minutes=minutes,
        steps=steps,
        device=device,
        episodes=episodes,
        warm_start=warm_start,
        model=model,
        hyperparameters=parse_options("--set", changes or []),
    )
    require_extra("train")
    import torch

    torch.set_num_threads(1)  # These models are too small to gain from more.
    with progress_bar("Starting", quiet_seconds=0) as bar:
        results = train(config, folder, lambda stage, done, total: bar(done, total, stage))
    note(f"The policy, its learning curve and the TensorBoard log are in {folder}.")
    show_result(as_json, results.to_dict(), results)
