"""The results of `replay`: its rows, and their table and picture."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from conveyor_gym.errors import InputError
from conveyor_gym.plant.replays.answer import (
    TODAY,
    say_answers,
    say_assumptions,
    say_options,
    say_value,
)
from conveyor_gym.support.compiled.arrays import Floats
from conveyor_gym.support.drawing.chart_files import check_chart_path
from conveyor_gym.support.files.atomic import PathLike
from conveyor_gym.support.files.text import csv_text

if TYPE_CHECKING:
    from rich.console import Group

_MOST_CURVES = 14
_FIGURES = (
    "boxes",
    "moves",
    "seconds",
    "busy",
    "longest_queue",
    "mean_wait",
    "longest_wait",
    "front_moves",
    "hours_saved",
    "behind_from",
    "front_drivers",
)


@dataclass(frozen=True, eq=False)
class ReplayRow:
    """One replay. Times are in seconds, and count from the shift's first arrival.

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
        has_fewest_drivers: True if its drivers were not given, and are the fewest that keep up.
        today: The same replay for drivers who always take the front block. Its own is `None`.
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
    has_fewest_drivers: bool = field(default=False, repr=False)
    today: "ReplayRow | None" = field(default=None, repr=False)

    @property
    def front_drivers(self) -> int:
        """Today's drivers: as many as were given, or else the fewest that keep up."""
        return int((self.today or self).options["drivers"])

    def to_dict(self) -> dict[str, Any]:
        """Gives its options and figures."""
        return self.options | {name: getattr(self, name) for name in _FIGURES}


class ReplayResults(list[ReplayRow]):
    """A list with a row for each shift and what-if. `print(results)` shows them beside today."""

    def to_dict(self) -> dict[str, Any]:
        """Gives what `conveyor-gym replay --json` prints. A lone row's fields also stand on top."""
        rows = [row.to_dict() for row in self]
        document = {
            "rows": rows,
            "today": [(row.today or row).to_dict() for row in self],
            "warnings": self.warnings(),
            "assumed": say_assumptions(self),
            "answers": say_answers(self),
        }
        if len(rows) == 1:
            return rows[0] | document
        return document

    def to_csv(self) -> str:
        """Writes the rows as the text of a CSV file."""
        rows = [row.to_dict() for row in self]
        return csv_text([rows[0], *(row.values() for row in rows)])

    def warnings(self) -> list[str]:
        """Gives a sentence for each row whose drivers fall behind for good."""
        return _say_who_falls_behind(self)

    def save_picture(self, path: PathLike) -> None:
        """Draws each row's queue over time, and today's if they fit. It needs the extra `report`.

        Args:
            path: A PNG file.
        """
        check_chart_path(Path(path))
        if len(self) > _MOST_CURVES:
            raise InputError(
                f"A picture shows at most {_MOST_CURVES} rows, and there are {len(self)}."
            )
        rows = self._beside_today()
        if len(rows) > _MOST_CURVES:
            rows = self
        _draw_queues(rows, Path(path))

    def _beside_today(self) -> list[ReplayRow]:
        """Puts each row's `today` before it, unless `front` was asked for and has its own rows."""
        if any(row.options["agent"] == TODAY for row in self):
            return list(self)
        rows: dict[ReplayRow, None] = {}
        for row in self:
            rows[row.today or row] = None
            rows[row] = None
        return list(rows)

    def __rich__(self) -> "Group":
        from rich.console import Group
        from rich.text import Text

        from conveyor_gym.evaluation.printing import new_table

        rows = self._beside_today()
        columns = _varied_options(rows, always=("by", "agent", "drivers"))
        figures = "moves", "saved", "hours saved", "busy", "longest queue"
        headers = (name.replace("_", " ") for name in columns)
        table = new_table(*headers, *figures, "mean wait", "longest wait")
        for row in rows:
            table.add_row(
                *(Text(say_value(row.options[name])) for name in columns),
                f"{row.moves:,}",
                f"{row.front_moves - row.moves:,}",
                f"{row.hours_saved:.1f}",
                f"{row.busy:.0%}",
                f"{row.longest_queue:,}",
                _say_seconds(row.mean_wait),
                _say_seconds(row.longest_wait),
            )
        sentences = [*_say_who_falls_behind(rows), say_assumptions(self), "", *say_answers(self)]
        return Group(table, *map(Text, sentences))

    def __str__(self) -> str:
        from conveyor_gym.evaluation.printing import plain_text

        return plain_text(self)


def _varied_options(rows: list[ReplayRow], always: tuple[str, ...]) -> list[str]:
    """Lists the options that tell the rows apart, and those that are `always` shown."""
    return [
        name
        for name in rows[0].options
        if name in always or len({row.options[name] for row in rows}) > 1
    ]


def _labels(rows: list[ReplayRow]) -> list[str]:
    names = _varied_options(rows, always=("by", "agent"))
    return [say_options(row.options, names) for row in rows]


def _say_seconds(seconds: float) -> str:
    from conveyor_gym.evaluation.printing import duration

    return duration(seconds) if seconds else "0 s"


def _say_who_falls_behind(rows: list[ReplayRow]) -> list[str]:
    sentences = []
    for label, row in zip(_labels(rows), rows, strict=True):
        if row.behind_from is not None:
            waiting = (row.departures > row.arrivals[-1]).sum()
            sentences.append(
                f"{label}: the drivers fall behind for good after {_say_seconds(row.behind_from)}. "
                f"At the last arrival, {waiting:,} boxes are waiting."
            )
    return sentences


def _draw_queues(rows: list[ReplayRow], path: Path) -> None:
    from conveyor_gym.support.drawing.charts import LINE_COLORS, new_chart, save_chart

    figure, panels = new_chart(1, 1, 9, 4 + len(rows) // 4)
    panel = panels[0, 0]
    for number, (label, row) in enumerate(zip(_labels(rows), rows, strict=True)):
        events = np.concatenate([row.arrivals, row.departures])
        order = np.argsort(events, kind="stable")
        queue = np.where(order < row.boxes, 1, -1).cumsum()
        lap, color = divmod(number, len(LINE_COLORS))
        panel.step(
            events[order] / 3600,
            queue,
            where="post",
            label=f" {label}",  # Matplotlib would hide a label that starts with an underscore.
            color=LINE_COLORS[color],
            linestyle="--" if lap else "-",
            linewidth=1,
        )
    panel.set(xlabel="hours from the first arrival", ylabel="boxes on the conveyor", ylim=0)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    save_chart(figure, path)
