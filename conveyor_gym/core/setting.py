"""The sizes of a plant, and where its lines come from. A problem's setting is a subclass.

The commands take their options from these fields. The environments, `evaluate` and `Config` spell
theirs out for editors and type checkers, and a test holds them to the fields.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np

from conveyor_gym.core import limits
from conveyor_gym.core.containers import check_colors, check_counts
from conveyor_gym.core.given_lines import check_pool
from conveyor_gym.core.lines import check_cycle_length, check_run_length, count_colors, make_line
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Integers

COUNTS = (80, 80, 80, 80, 80)


def option(
    default: Any, kind: type, meaning: str, shown: object = None, kw_only: bool = False
) -> Any:
    """`kind` is what the command line reads, and `shown` is how its help words the default."""
    about = {"kind": kind, "meaning": meaning, "shown": default if shown is None else shown}
    return field(default=default, metadata=about, kw_only=kw_only)


@dataclass(frozen=True)
class Setting(ABC):
    """A checked setting. Build one with `of`."""

    accessible: int = option(10, int, "Boxes that the forklift can reach (A).")
    visible: int = option(20, int, "Boxes behind those that can be seen (V).")
    fork: int = option(3, int, "The most boxes in one move (F).")
    counts: Sequence[int] = option(None, list, "Boxes of each color.", COUNTS)
    run_length: float = option(1, float, "The mean length of a production run.", "shuffled")
    cycle_length: int = option(
        0, int, "Each line repeats a pattern of this many boxes.", "no pattern", kw_only=True
    )
    count_error: float = option(0, float, "The error of the counts that agents see: 0.1 is 10%.")
    #: The one line to play, or `None` for random lines of `counts`.
    line: Sequence[int] | None = None
    #: A pool of lines, of which each episode draws one. `counts` then has the most of each color.
    lines: Sequence[Sequence[int]] | None = field(default=None, kw_only=True)

    #: The options that describe the plant itself. The others describe its lines.
    sizes: ClassVar[tuple[str, ...]] = ("accessible", "visible", "fork")
    #: Whether its episodes draw their sizes from several `choices`.
    is_mix: ClassVar[bool] = False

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
        cycle_length = check_cycle_length(self.cycle_length, run_length)
        count_error = limits.check_number("count_error", self.count_error, 0, 1)
        given = [name for name in ("counts", "line", "lines") if getattr(self, name) is not None]
        if given[:2] == ["counts", "line"]:
            raise InputError("Give either counts, for shuffled lines, or one line, but not both.")
        if len(given) > 1:
            raise InputError(f"Give either {given[0]} or a pool of lines, but not both.")
        line = lines = None
        if given in ([], ["counts"]):
            counts = check_counts("counts", COUNTS if self.counts is None else self.counts)
            if not any(counts):
                raise InputError(f"counts must add up to at least 1 box, not {list(counts)}.")
        elif run_length != 1:
            raise InputError("run_length is for random lines: a given line has its own runs.")
        elif cycle_length:
            raise InputError("cycle_length is for random lines: a given line has its own order.")
        elif self.lines is None:
            line = tuple(check_colors("line", self.line).tolist())
            counts = count_colors(line)
        else:
            lines = check_pool(self.lines)
            counts = lines.counts
        return type(self)(
            accessible=accessible,
            visible=visible,
            fork=fork,
            counts=counts,
            run_length=run_length,
            cycle_length=cycle_length,
            count_error=count_error,
            line=line,
            lines=lines,
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """A setting never changes, so the copies of an environment share it, and its pool."""
        return self

    @property
    def exact(self) -> bool:
        """Whether agents are shown the true counts."""
        return not self.count_error

    @functools.cached_property
    def boxes(self) -> int:
        """How many a line has, at most."""
        return sum(self.counts) if self.lines is None else check_pool(self.lines).boxes

    @property
    def pool(self) -> Sequence[Sequence[int]]:
        """The given lines, be they one or many. There are none where lines are random."""
        return self.lines or (() if self.line is None else (self.line,))

    @property
    def draws_from_pool(self) -> bool:
        """Whether some of its episodes draw their line from `lines`."""
        return any(each.lines is not None for each in self.choices)

    @property
    def source_id(self) -> int:
        """A number that is the same for those settings of a mix that share their given lines."""
        return id(self.lines or self.line or self)

    @property
    def choices(self) -> Sequence["Setting"]:
        """The settings that an episode may have."""
        return (self,)

    @property
    @abstractmethod
    def window(self) -> int:
        """How many boxes at the front of the line are known at a time."""

    @property
    @abstractmethod
    def actions(self) -> int:
        """The size of the action space."""

    @abstractmethod
    def action_numbers(self, sizes: Mapping[str, int]) -> Integers:
        """For each action of a plant with these `sizes`, the number of the same action here.

        Raises:
            InputError: That plant is larger.
        """

    def evaluation_line(self, seed: int, episode: int) -> Integers:
        """The line of an episode of `evaluate`."""
        if self.pool:
            return np.array(self.pool[episode % len(self.pool)], np.int64)
        return make_line(
            self.counts, seed, episode, run_length=self.run_length, cycle_length=self.cycle_length
        )

    def options(self) -> dict[str, Any]:
        """The options that all problems have, by name, but for given lines."""
        return {name: getattr(self, name) for name in COMMON_OPTIONS}

    def arguments(self) -> dict[str, Any]:
        """The JSON-friendly arguments of `of` and `gym.make` that give this setting."""
        return self.plant_sizes() | self.line_arguments()

    def plant_sizes(self) -> dict[str, int]:
        """The values of `sizes`, by name."""
        return {size: getattr(self, size) for size in self.sizes}

    def line_arguments(self) -> dict[str, Any]:
        """Those that concern the lines. What is off is left out."""
        source: dict[str, Any] = {"counts": list(self.counts)}
        if self.lines is not None:
            source = {"lines": [list(line) for line in self.lines]}
        elif self.line is not None:
            source = {"line": list(self.line)}
        return source | {
            name: value
            for name, value in self.options().items()
            if name not in (*self.sizes, "counts") and value != getattr(Setting, name)
        }


COMMON_OPTIONS = tuple(each.name for each in fields(Setting) if each.metadata)


def check_room(name: str, size: int, room: int) -> None:
    """Refuses a size that a policy's spaces cannot hold."""
    if size > room:
        raise InputError(
            f"The policy was trained on another setting, which has room for {name}={room}. "
            f"This one has {name}={size}."
        )
