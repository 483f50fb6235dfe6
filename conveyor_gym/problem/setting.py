"""The sizes of a conveyor, and where its lines come from.

Each option is declared here alone. The environments, `evaluate`, `Config` and the commands take
theirs from these fields.
"""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields
from typing import Any, ClassVar, Self, TypeVar, cast

import numpy as np

from conveyor_gym.compiled.arrays import Integers
from conveyor_gym.errors import InputError
from conveyor_gym.problem.limits import (
    MAX_BOXES,
    check_colors,
    check_counts,
    check_integer,
    check_number,
    check_sizes,
)
from conveyor_gym.problem.lines import check_run_length, make_line

Function = TypeVar("Function", bound=Callable[..., Any])

COUNTS = (80, 80, 80, 80, 80)


def option(default: Any, kind: type, meaning: str, shown: object = None) -> Any:
    """`kind` is what the command line reads, and `shown` is how its help words the default."""
    about = {"kind": kind, "meaning": meaning, "shown": default if shown is None else shown}
    return field(default=default, metadata=about)


@dataclass(frozen=True)
class Options:
    """The options that describe a conveyor and its random lines, not yet checked."""

    accessible: int = option(
        10, int, "Boxes that the forklift can reach (A). On a dock, 5 a spur by default."
    )
    visible: int = option(
        20, int, "Boxes behind those that can be seen (V). On a dock, 5 by default."
    )
    fork: int = option(3, int, "The most boxes in one move (F).")
    counts: Sequence[int] = option(None, list, "Boxes of each color.", COUNTS)
    run_length: float = option(1, float, "The mean length of a production run.", "shuffled")
    count_error: float = option(0, float, "The error of the counts that agents see: 0.1 is 10%.")

    def options(self) -> dict[str, Any]:
        """The options of one conveyor, by name."""
        return {each.name: getattr(self, each.name) for each in fields(Options)}


@dataclass(frozen=True)
class Setting(Options):
    """A checked setting. Build one with `Setting.of`."""

    #: The one line to play, or `None` for random lines of `counts`.
    line: Sequence[int] | None = None

    #: The options that describe the plant itself. The others describe its lines.
    sizes: ClassVar[tuple[str, ...]] = ("accessible", "visible", "fork")

    @classmethod
    def of(cls, *sizes: Any, **options: Any) -> Self:
        """The setting of these options, checked."""
        return cast(Self, cls(*sizes, **options).checked())

    @classmethod
    def can_be_built(cls, sizes: Mapping[str, int]) -> bool:
        """False for sizes that are each allowed but do not go together. A study skips those."""
        return True

    def checked(self) -> "Setting":
        """A copy with plain values and every default filled in. It refuses a bad value."""
        accessible, fork = check_sizes(self.accessible, self.fork)
        visible = check_integer("visible", self.visible, 0, MAX_BOXES)
        run_length = check_run_length(self.run_length)
        count_error = check_number("count_error", self.count_error, 0, 1)
        if self.line is None:
            line, counts = (
                None,
                check_counts("counts", COUNTS if self.counts is None else self.counts),
            )
            if not any(counts):
                raise InputError(f"counts must add up to at least 1 box, not {list(counts)}.")
        elif self.counts is not None:
            raise InputError("Give either counts, for shuffled lines, or one line, but not both.")
        elif run_length != 1:
            raise InputError("run_length is for random lines: a given line has its own runs.")
        else:
            colors = check_colors("line", self.line)
            line, counts = (
                tuple(colors.tolist()),
                tuple(np.bincount(colors, minlength=2)[1:].tolist()),
            )
        return Setting(accessible, visible, fork, counts, run_length, count_error, line)

    @property
    def exact(self) -> bool:
        """Whether agents are shown the true counts."""
        return not self.count_error

    @property
    def boxes(self) -> int:
        """How many a line has."""
        return sum(self.counts)

    @property
    def window(self) -> int:
        """How many boxes are known at a time."""
        return self.accessible + self.visible

    @property
    def actions(self) -> int:
        """The size of the action space."""
        return self.accessible

    def evaluation_line(self, seed: int, episode: int) -> Integers:
        """The line of an episode of `evaluate`."""
        if self.line is not None:
            return np.array(self.line, np.int64)
        return make_line(self.counts, seed, episode, run_length=self.run_length)

    def arguments(self) -> dict[str, Any]:
        """The JSON-friendly arguments of `Setting.of` and `gym.make` that give this setting."""
        return {size: getattr(self, size) for size in self.sizes} | self.line_arguments()

    def line_arguments(self) -> dict[str, Any]:
        """Those that concern the lines. What is off is left out."""
        source = {"counts": list(self.counts)} if self.line is None else {"line": list(self.line)}
        return source | {
            name: value
            for name, value in self.options().items()
            if name not in (*self.sizes, "counts") and value != getattr(Options, name)
        }


def with_counts(options: dict[str, Any], counts: Sequence[int]) -> dict[str, Any]:
    """The options, with these counts unless they have counts or a line of their own."""
    has_own = options.get("counts") is not None or options.get("line") is not None
    return options if has_own else options | {"counts": counts}


def takes_options(options: Collection["Field[Any]"]) -> Callable[[Function], Function]:
    """Spells out a function's `**setting`, for `help` and for other readers of signatures."""

    def spell_out(function: Function) -> Function:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        kind = inspect.Parameter.KEYWORD_ONLY
        named = [
            inspect.Parameter(o.name, kind, default=o.default, annotation=o.type) for o in options
        ]
        function.__signature__ = signature.replace(parameters=[*own, *named])  # type: ignore[attr-defined]
        return function

    return spell_out


takes_setting = takes_options(fields(Setting))
