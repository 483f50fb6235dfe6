"""The results of `replay`: its rows, their table and picture, and the answer in sentences."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Float64Array
from conveyor_gym.support.drawing.charts import check_chart_path
from conveyor_gym.support.files import PathLike
from conveyor_gym.support.text import csv_text, plural, printable

if TYPE_CHECKING:
    from rich.console import Group

#: The agent that stands for a plant with no rule.
TODAY = "front"

#: Named values as JSON has them: texts, numbers, `None` and lists. The name tells which.
Fields = dict[str, Any]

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
        boxes: How many boxes arrived.
        moves: Moves in all.
        seconds: Until the end of the last move.
        busy: The drivers' share of that time spent moving, from 0 to 1.
        longest_queue: The most boxes on the conveyor: the length that it needs.
        mean_wait: The mean time from a box's arrival to the start of its move.
        longest_wait: The longest of those waits.
        front_moves: The moves of always taking the front block, with the same options.
        hours_saved: The drivers' hours that this agent saves against those moves.
        behind_from: When the drivers fell behind for good, or `None` if they did not.
        arrivals: When each box arrived.
        departures: When each box left.
        has_fewest_drivers: True if its drivers were not given, and are the fewest that keep up.
        today: The same replay for drivers who always take the front block. Its own is `None`.
    """

    options: Fields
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
    arrivals: Float64Array = field(repr=False)
    departures: Float64Array = field(repr=False)
    has_fewest_drivers: bool = field(default=False, repr=False)
    today: "ReplayRow | None" = field(default=None, repr=False)

    @property
    def front_drivers(self) -> int:
        """Today's drivers: as many as were given, or else the fewest that keep up."""
        return int((self.today or self).options["drivers"])

    def to_dict(self) -> Fields:
        """Gives the row's options and figures, by their names."""
        return self.options | {name: getattr(self, name) for name in _FIGURES}


class ReplayResults(list[ReplayRow]):
    """A list with a row for each shift and what-if. `print(results)` shows them beside today."""

    def to_dict(self) -> Fields:
        """Gives what `conveyor-gym replay --json` prints."""
        return {
            "rows": [row.to_dict() for row in self],
            "today": [(row.today or row).to_dict() for row in self],
            "warnings": self.warnings(),
            "assumed": _say_assumptions(self),
            "answers": _say_answers(self),
        }

    def to_csv(self) -> str:
        """Writes the rows as the text of a CSV file."""
        rows = [row.to_dict() for row in self]
        headings = rows[0].keys()
        return csv_text([headings, *(row.values() for row in rows)])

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
        table = new_table(
            *(name.replace("_", " ") for name in columns),
            "moves",
            "saved",
            "hours saved",
            "busy",
            "longest queue",
            "mean wait",
            "longest wait",
        )
        for row in rows:
            table.add_row(
                *(Text(_say_value(row.options[name])) for name in columns),
                f"{row.moves:,}",
                f"{row.front_moves - row.moves:,}",
                f"{row.hours_saved:.1f}",
                f"{row.busy:.0%}",
                f"{row.longest_queue:,}",
                _say_seconds(row.mean_wait),
                _say_seconds(row.longest_wait),
            )
        sentences = [*_say_who_falls_behind(rows), _say_assumptions(self), "", *_say_answers(self)]
        return Group(table, *map(Text, sentences))

    def __str__(self) -> str:
        from conveyor_gym.evaluation.printing import plain_text

        return plain_text(self)


def _say_value(value: object) -> str:
    """Writes an option's value for people."""
    if value is None:
        return "none"
    if isinstance(value, str):
        return printable(value)
    return f"{value:g}"


def _say_options(options: Mapping[str, object], names: Iterable[str]) -> str:
    """Names a row by some of its options, as in "learned, move seconds 40"."""
    parts = []
    for name in names:
        value = _say_value(options[name])
        if not isinstance(options[name], str):
            value = f"{name.replace('_', ' ')} {value}"
        parts.append(value)
    return ", ".join(parts)


def _say_assumptions(rows: Sequence[ReplayRow]) -> str:
    """Says what the figures rest on, with each option's values."""

    def values(name: str) -> str:
        return " or ".join(dict.fromkeys(_say_value(row.options[name]) for row in rows))

    sentences = [
        f"Assumed: a move takes {values('move_seconds')} s.",
        f"A forklift reaches {values('accessible')} boxes and lifts up to {values('fork')}, "
        f"and {values('visible')} more are seen.",
        f"Drivers wait until {values('start_at')} boxes stand there.",
        f'"Today" is {TODAY}, which always takes the front block.',
    ]
    if rows[0].has_fewest_drivers:
        sentences.append("The drivers needed are the fewest that do not fall behind for good.")
    return " ".join(sentences)


