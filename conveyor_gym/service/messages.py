"""What the service is sent and what it answers, with the limit of each size."""

import re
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

MAX_BELTS, MAX_ON_BELT, MAX_STREAMS = 1_000, 10_000, 500
MAX_NAME, MAX_VISIBLE, MAX_BODY = 200, 100, 2**20

# Six or eight digits are more likely a time of day or a date, such as 20260504.
_SECONDS = re.compile(r"(?!\d{6}$|\d{8}$)\d+(\.\d*)?")

#: The built-in agents that play any conveyor, and answer at once.
AgentName = Literal[
    "learned", "guided", "stoc-opt", "stoc-near", "loc-opt", "near", "ppo", "ppo-raw", "greedy",
    "front", "random",
]  # fmt: skip


def _whole_number_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _unix_seconds(value: Any) -> float:
    """A time with no zone is the server's local time."""
    try:
        if isinstance(value, str) and not _SECONDS.fullmatch(value):
            # In a URL, the + of an offset turns into a space.
            seconds = datetime.fromisoformat(re.sub(r"(?<=:\d\d) (?=\d)", "+", value)).timestamp()
        else:
            seconds = float(value)
        if not isinstance(value, bool) and 0 <= seconds < 10**10:
            return seconds
    except (ValueError, TypeError, OverflowError, OSError):
        pass
    raise ValueError("a time is like 2026-05-04T06:30:00Z, or a number of seconds since 1970")


def write_time(seconds: float) -> str:
    """In a log, the very start of 1970 would stand for a missing time."""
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
    version: int = Field(ge=0, lt=2**53, description="The one that the change gave the belt.")
    keep_scans: bool = Field(
        default=False, description="Later scans do not prevent it, and they stay."
    )


class TimeRange(_Request):
    since: Time = Field(
        default=0, description="Only boxes that were scanned at this time or later."
    )
    until: Time = Field(
        default=10**10, description="Only boxes that were scanned before this time."
    )


class BoxOnBelt(BaseModel):
    id: str
    destination: str | None


class Move(BaseModel):
    boxes: list[str]
    position: int = Field(description="That of the first box, counted from 1.")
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
    held_boxes: list[str] = Field(description="The ids of the boxes for those destinations.")
    settings: Settings


class Report(BaseModel):
    boxes: int = Field(description="Those that were taken. The other figures are about them.")
    moves: int
    followed: int = Field(description="The moves that took exactly the advised boxes.")
    front: int = Field(description="The moves of always taking the front block.")
    optimum: int | None = Field(description="Null if it could not be proven.")
    lower_bound: int


class Refusal(BaseModel):
    detail: str
