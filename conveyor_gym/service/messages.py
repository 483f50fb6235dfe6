"""What the service is sent and what it answers, with the limit of each size."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
)

from conveyor_gym.core.limits import MAX_ACCESSIBLE, MAX_BOXES, MAX_FORK, MAX_SECONDS
from conveyor_gym.floor.belt import MAX_PASSES, MAX_PAUSE

MAX_BELTS = 1_000
MAX_ON_BELT = 10_000
MAX_STREAMS = 500
MAX_NAME = 200
MAX_VISIBLE = 100
MAX_BODY = 2**20
#: In seconds since 1970. A later time is more likely in milliseconds.
_END_OF_TIME = 10**10

#: A message as `json.loads` gives it.
JsonObject = dict[str, Any]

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


def _fit_for_a_url(name: str) -> str:
    if not name.isprintable() or not name.strip(". "):
        raise ValueError("a belt's name must be printable, and more than spaces and periods")
    return name


_Text = Annotated[str, Field(min_length=1, max_length=MAX_NAME)]
Name = Annotated[_Text, BeforeValidator(_whole_number_as_text)]
# Fields of a fixed width are padded.
Id = Annotated[
    _Text, StringConstraints(strip_whitespace=True), BeforeValidator(_whole_number_as_text)
]
BeltName = Annotated[_Text, AfterValidator(_fit_for_a_url)]
Time = Annotated[float, BeforeValidator(_unix_seconds, json_schema_input_type=datetime | float)]


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Settings(_Request):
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


class Expected(_Request):
    counts: dict[Name, Annotated[float, Field(ge=0, le=MAX_BOXES)] | None] | None = Field(
        max_length=MAX_ON_BELT, description="The boxes still to be scanned. Null is not known."
    )
    exact: bool = True


class Scan(_Request):
    id: Id | None = None
    destination: Name | None = Field(description="Null is a no-read.")
    time: Time | None = None


class Take(_Request):
    boxes: list[Id] = Field(min_length=1, max_length=MAX_ON_BELT)


class Undo(_Request):
    version: int = Field(ge=0, lt=2**53, description="The version that the change gave the belt.")
    keep_scans: bool = Field(
        default=False, description="Later scans do not prevent it, and they stay."
    )


class TimeRange(_Request):
    """A log chooses boxes by the time of their scan, and a report moves by that of their take."""

    since: Time = Field(default=0, description="Only what happened at this time or later.")
    until: Time = Field(default=_END_OF_TIME, description="Only what happened before this time.")


class BoxOnBelt(BaseModel):
    id: str
    destination: str | None


class Move(BaseModel):
    boxes: list[str]
    position: int = Field(description="The position of the first box, counted from 1.")
    length: int
    destination: str | None


class Alternative(Move):
    extra_moves: float


class AdvisedMove(Move):
    alternatives: list[Alternative]


class Waiting(BaseModel):
    boxes: int = Field(description="How many more boxes must come before a move starts.")
    until: float | None = Field(
        description="When a move starts without them, in seconds since 1970. Null is never."
    )


class State(BaseModel):
    version: int
    moves: int
    boxes: list[BoxOnBelt]
    advice: AdvisedMove | None
    waiting: Waiting | None = Field(description="Why there is no advice yet, if that is so.")
    warnings: list[str]
    held: list[str]
    held_boxes: list[str] = Field(description="The ids of the boxes for held destinations.")
    settings: Settings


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
    detail: str
