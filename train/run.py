"""A training run from start to end: resume, learn, validate, checkpoint, compare."""

import dataclasses
import functools
import json
from collections.abc import Callable
from pathlib import Path

from conveyor_gym.agents.model import Arrays
from conveyor_gym.agents.policies.policy import FILE_NAME, write_policy
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.results import Results
from conveyor_gym.support.compiled.clock import clock
from conveyor_gym.support.compiled.random import derive_key
from conveyor_gym.support.extras import require_extra
from conveyor_gym.support.files.atomic import PathLike, write_text
from conveyor_gym.support.files.lock import folder_lock
from conveyor_gym.train import validation
from conveyor_gym.train.checkpoint import Checkpoint
from conveyor_gym.train.config import Config
from conveyor_gym.train.learner import Learner
from conveyor_gym.train.validation import draw_curve
from conveyor_gym.version import __version__

CURVE_POINTS = 10
SECONDS_A_CHECKPOINT = 10

Progress = Callable[[str, int, int], None]


def train(config: Config, out: PathLike, progress: Progress = lambda *_: None) -> Results:
    """Trains in a folder, or goes on from its checkpoint.

    Args:
        config: What to train, on which conveyor, and for how long.
        out: The folder. It gets policy.npz, curve.png, comparison.json, checkpoint.npz and
            tensorboard/.
        progress: Called with the name of a stage, its work done, and its work in all.

    Returns:
        The comparison with StocOpt and the near rule, on lines that training never saw.

    Raises:
        InputError: The folder holds another run or is in use, or the run diverged.
    """
    require_extra("train")
    from conveyor_gym.train.global_state import own_global_state

    _check_device(config.device)
    folder = Path(out)
    with folder_lock(folder, "training run"), own_global_state(config.device):
        stored = Checkpoint.model_in(folder)
        if config.model == "auto" and stored in config.models and stored != config.chosen_model:
            config = dataclasses.replace(config, model=stored)
        checkpoint = Checkpoint.load(folder, config)
        if not checkpoint.learner and (folder / FILE_NAME).exists():
            raise InputError(
                f"{folder} has a {FILE_NAME} but no checkpoint. Choose another folder."
            )
        progress("Starting", 0, 1)
        history = checkpoint.history
        if config.progress(history.steps, history.seconds) < 1:
            _learn(config, folder, checkpoint, progress)
        elif not history.curve or history.curve[-1][0] < history.steps:
            # It was stopped after a checkpoint, and before it could judge what that holds.
            _validate(config, checkpoint, _start_learner(config, checkpoint).policy_arrays())
            checkpoint.save(folder, config)
        _publish(config, folder, checkpoint)
        agent = config.learner.agent(config.identity(), checkpoint.best)
        report = functools.partial(progress, "Comparing")
        results = validation.final_comparison(agent, config, report)
        write_text(folder / "comparison.json", json.dumps(results.to_dict()))
    return results


def _learn(config: Config, folder: Path, checkpoint: Checkpoint, progress: Progress) -> None:
    from conveyor_gym.train.board import Board
    from conveyor_gym.train.divergence import Divergence

    history, learner = checkpoint.history, _start_learner(config, checkpoint)
    if (lines := validation.validation_lines(config)) > history.validation_lines:
        progress("Measuring the baselines", 0, 1)
        history.validation_lines, history.first_comparable = lines, len(history.curve)
        history.baselines = validation.measure_baselines(config.setting, lines)
    spent, saved = config.progress(history.steps, history.seconds), history.seconds
    board, divergence = Board(folder / "tensorboard", history.steps + 1), Divergence(learner)
    with divergence.explaining():
        while spent < 1:
            start = clock()
            steps, metrics = learner.advance(spent)
            history.steps += steps
            history.seconds += clock() - start
            divergence.check_step(metrics)  # Each time, as a kernel may never return from a NaN.
            before, spent = spent, config.progress(history.steps, history.seconds)
            if int(1000 * spent) > int(1000 * before):
                progress("Training", int(100 * spent), 100)
                board.add("train", metrics, history.steps)

            on_curve = int(CURVE_POINTS * spent) > int(CURVE_POINTS * before)
            if on_curve:
                divergence.check_stretch(arrays := learner.policy_arrays())
                result = _validate(config, checkpoint, arrays)
                board.add("validation", {config.name: result, **history.baselines}, history.steps)
            if on_curve or history.seconds > saved + SECONDS_A_CHECKPOINT:
                checkpoint.learner, saved = learner.state(), history.seconds
                checkpoint.save(folder, config)
            if on_curve:
                _publish(config, folder, checkpoint)


def _start_learner(config: Config, checkpoint: Checkpoint) -> Learner:
    import torch

    from conveyor_gym.train.divergence import Divergence
    from conveyor_gym.train.global_state import seed_generators

    # A resumed run gets new lines, not the ones that it started with.
    seed = derive_key("training", config.seed, checkpoint.history.steps)
    seed_generators(seed, config.device)
    learner = config.learner(config, seed)
    if not isinstance(getattr(learner, "module", None), torch.nn.Module):
        raise InputError(f"{config.name} must set self.module to a torch module with its state.")
    if checkpoint.learner:
        divergence = Divergence(learner)
        try:
            learner.restore(checkpoint.learner)
            divergence.check_step({})
        except (RuntimeError, ValueError, LookupError) as error:
            raise InputError(f"The checkpoint is damaged: {error}") from error
    return learner


def _validate(config: Config, checkpoint: Checkpoint, arrays: Arrays) -> float:
    history = checkpoint.history
    agent = config.learner.agent(config.identity(), arrays)
    result = validation.validate(agent, config.setting, history.validation_lines)[0]
    if validation.is_worth_keeping(result, history):
        checkpoint.best, history.best_steps = arrays, history.steps
    history.curve.append((history.steps, result.mean))
    return result.mean


def _publish(config: Config, folder: Path, checkpoint: Checkpoint) -> None:
    """Writes the best policy so far, and the curve."""
    steps = checkpoint.history.best_steps
    made = {"command": config.command(), "steps": steps, "package_version": __version__}
    write_policy(folder / FILE_NAME, config.identity() | made, checkpoint.best)
    draw_curve(folder / "curve.png", checkpoint.history, config.name, config.problem.unit)


def _check_device(device: str) -> None:
    import torch

    try:
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError, TypeError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f'The device "{device}" cannot be used: {reason}') from error
