"""What the service is sent, what it answers and what it refuses, with the limit of each size."""

import re
import unicodedata
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    model_validator,
)

from conveyor_gym.core.limits import MAX_ACCESSIBLE, MAX_BOXES, MAX_FORK, MAX_SECONDS, brief
from conveyor_gym.errors import InputError
from conveyor_gym.plant.belt.belt import MAX_PASSES, MAX_PAUSE

MAX_BELTS = 1_000
MAX_ON_BELT = 10_000
MAX_MARKED = 200
MAX_STREAMS = 500
MAX_NAME = 200
MAX_VISIBLE = 100
MAX_BODY = 2**20
#: In seconds since 1970. A later time is more likely in milliseconds.
_END_OF_TIME = 10**10


# Six or eight digits are more likely a time of day or a date, such as 20260504.
_SECONDS = re.compile(r"(?!\d{6}$|\d{8}$)\d+(\.\d*)?")
# In a URL, the + of an offset turns into a space.
_LOST_PLUS = re.compile(r"(?<=:\d\d) (?=\d)")

#: The built-in agents that play any conveyor, and answer at once.
AgentName = Literal[
    "learned", "guided", "stoc-opt", "stoc-near", "loc-opt", "near", "ppo", "ppo-raw", "greedy",
    "front", "random",
]  # fmt: skip


def _whole_number_as_text(value: object) -> object:
    """Turns a whole number into text, and leaves any other value to the checks of a text."""
    if type(value) is int:
        return str(value)
    return value


def _unix_seconds(value: object) -> float:
    """Reads a time as seconds since 1970. One with no zone is the server's local time."""
    seconds = None
    with suppress(ValueError, OverflowError, OSError):
        if isinstance(value, str) and not _SECONDS.fullmatch(value):
            seconds = datetime.fromisoformat(_LOST_PLUS.sub("+", value)).timestamp()
        elif isinstance(value, str | int | float) and not isinstance(value, bool):
            seconds = float(value)
    if seconds is None or not 0 <= seconds < _END_OF_TIME:
        raise ValueError("a time is like 2026-05-04T06:30:00Z, or a number of seconds since 1970")
    return seconds


def write_time(seconds: float) -> str:
    """Writes a time for a log, where the very start of 1970 would stand for a missing time."""
    return datetime.fromtimestamp(max(seconds, 0.001), UTC).isoformat(timespec="milliseconds")


def fold_belt_name(name: str) -> str:
    """Gives a text that is equal for all of a belt's names that differ only in case or spacing."""
    return " ".join(unicodedata.normalize("NFD", name).casefold().split())


def _check_belt_name(name: str) -> str:
    """Refuses a name that could not stand in a URL."""
    if not name.isprintable() or not name.strip(". "):
        raise ValueError("a belt's name must be printable, and more than spaces and periods")
    if "/" in name:
        raise ValueError("a belt's name cannot have a slash")
    return name


_Text = Annotated[str, Field(min_length=1, max_length=MAX_NAME)]
Name = Annotated[_Text, BeforeValidator(_whole_number_as_text)]
# A scanner may pad an id to a fixed width, so the spaces around an id are dropped.
Id = Annotated[
    _Text, StringConstraints(strip_whitespace=True), BeforeValidator(_whole_number_as_text)
]
BeltName = Annotated[_Text, AfterValidator(_check_belt_name)]
Time = Annotated[float, BeforeValidator(_unix_seconds, json_schema_input_type=datetime | float)]
_Count = Annotated[int, Field(ge=0, lt=2**53)]


class _Request(BaseModel):
    """A body or a query. It may have no unknown field, and no value of another type."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Settings(_Request):
    """A belt's sizes, its agent, and the rules for when a move starts."""

    accessible: int = Field(ge=1, le=MAX_ACCESSIBLE, description="Boxes that are in reach.")
    fork: int = Field(ge=1, le=MAX_FORK, description="The most boxes in one move.")
    visible: int = Field(
        default=20, ge=0, le=MAX_VISIBLE, description="Further boxes that advice uses."
    )
    agent: str = Field(
        default="learned",
        max_length=MAX_NAME,
        description="A built-in agent, or a policy that the server was started with.",
    )
    start_at: int | None = Field(
        default=None,
        ge=1,
        le=MAX_ON_BELT,
        description="A move starts once so many boxes stand there. Null is `accessible`.",
    )
    max_wait: float | None = Field(
        default=None,
        ge=0,
        le=MAX_SECONDS,
        description="A box in reach that has waited so many seconds goes next. Null is no limit.",
    )
    max_passes: int | None = Field(
        default=MAX_PASSES,
        ge=0,
        le=MAX_BOXES,
        description="A box that so many moves have passed over goes next. Null is no limit.",
    )
    max_pause: float | None = Field(
        default=MAX_PAUSE,
        ge=0,
        le=MAX_SECONDS,
        description="If no box has come for so many seconds, the belt is cleared. Null is never.",
    )


