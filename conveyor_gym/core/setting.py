"""The sizes of a plant, and where its lines come from. A problem's setting is a subclass.

The commands take their options from these fields. The environments, `evaluate` and `Config` spell
theirs out for editors and type checkers, and a test holds them to the fields.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np

from conveyor_gym.compiled.arrays import Integers
from conveyor_gym.core import limits
from conveyor_gym.core.containers import check_colors, check_counts
from conveyor_gym.core.lines import check_run_length, make_line
from conveyor_gym.errors import InputError

COUNTS = (80, 80, 80, 80, 80)


def option(default: Any, kind: type, meaning: str, shown: object = None) -> Any:
    """`kind` is what the command line reads, and `shown` is how its help words the default."""
    about = {"kind": kind, "meaning": meaning, "shown": default if shown is None else shown}
    return field(default=default, metadata=about)


@dataclass(frozen=True)
class Setting(ABC):
    """A checked setting. Build one with `of`."""

    accessible: int = option(10, int, "Boxes that the forklift can reach (A).")
    visible: int = option(20, int, "Boxes behind those that can be seen (V).")
    fork: int = option(3, int, "The most boxes in one move (F).")
    counts: Sequence[int] = option(None, list, "Boxes of each color.", COUNTS)
    run_length: float = option(1, float, "The mean length of a production run.", "shuffled")
    count_error: float = option(0, float, "The error of the counts that agents see: 0.1 is 10%.")
    #: The one line to play, or `None` for random lines of `counts`.
    line: Sequence[int] | None = None

    #: The options that describe the plant itself. The others describe its lines.
    sizes: ClassVar[tuple[str, ...]] = ("accessible", "visible", "fork")

    @classmethod
    def of(cls, *values: Any, **options: Any) -> Self:
        """The setting of these options, checked."""
        return cls(*values, **options).checked()

    @classmethod
    def can_be_built(cls, sizes: Mapping[str, int]) -> bool:
        """False for sizes that are each allowed but do not go together. A study skips those."""
        return True

    def checked(self) -> Self:
        """A copy with plain values and every default filled in. It refuses a bad value."""
        accessible, fork = limits.check_sizes(self.accessible, self.fork)
        visible = limits.check_integer("visible", self.visible, 0, limits.MAX_BOXES)
        run_length = check_run_length(self.run_length)
        count_error = limits.check_number("count_error", self.count_error, 0, 1)
        if self.line is None:
            line = None
            counts = check_counts("counts", COUNTS if self.counts is None else self.counts)
            if not any(counts):
                raise InputError(f"counts must add up to at least 1 box, not {list(counts)}.")
        elif self.counts is not None:
            raise InputError("Give either counts, for shuffled lines, or one line, but not both.")
        elif run_length != 1:
            raise InputError("run_length is for random lines: a given line has its own runs.")
        else:
            colors = check_colors("line", self.line)
            line = tuple(colors.tolist())
            counts = tuple(np.bincount(colors, minlength=2)[1:].tolist())
        return type(self)(accessible, visible, fork, counts, run_length, count_error, line)

    @property
    def exact(self) -> bool:
        """Whether agents are shown the true counts."""
        return not self.count_error

    @property
    def boxes(self) -> int:
        """How many a line has."""
        return sum(self.counts)

    @property
    @abstractmethod
    def window(self) -> int:
        """How many boxes at the front of the line are known at a time."""

    @property
    @abstractmethod
    def actions(self) -> int:
        """The size of the action space."""

    def evaluation_line(self, seed: int, episode: int) -> Integers:
        """The line of an episode of `evaluate`."""
        if self.line is not None:
            return np.array(self.line, np.int64)
        return make_line(self.counts, seed, episode, run_length=self.run_length)

    def options(self) -> dict[str, Any]:
        """The options that all problems have, by name, but for `line`."""
        return {name: getattr(self, name) for name in COMMON_OPTIONS}

    def arguments(self) -> dict[str, Any]:
        """The JSON-friendly arguments of `of` and `gym.make` that give this setting."""
        return {size: getattr(self, size) for size in self.sizes} | self.line_arguments()

    def line_arguments(self) -> dict[str, Any]:
        """Those that concern the lines. What is off is left out."""
        source = {"counts": list(self.counts)} if self.line is None else {"line": list(self.line)}
        return source | {
            name: value
            for name, value in self.options().items()
            if name not in (*self.sizes, "counts") and value != getattr(Setting, name)
        }


COMMON_OPTIONS = tuple(each.name for each in fields(Setting) if each.name != "line")
