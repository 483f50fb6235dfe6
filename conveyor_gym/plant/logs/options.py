"""What the user says of a log."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from conveyor_gym.errors import InputError
from conveyor_gym.plant.logs.times import TimeFormat


class Condition(NamedTuple):
    """One value of `--where`."""

    column: str
    value: str
    drops: bool  #: Whether it is written with "!=".


class Options:
    """The arguments of `read_line`, which describes them, each in one form.

    A replay adds three: `is_replayed`, and its own `time` and `by`.
    """

    def __init__(
        self,
        column: str | int | None = None,
        *,
        sheet: str | None = None,
        encoding: str | None = None,
        sort_by: str | int | None = None,
        quantity: str | int | None = None,
        where: Mapping[str, object] | Iterable[str] | None = None,
        unique: str | int | None = None,
        ignore: Iterable[str] | None = None,
        time_format: str | None = None,
        every_row: bool = False,
        shown_rows: bool = False,
        reverse: bool = False,
        trust_order: bool = False,
        is_replayed: bool = False,
        time: str | int | None = None,
        by: Iterable[str | int] | None = None,
    ) -> None:
        self.column = _column_name(column)
        self.sheet = sheet
        self.encoding = encoding
        self.sort_by = _column_name(sort_by)
        self.quantity = _column_name(quantity)
        self.where = _conditions(where)
        self.unique = _column_name(unique)
        self.ignore = _texts(ignore)
        self.time_format = TimeFormat.parse(time_format)
        self.every_row = every_row
        self.shown_rows = shown_rows
        self.reverse = reverse
        self.trust_order = trust_order
        self.is_replayed = is_replayed
        self.time = _column_name(time)
        self.by = _texts(by)

    def other_columns(self) -> list[str]:
        """Lists the columns that are named, but for that of the destinations."""
        names = [self.sort_by, self.quantity, self.unique, self.time, *self.by]
        names += [condition.column for condition in self.where]
        return [name for name in names if name is not None]


def _column_name(column: str | int | None) -> str | None:
    if column is None:
        return None
    return str(column)


def _texts(values: object) -> list[str]:
    """Makes a list of texts of None, one value or several."""
    if values is None:
        return []
    if isinstance(values, Iterable) and not isinstance(values, str):
        return [str(value) for value in values]
    return [str(values)]


def _conditions(where: Mapping[str, object] | Iterable[str] | None) -> list[Condition]:
    if isinstance(where, Mapping):
        pairs = [(str(column), value) for column in where for value in _texts(where[column])]
    else:
        pairs = [_split_condition(text) for text in _texts(where)]
    return [
        Condition(column=column.rstrip("! "), value=value, drops=column.endswith("!"))
        for column, value in pairs
    ]


def _split_condition(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals or not column.strip():
        raise InputError(f'A condition for --where is written as COLUMN=VALUE, not as "{text}".')
    return column.strip(), value