def _say_answers(rows: Sequence[ReplayRow]) -> list[str]:
    """Gives an answer for each what-if, over all its shifts."""
    varied = [name for name in _what_if_options(rows[0]) if _differs(name, rows)]
    # Beside another agent, `front` is only today, of which that agent's answer tells.
    advised = [row for row in rows if row.options["agent"] != TODAY]
    if not advised:
        advised = list(rows)
    if "agent" in varied and not _differs("agent", advised):
        varied.remove("agent")

    # A value that is listed twice gives its rows twice, and those must not be added up.
    what_ifs: dict[tuple[object, ...], dict[object, ReplayRow]] = defaultdict(dict)
    for row in advised:
        values = tuple(row.options[name] for name in varied)
        what_ifs[values][row.options.get("by")] = row

    in_label = [name for name in varied if name != "drivers"]  # The answer itself has the drivers.
    answers = []
    for by_shift in what_ifs.values():
        shifts = list(by_shift.values())
        label = _say_options(shifts[0].options, in_label)
        answer = _say_answer(shifts)
        if label:
            answer = f"{label}: {answer}"
        answers.append(answer)
    return answers


def _what_if_options(row: ReplayRow) -> list[str]:
    """Lists the options that the user chose, without those that the replay found."""
    found = {"by"}
    if row.has_fewest_drivers:
        found.add("drivers")
    return [name for name in row.options if name not in found]


def _differs(option: str, rows: Sequence[ReplayRow]) -> bool:
    return len({row.options[option] for row in rows}) > 1


def _say_answer(shifts: list[ReplayRow]) -> str:
    """Says how many drivers one what-if needs over its shifts, and what the advice saves."""
    today = _say_range([row.front_drivers for row in shifts])
    noun = "drivers"
    if today == "1":
        noun = "driver"
    is_today = shifts[0].options["agent"] == TODAY
    if not shifts[0].has_fewest_drivers:
        if is_today:
            return f"This is today, with {today} {noun}."
        return f"With {today} {noun}, the advice {_say_saving(shifts)}."
    if is_today:
        return f"Today this needs {today} {noun}."
    advised = _say_range([row.options["drivers"] for row in shifts])
    return (
        f"Today this needs {today} {noun}. "
        f"With the advice it needs {advised}, and {_say_saving(shifts)}."
    )


def _say_range(counts: list[int]) -> str:
    if min(counts) == max(counts):
        return f"{counts[0]:,}"
    return f"{min(counts):,} to {max(counts):,}"


def _say_saving(shifts: list[ReplayRow]) -> str:
    """Words the hours that are saved, as in "saves 2.5 hours a shift"."""
    hours = [row.hours_saved for row in shifts]
    total = sum(hours)
    verb = "saves"
    if total < 0:
        verb = "loses"
    amount = f"{abs(total):,.1f} hours"
    if 0 < abs(total) < 0.5 and len(shifts) == 1:
        minutes = max(round(abs(total) * 60), 1)
        amount = plural(minutes, "minute")
    if len(shifts) == 1:
        return f"{verb} {amount} a shift"
    return (
        f"{verb} {amount} in {len(shifts):,} shifts. "
        f"A shift saves from {min(hours):.1f} to {max(hours):.1f} hours"
    )


def _varied_options(rows: list[ReplayRow], always: tuple[str, ...]) -> list[str]:
    """Lists the options that tell the rows apart, and those that are `always` shown."""
    return [name for name in rows[0].options if name in always or _differs(name, rows)]


def _labels(rows: list[ReplayRow]) -> list[str]:
    """Names each row by the options that tell it from the others."""
    names = _varied_options(rows, always=("by", "agent"))
    return [_say_options(row.options, names) for row in rows]


def _say_seconds(seconds: float) -> str:
    from conveyor_gym.evaluation.printing import duration

    if seconds == 0:
        return "0 s"
    return duration(seconds)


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
    """Draws each row's number of boxes on the conveyor over time, and saves the chart."""
    from conveyor_gym.support.drawing.charts import LINE_COLORS, new_chart, save_chart

    figure, panels = new_chart(1, 1, 9, 4 + len(rows) // 4)
    panel = panels[0, 0]
    for number, (label, row) in enumerate(zip(_labels(rows), rows, strict=True)):
        events = np.concatenate([row.arrivals, row.departures])
        order = np.argsort(events, kind="stable")
        is_arrival = order < row.boxes
        queue = np.where(is_arrival, 1, -1).cumsum()
        linestyle = "-"
        if number >= len(LINE_COLORS):
            linestyle = "--"
        panel.step(
            events[order] / 3600,
            queue,
            where="post",
            label=f" {label}",  # Matplotlib would hide a label that starts with an underscore.
            color=LINE_COLORS[number % len(LINE_COLORS)],
            linestyle=linestyle,
            linewidth=1,
        )
    panel.set(xlabel="hours from the first arrival", ylabel="boxes on the conveyor", ylim=0)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    save_chart(figure, path)