#: The page offers these for a new belt.
USUAL_SETTINGS = Settings(accessible=10, fork=3)


class Expected(_Request):
    """The boxes that are still to be scanned, by destination."""

    counts: dict[Name, Annotated[float, Field(ge=0, le=MAX_BOXES)] | None] | None = Field(
        max_length=MAX_ON_BELT, description="The boxes still to be scanned. Null is not known."
    )
    exact: bool = Field(default=True, description="False if the counts are estimates.")


class Scan(_Request):
    """One box, as a scanner read it."""

    id: Id | None = Field(default=None, description="A box without an id is given one.")
    destination: Name | None = Field(description="Null is a no-read.")
    time: Time | None = Field(default=None, description="When it was scanned. By default, now.")


class Take(_Request):
    """The boxes that one move took."""

    boxes: list[Id] = Field(min_length=1, max_length=MAX_ON_BELT, description="Their ids.")
    numbers: list[_Count] | None = Field(
        default=None, description="For each id, the number that its box must have."
    )

    @model_validator(mode="after")
    def _check_numbers(self) -> Self:
        if self.numbers is not None and len(self.numbers) != len(self.boxes):
            raise ValueError("numbers must have one number for each of the boxes")
        return self


class TakeBack(_Request):
    """The take whose boxes are to be put back."""

    version: _Count = Field(description="The version that the take gave the belt.")


class OneDestination(_Request):
    """The destination to hold or to release."""

    destination: Name


class Correction(_Request):
    """A box, by its number, and its true destination."""

    number: _Count
    destination: Name | None = Field(description="Null marks the box as unknown.")


class Removal(_Request):
    """A box, by its number, that left the belt with no move."""

    number: _Count


class NewName(_Request):
    """The name that a belt is to have."""

    name: BeltName


class Code(_Request):
    """What was scanned, or what it may mean."""

    id: Id
    destination: Name | None = None


class Undo(_Request):
    """The change that is to be undone."""

    version: _Count = Field(description="The version that the change gave the belt.")
    keep_scans: bool = Field(
        default=False, description="Later scans do not prevent it, and they stay."
    )


class TimeRange(_Request):
    """A period. A report chooses moves by the time of their take."""

    since: Time = Field(default=0, description="Only what happened at this time or later.")
    until: Time = Field(default=_END_OF_TIME, description="Only what happened before this time.")


class LogRange(TimeRange):
    """A period, and the time by which a log chooses its boxes."""

    by: Literal["scan", "move"] = Field(
        default="scan", description="Which time chooses a box. `move` gives those of the report."
    )


class BoxOnBelt(BaseModel):
    """A box that stands, or stood, on the belt."""

    id: str
    destination: str | None


class Move(BaseModel):
    """Neighboring boxes that one move can take."""

    boxes: list[str]
    position: int = Field(description="The position of the first box, counted from 1.")
    length: int
    destination: str | None


class Alternative(Move):
    """A move other than the advice, with what it is expected to cost beyond the advice."""

    extra_moves: float


class AdvisedMove(Move):
    """The move to make, and the other moves, best first."""

    alternatives: list[Alternative]


class Waiting(BaseModel):
    """What the driver should wait for."""

    boxes: int = Field(description="How many more boxes must come before a move starts.")
    until: float | None = Field(
        description="When a move starts without them, in seconds since 1970. Null is never."
    )


class BoxMark(BaseModel):
    """How every screen names and shows one box.

    All spellings of a destination have one color and pattern, which no other marked destination
    has. A destination that comes back gets its mark again, unless the marks ran out meanwhile.
    One that is named for a color, such as "rouge", gets that color, and plain marks then gain
    a pattern.
    """

    number: int = Field(description="It names this box for good, and never another of the belt.")
    color: str | None = Field(description="A CSS hex color. Null is a no-read.")
    pattern: int = Field(description="0 is plain.")


