"""The sizes of a conveyor, and where its lines come from."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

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

ACCESSIBLE, VISIBLE, FORK = 10, 20, 3
COUNTS = (80, 80, 80, 80, 80)


@dataclass(frozen=True)
class Setting:
    """A checked setting. Build one with `Setting.of`."""

    accessible: int
    visible: int
    fork: int
    counts: tuple[int, ...]
    line: tuple[int, ...] | None  #: The one line to play, or `None` for shuffles of `counts`.
    run_length: float
    count_error: float

    @classmethod
    def of(
        cls,
        accessible: int = ACCESSIBLE,
        visible: int = VISIBLE,
        fork: int = FORK,
        counts: Iterable[int] | None = None,
        line: Iterable[int] | None = None,
        run_length: float = 1,
        count_error: float = 0,
    ) -> "Setting":
        accessible, fork = check_sizes(accessible, fork)
        visible = check_integer("visible", visible, 0, MAX_BOXES)
        untidiness = check_run_length(run_length), check_number("count_error", count_error, 0, 1)
        if line is None:
            counts = check_counts("counts", COUNTS if counts is None else counts)
            if not any(counts):
                raise InputError(f"counts must add up to at least 1 box, not {list(counts)}.")
            return cls(accessible, visible, fork, counts, None, *untidiness)
        if counts is not None:
            raise InputError("Give either counts, for shuffled lines, or one line, but not both.")
        if run_length != 1:
            raise InputError("run_length is for random lines: a given line has its own runs.")
        colors = check_colors("line", line)
        counts = tuple(np.bincount(colors, minlength=2)[1:].tolist())
        return cls(accessible, visible, fork, counts, tuple(colors.tolist()), *untidiness)

    @property
    def boxes(self) -> int:
        return sum(self.counts)

    @property
    def window(self) -> int:
        """How many boxes are known at a time."""
        return self.accessible + self.visible

    def evaluation_line(self, seed: int, episode: int) -> Integers:
        if self.line is not None:
            return np.array(self.line, np.int64)
        return make_line(self.counts, seed, episode, run_length=self.run_length)

    def arguments(self) -> dict[str, Any]:
        """The JSON-friendly arguments of `Setting.of` and `gym.make` that give this setting."""
        sizes = {"accessible": self.accessible, "visible": self.visible, "fork": self.fork}
        return sizes | self.line_arguments()

    def line_arguments(self) -> dict[str, Any]:
        """Those that concern the lines. What is off is left out."""
        given: dict[str, Any] = (
            {"counts": list(self.counts)} if self.line is None else {"line": list(self.line)}
        )
        if self.run_length != 1:
            given["run_length"] = self.run_length
        if self.count_error:
            given["count_error"] = self.count_error
        return given
