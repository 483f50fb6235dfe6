"""The results of `replay`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from conveyor_gym.compiled.arrays import Floats
from conveyor_gym.errors import InputError
from conveyor_gym.files.atomic import PathLike
from conveyor_gym.files.text import csv_text, printable
from conveyor_gym.pictures.chart_files import check_chart_path

_MOST_CURVES = 14


@dataclass(frozen=True, eq=False)
class ReplayRow:
    """One replay. Times are in seconds, and count from the first arrival.

    Attributes:
        options: The `agent`, `drivers` and so on that it had, and under "by" its part of the log.
        boxes: How many arrived.
        moves: Moves in all.
        seconds: Until the end of the last move.
        busy: The drivers' share of that time spent moving, from 0 to 1.
        longest_queue: The most boxes on the conveyor: the length that it needs.
        mean_wait: From a box's arrival to the start of its move.
        longest_wait: The longest of those.
        front_moves: The moves of always taking the front block, with the same options.
        hours_saved: The drivers' hours that this agent saves against that.
        behind_from: When the drivers fell behind for good, or `None` if they did not.
        arrivals: When each box arrived.
        departures: When it left.
    """

    options: dict[str, Any]
    boxes: int
    moves: int
    seconds: float
    busy: float
    longest_queue: int
    mean_wait: float
    longest_wait: float
    front_moves: int
    hours_saved: float
    behind_from: float | None
    arrivals: Floats = field(repr=False)
    departures: Floats = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Its options and figures."""
        return self.options | {f.name: getattr(self, f.name) for f in fields(self)[1:] if f.repr}


class ReplayResults(list[ReplayRow]):
    """A list with a row for each what-if. `print(results)` shows the table."""

    def to_dict(self) -> dict[str, Any]:
        """What `conveyor-gym replay --json` prints: all "rows", and the fields of a lone one."""
        rows = [row.to_dict() for row in self]
        return (rows[0] if len(rows) == 1 else {}) | {"rows": rows, "warnings": self.warnings()}

    def to_csv(self) -> str:
        """The rows as the text of a CSV file."""
        rows = [row.to_dict() for row in self]
        return csv_text([rows[0], *(row.values() for row in rows)])

    def warnings(self) -> list[str]:
        """A sentence for each row whose drivers fall behind for good."""
        from conveyor_gym.evaluation.printing import duration

        return [
            f"{label}: the drivers fall behind for good after {duration(row.behind_from or 1)}. At "
            f"the last arrival, {(row.departures > row.arrivals[-1]).sum():,} boxes are waiting."
            for label, row in zip(self._labels(), self, strict=True)
            if row.behind_from is not None
        ]

    def save_picture(self, path: PathLike) -> None:
        """Draws each row's queue over time. It needs the extra `report`.

        Args:
            path: A PNG file.
        """
        check_chart_path(Path(path))
        if len(self) > _MOST_CURVES:
            raise InputError(
                f"A picture shows at most {_MOST_CURVES} rows, and there are {len(self)}."
            )
        from conveyor_gym.pictures.charts import LINE_COLORS, new_chart, save_chart

        figure, panels = new_chart(1, 1, 9, 4 + len(self) // 4)
        for number, (label, row) in enumerate(zip(self._labels(), self, strict=True)):
            events = np.concatenate([row.arrivals, row.departures])
            order, (lap, color) = (
                np.argsort(events, kind="stable"),
                divmod(number, len(LINE_COLORS)),
            )
            queue = np.where(order < row.boxes, 1, -1).cumsum()
            style = {"color": LINE_COLORS[color], "linestyle": "--" if lap else "-", "linewidth": 1}
            panels[0, 0].step(events[order] / 3600, queue, where="post", label=f" {label}", **style)
        panels[0, 0].set(
            xlabel="hours from the first arrival", ylabel="boxes on the conveyor", ylim=0
        )
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
        save_chart(figure, Path(path))

    def _varied(self) -> Sequence[str]:
        """The options that tell the rows apart."""
        return [
            n
            for n in self[0].options
            if n in ("by", "agent") or len({r.options[n] for r in self}) > 1
        ]

    def _labels(self) -> list[str]:
        def say(name: str, value: Any) -> str:
            return (
                printable(value)
                if isinstance(value, str)
                else f"{name.replace('_', ' ')} {_plain(value)}"
            )

        varied = self._varied()
        return [", ".join(say(name, row.options[name]) for name in varied) for row in self]

    def __rich__(self) -> Any:
        from rich.console import Group
        from rich.text import Text

        from conveyor_gym.evaluation.printing import duration, new_table

        varied, figures = self._varied(), ("moves", "saved", "hours saved", "busy", "longest queue")
        table = new_table(
            *(n.replace("_", " ") for n in varied), *figures, "mean wait", "longest wait"
        )
        for row in self:
            table.add_row(
                *(Text(_plain(row.options[name])) for name in varied),
                *(f"{count:,}" for count in (row.moves, row.front_moves - row.moves)),
                *(f"{row.hours_saved:.1f}", f"{row.busy:.0%}", f"{row.longest_queue:,}"),
                *(duration(wait) if wait else "0 s" for wait in (row.mean_wait, row.longest_wait)),
            )
        return Group(
            table,
            Text("Savings are against always taking the front block."),
            *map(Text, self.warnings()),
        )

    def __str__(self) -> str:
        from conveyor_gym.evaluation.printing import plain_text

        return plain_text(self)


def _plain(value: Any) -> str:
    return "none" if value is None else printable(value) if isinstance(value, str) else f"{value:g}"