class LastTake(BaseModel):
    """The last move, which can be taken back."""

    version: int = Field(description="The version that the take gave the belt.")
    boxes: list[BoxOnBelt]


class UndoableChange(BaseModel):
    """A change that an undo can take back."""

    version: int
    change: str = Field(description='Its kind, such as "take", "correction" or "removal".')


class State(BaseModel):
    """A belt as it stands, with its advice. Every change is answered with it."""

    version: int = Field(description="It counts the belt's changes.")
    moves: int = Field(description="How many moves were made.")
    boxes: list[BoxOnBelt] = Field(description="The boxes on the belt, front first.")
    advice: AdvisedMove | None = Field(
        description="Null until a move should start, and when nothing can be taken."
    )
    waiting: Waiting | None = Field(description="Why there is no advice yet, if that is so.")
    warnings: list[str] = Field(
        description="The expected counts proved wrong, or the last take broke a rule."
    )
    held: list[str] = Field(description="The destinations that cannot be served now.")
    held_boxes: list[str] = Field(description="The ids of the boxes for held destinations.")
    settings: Settings
    name: str = Field(description="The belt's present name.")
    put_away: bool = Field(description="Whether the belt is out of use.")
    marks: list[BoxMark] = Field(description=f"For each of the first {MAX_MARKED} boxes.")
    last_take: LastTake | None = Field(description="The move that can be taken back.")
    undo: UndoableChange | None = Field(
        description="The latest change other than scans, if an undo with `keep_scans` can undo it."
    )


class PresentBox(BaseModel):
    """A box that is on the belt."""

    on_belt: Literal[True]
    number: int
    destination: str | None
    no_read: bool


class PastBox(BaseModel):
    """A box that has left the belt."""

    on_belt: Literal[False]
    destination: str | None
    left_at: float = Field(description="In seconds since 1970.")


class Lookup(BaseModel):
    """What a belt knows of a scanned code."""

    box: PresentBox | PastBox | None = Field(
        description="The box with this id, or else the latest that left within 24 hours."
    )
    destination_known: bool = Field(
        description="It is on the belt, held or expected, or a box for it left within 30 days."
    )
    no_read: bool = Field(description="The destination's name is that of a no-read.")
    same_destination: bool = Field(description="The box is on the belt for that destination.")


class Range(BaseModel):
    """The values that one setting may have."""

    lowest: int | float
    highest: int | float
    optional: bool = Field(description="The setting may be null.")


class SettingsRules(BaseModel):
    """What a form needs to know to offer a belt's settings."""

    agents: list[str]
    defaults: Settings
    ranges: dict[str, Range] = Field(description="For each setting that is a number.")
    longest_name: int


class Report(BaseModel):
    """The moves of a period. All figures but the last two add up over adjoining periods."""

    boxes: int = Field(description="The boxes that the moves took.")
    moves: int
    followed: int = Field(description="The moves that took exactly the advised boxes.")
    flagged: int = Field(
        description="The moves that broke the belt's rules. Each counts as one in every figure."
    )
    front: int = Field(
        description="The moves that these boxes add to those of always taking the front block."
    )
    optimum: int | None = Field(
        description="The fewest moves for these boxes alone. Null if that could not be proven."
    )
    lower_bound: int = Field(description="No plan for these boxes alone has fewer moves.")


class Refusal(BaseModel):
    """Why a request was refused."""

    detail: str


def describe_settings(agents: list[str]) -> SettingsRules:
    """Reads the range of each numeric setting from the schema of `Settings`."""
    ranges = {}
    for name, schema in Settings.model_json_schema()["properties"].items():
        choices = schema.get("anyOf", [schema])
        by_type = {choice["type"]: choice for choice in choices}
        number = by_type.get("integer") or by_type.get("number")
        if number is not None:
            ranges[name] = Range(
                lowest=number["minimum"], highest=number["maximum"], optional="null" in by_type
            )
    return SettingsRules(
        agents=agents, defaults=USUAL_SETTINGS, ranges=ranges, longest_name=MAX_NAME
    )


# These refusals have a status of their own. Any other `InputError` is answered with 422.


class NoBeltError(InputError):
    """No belt has that name."""


class ConflictError(InputError):
    """The request is well formed, but does not fit the belt as it stands."""


class NameTakenError(InputError):
    """A belt already has that name."""


def no_belt(name: str) -> NoBeltError:
    """Makes the refusal of a request to a belt that does not exist."""
    return NoBeltError(f"There is no belt {brief(name)}. A PUT of its settings creates it.")
