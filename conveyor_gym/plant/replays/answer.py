"""A replay's answer in sentences: the drivers needed, the hours saved, and what was assumed."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

from conveyor_gym.support.files.text import plural, printable

#: The agent that stands for a plant with no rule.
TODAY = "front"


class Row(Protocol):
    """What these sentences need of a `ReplayRow`."""

    @property
    def options(self) -> Mapping[str, Any]: ...
    @property
    def has_fewest_drivers(self) -> bool: ...
    @property
    def front_drivers(self) -> int: ...
    @property
    def hours_saved(self) -> float: ...


def say_value(value: object) -> str:
    """Writes an option's value for people."""
    if value is None:
        return "none"
    if isinstance(value, str):
        return printable(value)
    return f"{value:g}"


def say_options(options: Mapping[str, Any], names: Iterable[str]) -> str:
    """Names a row by some of its options, as in "learned, move seconds 40"."""
    parts = []
    for name in names:
        value = say_value(options[name])
        if not isinstance(options[name], str):
            value = f"{name.replace('_', ' ')} {value}"
        parts.append(value)
    return ", ".join(parts)


def say_assumptions(rows: Sequence[Row]) -> str:
    """Says what the figures rest on, with each option's values."""

    def values(name: str) -> str:
        return " or ".join(dict.fromkeys(say_value(row.options[name]) for row in rows))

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


def say_answers(rows: Sequence[Row]) -> list[str]:
    """Gives an answer for each what-if, over all its shifts."""
    unlike = [name for name in _what_if_options(rows[0]) if _differs(name, rows)]
    # Beside another agent, `front` is only today, of which that agent's answer tells.
    advised = [row for row in rows if row.options["agent"] != TODAY] or rows
    if not _differs("agent", advised) and "agent" in unlike:
        unlike.remove("agent")

    # A value that is listed twice gives its rows twice, and those must not be added up.
    what_ifs: dict[tuple[object, ...], dict[object, Row]] = defaultdict(dict)
    for row in advised:
        values = tuple(row.options[name] for name in unlike)
        what_ifs[values][row.options.get("by")] = row

    answers = []
    for by_shift in what_ifs.values():
        shifts = list(by_shift.values())
        label = say_options(shifts[0].options, (name for name in unlike if name != "drivers"))
        answer = _say_answer(shifts)
        answers.append(f"{label}: {answer}" if label else answer)
    return answers


def _what_if_options(row: Row) -> list[str]:
    results = {"by", "drivers"} if row.has_fewest_drivers else {"by"}
    return [name for name in row.options if name not in results]


def _differs(option: str, rows: Sequence[Row]) -> bool:
    return len({row.options[option] for row in rows}) > 1


def _say_answer(shifts: list[Row]) -> str:
    today = _say_range([row.front_drivers for row in shifts])
    noun = "driver" if today == "1" else "drivers"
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


def _say_saving(shifts: list[Row]) -> str:
    hours = [row.hours_saved for row in shifts]
    total = sum(hours)
    verb = "saves" if total >= 0 else "loses"
    amount = f"{abs(total):,.1f} hours"
    if 0 < abs(total) < 0.5 and len(shifts) == 1:
        amount = plural(max(round(abs(total) * 60), 1), "minute")
    if len(shifts) == 1:
        return f"{verb} {amount} a shift"
    return (
        f"{verb} {amount} in {len(shifts):,} shifts. "
        f"A shift saves from {min(hours):.1f} to {max(hours):.1f} hours"
    )
