"""A training run from start to end: resume, learn, validate, checkpoint, compare."""

import functools
import json
from collections.abc import Callable
from pathlib import Path

from conveyor_gym.agents.policies.model import Arrays
from conveyor_gym.agents.policies.policy import FILE_NAME, write_policy
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.results import Results
from conveyor_gym.support.compiled.overhead import clock
from conveyor_gym.support.compiled.random import derive_key
from conveyor_gym.support.extras import require_extra
from conveyor_gym.support.files import PathLike, folder_lock, write_text
from conveyor_gym.train.checkpoint import Checkpoint, stored_model
from conveyor_gym.train.learner import Config, Learner
from conveyor_gym.train.validation import (
    count_validation_lines,
    draw_curve,
    final_comparison,
    is_worth_keeping,
    measure_baselines,
    validate,
)
from conveyor_gym.version import __version__

#: How often a run validates its policy, and how often at most it logs its metrics.
CURVE_POINTS = 10
LOGGED_POINTS = 1000
SECONDS_A_CHECKPOINT = 10

#: Is told the name of a stage, its work done, and its work in all.
StageProgress = Callable[[str, int, int], None]


def train(config: Config, out: PathLike, progress: StageProgress = lambda *_: None) -> Results:
    """Trains in a folder, or goes on from its checkpoint.

    A checkpoint is saved every ten seconds of learning, and a resumed run gets new lines. The curve
    has ten points. The latest policy is kept, unless an earlier one was significantly better on the
    curve. Training, the curve and the final comparison use separate lines. No file is pickled.

    A run stops with an error if it *diverges*: a weight becomes NaN or infinite, or a loss stays so
    from one point of the curve to the next. The last policy and checkpoint are kept. The global
    generators of Python, NumPy and torch are seeded, and their states are put back at the end.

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
    from conveyor_gym.train.runtime import check_device, own_global_state

    check_device(config.device)
    folder = Path(out)
    with folder_lock(folder, "training run"), own_global_state(config.device):
        config = _keep_stored_model(config, folder)
        checkpoint = Checkpoint.load(folder, config)
        if not checkpoint.learner and (folder / FILE_NAME).exists():
            raise InputError(
                f"{folder} has a {FILE_NAME} but no checkpoint. Choose another folder."
            )

        progress("Starting", 0, 1)
        history = checkpoint.history
        if config.progress(history.steps, history.seconds) < 1:
            _learn(config, folder, checkpoint, progress)
        elif history.has_unjudged_steps():
            # The run was stopped between a checkpoint and the next point of its curve.
            learner = start_learner(config, checkpoint)
            _add_curve_point(config, checkpoint, learner.policy_arrays())
            checkpoint.save(folder, config)
        _publish(config, folder, checkpoint)

        agent = config.learner.agent(config.identity(), checkpoint.best)
        results = final_comparison(agent, config, functools.partial(progress, "Comparing"))
        write_text(folder / "comparison.json", json.dumps(results.to_dict()))
    return results


def start_learner(config: Config, checkpoint: Checkpoint) -> Learner:
    """Seeds the global generators, builds the learner, and restores what it has learned."""
    import torch

    from conveyor_gym.train.runtime import DivergenceGuard, seed_generators

    # A resumed run gets new lines, not the ones that it started with.
    seed = derive_key("training", config.seed, checkpoint.history.steps)
    seed_generators(seed, config.device)
    learner = config.learner(config, seed)
    if not isinstance(getattr(learner, "module", None), torch.nn.Module):
        raise InputError(f"{config.name} must set self.module to a torch module with its state.")
    if checkpoint.learner:
        guard = DivergenceGuard(learner.module)
        try:
            learner.restore(checkpoint.learner)
            guard.check_weights()
        except (RuntimeError, ValueError, LookupError) as error:
            raise InputError(f"The checkpoint is damaged: {error}") from error
    return learner


def _keep_stored_model(config: Config, folder: Path) -> Config:
    """Lets "auto" stand for the model of the folder's run, though a new run might get another."""
    model = stored_model(folder)
    if config.model == "auto" and model in config.models and model != config.chosen_model:
        return config.with_model(model)
    return config


def _learn(config: Config, folder: Path, checkpoint: Checkpoint, progress: StageProgress) -> None:
    """Advances the learner until the budget is spent."""
    from conveyor_gym.train.runtime import DivergenceGuard, TensorBoardLogger

    history = checkpoint.history
    learner = start_learner(config, checkpoint)
    lines = count_validation_lines(config)
    if lines > history.validation_lines:
        progress("Measuring the baselines", 0, 1)
        history.validation_lines = lines
        history.first_comparable = len(history.curve)
        history.baselines = measure_baselines(config.setting, lines)

    logger = TensorBoardLogger(folder / "tensorboard", first_step=history.steps + 1)
    guard = DivergenceGuard(learner.module)
    spent = config.progress(history.steps, history.seconds)
    seconds_saved = history.seconds
    with guard.explain_errors():
        while spent < 1:
            start = clock()
            steps, metrics = learner.advance(spent)
            history.steps += steps
            history.seconds += clock() - start
            guard.check_weights()  # Each time, as a kernel may never return from a NaN.
            guard.note_losses(metrics)

            spent_before = spent
            spent = config.progress(history.steps, history.seconds)
            if _passes_a_point(spent_before, spent, LOGGED_POINTS):
                progress("Training", int(100 * spent), 100)
                logger.add_scalars("train", metrics, history.steps)

            is_on_curve = _passes_a_point(spent_before, spent, CURVE_POINTS)
            if is_on_curve:
                arrays = learner.policy_arrays()
                guard.check_losses()
                guard.check_policy(arrays)
                result = _add_curve_point(config, checkpoint, arrays)
                results = {config.name: result, **history.baselines}
                logger.add_scalars("validation", results, history.steps)
            if is_on_curve or history.seconds > seconds_saved + SECONDS_A_CHECKPOINT:
                checkpoint.learner = learner.state()
                checkpoint.save(folder, config)
                seconds_saved = history.seconds
            if is_on_curve:
                _publish(config, folder, checkpoint)


def _passes_a_point(before: float, after: float, points: int) -> bool:
    """Tells whether one of so many evenly spaced `points` lies between two shares of the budget."""
    return int(points * after) > int(points * before)


def _add_curve_point(config: Config, checkpoint: Checkpoint, arrays: Arrays) -> float:
    """Validates a policy, keeps it unless an earlier one was better, and returns its result."""
    history = checkpoint.history
    agent = config.learner.agent(config.identity(), arrays)
    result = validate(agent, config.setting, history.validation_lines)
    if is_worth_keeping(result, history):
        checkpoint.best = arrays
        history.best_steps = history.steps
    history.curve.append((history.steps, result.mean))
    return result.mean


def _publish(config: Config, folder: Path, checkpoint: Checkpoint) -> None:
    """Writes the best policy so far, and the curve."""
    about = config.identity() | {
        "command": config.command(),
        "steps": checkpoint.history.best_steps,
        "package_version": __version__,
    }
    write_policy(folder / FILE_NAME, about, checkpoint.best)
    draw_curve(folder / "curve.png", checkpoint.history, config.name, config.problem.unit)
