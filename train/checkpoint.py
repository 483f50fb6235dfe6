"""The state of a run, saved as arrays plus JSON."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from conveyor_gym.agents.model import Arrays
from conveyor_gym.errors import InputError
from conveyor_gym.support.files.archive import read_archive, write_archive
from conveyor_gym.train.config import Config

FORMAT = "conveyor-gym checkpoint"
VERSION = 3
FILE_NAME = "checkpoint.npz"


@dataclass
class History:
    steps: int = 0
    seconds: float = 0.0
    best_steps: int = 0
    #: The steps and the validation result at each point of the learning curve.
    curve: list[tuple[int, float]] = field(default_factory=list)
    #: The validation results of the agents that the curve is drawn against.
    baselines: dict[str, float] = field(default_factory=dict)
    #: How many lines validation uses, and the first point of the curve that used as many.
    validation_lines: int = 0
    first_comparable: int = 0


@dataclass
class Checkpoint:
    history: History = field(default_factory=History)
    learner: Arrays = field(default_factory=dict)
    best: Arrays = field(default_factory=dict)  #: The policy that is kept so far.

    @classmethod
    def load(cls, folder: Path, config: Config) -> "Checkpoint":
        """The folder's checkpoint, which must be of this run, or a new one if it has none."""
        path = folder / FILE_NAME
        if not path.exists():
            return cls()
        about, arrays = _read(path)
        try:
            # What is not stored was at its default.
            known = config.learner.hyperparameters(config.setting)
            defaults = {name: each.default for name, each in known.items()}
            tuning = defaults | about["run"]["hyperparameters"]
            stored, wanted = about["run"] | tuning, config.identity() | config.tuning
            del wanted["hyperparameters"]
            others = [name for name, value in wanted.items() if stored[name] != value]
            history = History(**about["history"])
        except (KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged: {error!r}.") from error
        if others:
            raise InputError(
                f"{folder} holds a run with another {others[0]}. Choose another folder."
            )
        return cls(history, _part(arrays, "learner/"), _part(arrays, "best/"))

    @staticmethod
    def model_in(folder: Path) -> str:
        """The model of the folder's run, which "auto" may no longer stand for."""
        if not (folder / FILE_NAME).exists():
            return ""
        run = _read(folder / FILE_NAME)[0]
        return str(run.get("run", {}).get("model")) if isinstance(run, dict) else ""

    def save(self, folder: Path, config: Config) -> None:
        arrays = {f"learner/{name}": array for name, array in self.learner.items()}
        arrays |= {f"best/{name}": array for name, array in self.best.items()}
        about = {"run": config.identity(), "history": asdict(self.history)}
        write_archive(folder / FILE_NAME, FORMAT, VERSION, about, arrays)


def _part(arrays: Arrays, prefix: str) -> Arrays:
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def _read(path: Path) -> tuple[Any, Arrays]:
    # Version 3 added to the learner's arrays, and `state.unpack` reads both kinds.
    return read_archive(path, FORMAT, VERSION, upgrades={1: _from_version_1, 2: lambda same: same})


def _from_version_1(about: dict[str, Any]) -> dict[str, Any]:
    """It could change no hyperparameter, and validated on as many lines whatever the budget."""
    lines = max(min(40_000 // sum(about["run"]["setting"]["counts"]), 100), 2)
    history = about["history"] | {"validation_lines": lines}
    return {"run": about["run"] | {"hyperparameters": {}}, "history": history}
