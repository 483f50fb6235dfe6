"""The file from which a run resumes: its history, its learner's state and its best policy."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

from conveyor_gym.agents.policies.model import Arrays
from conveyor_gym.agents.policies.policy import About
from conveyor_gym.errors import InputError
from conveyor_gym.support.files import read_archive, write_archive
from conveyor_gym.train.learner import Config

FORMAT = "conveyor-gym checkpoint"
VERSION = 3
FILE_NAME = "checkpoint.npz"


@dataclass
class History:
    """How far a run has come, and what it has measured on the way."""

    steps: int = 0
    seconds: float = 0.0
    #: The steps after which the best policy so far was taken.
    best_steps: int = 0
    #: The steps and the validation result at each point of the learning curve.
    curve: list[tuple[int, float]] = field(default_factory=list)
    #: The validation results of the agents that the curve is drawn against.
    baselines: dict[str, float] = field(default_factory=dict)
    #: How many lines validation uses. A longer budget raises it.
    validation_lines: int = 0
    #: The first point of the curve that used as many lines.
    first_comparable: int = 0

    def has_unjudged_steps(self) -> bool:
        """Tells whether the run has gone on since the last point of its curve."""
        if not self.curve:
            return True
        last_steps, _result = self.curve[-1]
        return last_steps < self.steps


@dataclass
class Checkpoint:
    """All that a run needs to go on. Without arguments, it is that of a run that has not begun."""

    history: History = field(default_factory=History)
    #: The learner's `state()`.
    learner: Arrays = field(default_factory=dict)
    #: The arrays of the best policy so far.
    best: Arrays = field(default_factory=dict)

    @classmethod
    def load(cls, folder: Path, config: Config) -> "Checkpoint":
        """Reads the folder's checkpoint, or makes a new one if the folder has none.

        Raises:
            InputError: The checkpoint is damaged, or is of another run than `config`.
        """
        path = folder / FILE_NAME
        if not path.exists():
            return cls()
        about, arrays = _read(path)
        try:
            differences = _list_differences(about["run"], config)
            history = History(**about["history"])
        except (KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged: {error!r}.") from error
        if differences:
            raise InputError(
                f"{folder} holds a run with another {differences[0]}. Choose another folder."
            )
        return cls(history, learner=_under("learner/", arrays), best=_under("best/", arrays))

    def save(self, folder: Path, config: Config) -> None:
        """Writes the checkpoint of the run `config` into its folder."""
        arrays = {f"learner/{name}": array for name, array in self.learner.items()}
        arrays |= {f"best/{name}": array for name, array in self.best.items()}
        about = {"run": config.identity(), "history": asdict(self.history)}
        write_archive(folder / FILE_NAME, FORMAT, VERSION, about, arrays)


def stored_model(folder: Path) -> str | None:
    """Reads which model the folder's run trains, or gives `None` if the folder has no run."""
    path = folder / FILE_NAME
    if not path.exists():
        return None
    about, _arrays = _read(path)
    match about:
        case {"run": {"model": str(model)}}:
            return model
    return None


def _list_differences(run: About, config: Config) -> list[str]:
    """Names the options and hyperparameters in which a stored `run` differs from `config`."""
    # A hyperparameter that is not stored was at its default.
    declared = config.learner.hyperparameters(config.setting)
    defaults = {name: each.default for name, each in declared.items()}
    stored = run | defaults | run["hyperparameters"]
    wanted = config.identity() | config.tuning
    del wanted["hyperparameters"]
    return [name for name, value in wanted.items() if stored[name] != value]


def _under(prefix: str, arrays: Arrays) -> Arrays:
    """Picks the arrays whose names start with `prefix`, and drops it from their names."""
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def _read(path: Path) -> tuple[About, Arrays]:
    upgrades = {1: _upgrade_version_1, 2: _upgrade_version_2}
    return read_archive(path, FORMAT, VERSION, upgrades=upgrades)


def _upgrade_version_1(about: About) -> About:
    """Adds what version 1 had fixed: the hyperparameters, and the number of validation lines."""
    boxes = sum(about["run"]["setting"]["counts"])
    lines = max(min(40_000 // boxes, 100), 2)
    return {
        "run": about["run"] | {"hyperparameters": {}},
        "history": about["history"] | {"validation_lines": lines},
    }


def _upgrade_version_2(about: About) -> About:
    """Changes nothing. Version 3 added to the learner's arrays, and `unpack` reads both kinds."""
    return about
