"""The commands that make policies: `conveyor-gym train`, `convert` and `ladder`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from conveyor_gym.agents.registry import parse_options
from conveyor_gym.agents.sb3.saved import save_policy
from conveyor_gym.cli import options
from conveyor_gym.cli.log_options import RecordedLine
from conveyor_gym.cli.output import note, progress_bar, show_json, show_result, write_out
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.support.extras import require_extra
from conveyor_gym.train import Config, train
from conveyor_gym.train.ladder.run import Ladder, ladder_table, run_ladder
from conveyor_gym.train.learner import fit_arrivals
from conveyor_gym.train.registry import METHODS


def train_command(
    *,
    method: Annotated[str, typer.Argument(metavar="|".join([*METHODS, "my_module:MyLearner"]))],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run's folder.  [default: runs/METHOD]")
    ] = None,
    setting: options.AllOptions,
    log: RecordedLine,
    seed: Annotated[int, options.integer("The seed of the training lines and the learner.")] = 0,
    minutes: Annotated[float | None, options.number("Time to learn for.  [default: 5]")] = None,
    steps: Annotated[
        int | None, options.integer("Environment steps, in place of --minutes.")
    ] = None,
    device: Annotated[str, typer.Option(help="Where torch computes.")] = "cpu",
    episodes: Annotated[
        int | None,
        options.integer("Lines of the final comparison.  [default: 50, fewer after a short run]"),
    ] = None,
    warm_start: Annotated[int, options.integer("ppo: StocOpt's decisions to imitate first.")] = 0,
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
    as_json: options.AsJson = False,
) -> None:
    """Train a policy, and compare it with StocOpt.

    METHOD is "ppo-raw", for MaskablePPO with no solver, "ppo", which is shown the solver's work,
    or "learned", the strongest, whose result also guides StocOpt: --agent guided,policy=DIR.
    After a stop, the same command goes on.

    Examples:
      conveyor-gym train ppo-raw --minutes 5 --out runs/raw
      conveyor-gym train ppo --set learning_rate=1e-4 --set n_epochs=4 --out runs/slow
      conveyor-gym train learned --visible 0 --out runs/blind
      conveyor-gym train learned --spurs 3 --forklifts 2 --out runs/dock
      conveyor-gym evaluate --visible 0 --agent runs/blind --agent stoc-opt
    """
    method_name = method.rpartition(":")[2]
    folder = out or Path("runs", method_name)
    # Random lines are drawn from counts, and a count of no-reads would let them share moves.
    setting = log.add_line(setting, outputs=[folder / "comparison.json"], with_no_reads=False)
    # `Config` takes the options of a setting, but no `line`.
    arguments: dict[str, Any] = dict(setting)
    if log.line:
        fitted = fit_arrivals(arguments.pop("line"))
        arguments = {**fitted, **arguments}
        counts = ",".join(map(str, fitted["counts"]))
        note(f"Training on lines like it: --counts {counts} --run-length {fitted['run_length']}")
    config = Config(
        method,
        seed=seed,
        minutes=minutes,
        steps=steps,
        device=device,
        episodes=episodes,
        warm_start=warm_start,
        model=model,
        hyperparameters=parse_options("--set", changes or []),
        **arguments,
    )

    require_extra("train")
    import torch

    torch.set_num_threads(1)  # These models are too small to gain from more.
    with progress_bar("Starting", quiet_seconds=0) as progress:
        results = train(config, folder, lambda stage, done, total: progress(done, total, stage))
    note(f"The policy, its learning curve and the TensorBoard log are in {folder}.")
    show_result(as_json, results.to_dict(), results)


def convert_command(
    *,
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="The .zip file of model.save().")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The policy file to write, as .npz.")],
) -> None:
    """Turn a saved Stable-Baselines3 model of ConveyorPolicy into a policy file.

    The policy file makes the same moves, runs no code and needs no torch. Loading the model does
    run any code in it, so convert only a file that you trust.

    Example:
      conveyor-gym convert model.zip --out policy.npz
    """
    save_policy(model, out)
    note(f"Wrote {out}. To play it: conveyor-gym evaluate --agent {out}")


def ladder_command(
    *,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder.")] = Path("runs/ladder"),
    setting: options.ConveyorFlags,
    steps: Annotated[int, options.integer("Environment steps of each run.")] = 1_000_000,
    seeds: Annotated[int, options.integer("Runs of each learner.")] = 3,
    episodes: Annotated[int, options.integer("Lines to judge on.")] = 100,
    workers: options.Workers = 1,
    as_json: options.AsJson = False,
) -> None:
    """Train standard learners, as reference results for a paper.

    They are MaskablePPO with ConveyorPolicy, MaskablePPO with its own network on each observation,
    and a masked DQN, beside untrained rules. The defaults take under an hour of CPU time. After a
    stop, the same command goes on with the runs that are missing.

    Example:
      conveyor-gym ladder --workers 2
    """
    ladder = Ladder(ConveyorSetting.of(**setting), steps, seeds, episodes)
    with progress_bar("Training") as progress:
        gaps = run_ladder(ladder, out, workers, progress)
    note(f"The curves and the table are in {out}.")
    if as_json:
        gaps_as_lists = {name: values.tolist() for name, values in gaps.items()}
        show_json({**ladder.identity(), "stops": ladder.stops, "gaps": gaps_as_lists})
    else:
        write_out(ladder_table(gaps))
