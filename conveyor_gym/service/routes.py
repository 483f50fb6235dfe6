"""The calls under /v1/belts. Those that wait for the disk are plain functions, run in threads."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator
from typing import Annotated, Any

import anyio
from fastapi import APIRouter, Body, Depends, Header, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse

from conveyor_gym.service import messages, record
from conveyor_gym.service.messages import MAX_NAME, MAX_ON_BELT, MAX_STREAMS, BeltName, State
from conveyor_gym.service.plant import Plant
from conveyor_gym.service.station import Station

#: A stream with no news sends a comment so often, so that a screen can tell that it is cut off.
_HEARTBEAT_SECONDS = 2
#: A stream that is this many states behind skips the oldest.
_BACKLOG = 64

_REFUSED: Any = {"model": messages.Refusal, "description": "Nothing has changed."}
router = APIRouter(prefix="/v1/belts", responses={"4XX": _REFUSED, "507": _REFUSED})


async def _plant(request: Request) -> Plant:
    plant: Plant = request.app.state.plant
    return plant


async def _station(request: Request, belt: BeltName) -> Station:
    return (await _plant(request)).station(belt)


ThePlant = Annotated[Plant, Depends(_plant)]
TheBelt = Annotated[Station, Depends(_station)]
Key = Annotated[str | None, Header(alias="Idempotency-Key", min_length=1, max_length=MAX_NAME)]
Scans = Annotated[list[messages.Scan], Body(max_length=MAX_ON_BELT)]
Names = Annotated[list[messages.Name], Body(max_length=MAX_ON_BELT)]
Times = Annotated[messages.TimeRange, Query()]


def _json(state: bytes) -> Response:
    return Response(state, media_type="application/json")


@router.get("")
async def list_belts(plant: ThePlant) -> list[str]:
    return sorted(plant.stations)


@router.put("/{belt}", response_model=State)
def put_settings(
    plant: ThePlant, belt: BeltName, settings: messages.Settings, key: Key = None
) -> Response:
    """Creates the belt, or replaces its settings."""
    return _json(plant.configure(belt, settings.model_dump(), key))


@router.get("/{belt}", response_model=State)
def get_state(station: TheBelt) -> Response:
    station.refresh()
    return _json(station.state)


@router.put("/{belt}/expected", response_model=State)
def put_expected(station: TheBelt, expected: messages.Expected, key: Key = None) -> Response:
    """The boxes still to be scanned. Scans count them down."""
    return _json(station.change("expected", expected.model_dump(), key))


@router.post("/{belt}/scans", response_model=State)
def post_scans(station: TheBelt, scans: Scans, key: Key = None) -> Response:
    """Boxes come into sight, in this order. A second scan only corrects a box's destination."""
    return _json(station.change("scans", [scan.model_dump() for scan in scans], key))


@router.post("/{belt}/takes", response_model=State)
def post_take(station: TheBelt, take: messages.Take, key: Key = None) -> Response:
    """One move, advised or not."""
    return _json(station.change("take", take.boxes, key))


@router.put("/{belt}/boxes", response_model=State)
def put_boxes(station: TheBelt, boxes: Scans, key: Key = None) -> Response:
    """The belt as it really stands."""
    return _json(station.change("boxes", [box.model_dump() for box in boxes], key))


@router.delete("/{belt}/boxes/{id:path}", response_model=State)
def delete_box(station: TheBelt, id: messages.Id, key: Key = None) -> Response:
    """A box left the belt with no move."""
    return _json(station.change("remove", [id], key))


@router.put("/{belt}/held", response_model=State)
def put_held(station: TheBelt, destinations: Names, key: Key = None) -> Response:
    """These destinations, and no others, cannot be served now."""
    return _json(station.change("held", destinations, key))


@router.post("/{belt}/advice", response_model=State)
def post_advice(station: TheBelt, key: Key = None) -> Response:
    """The driver asks for the best move now, however few boxes stand there. It then stands."""
    return _json(station.change("advice", None, key))


@router.post("/{belt}/finish", response_model=State)
def post_finish(station: TheBelt, key: Key = None) -> Response:
    """Nothing more is coming, so the belt is cleared. The next box ends that."""
    return _json(station.change("finish", None, key))


@router.post("/{belt}/undo", response_model=State)
def post_undo(station: TheBelt, undo: messages.Undo, key: Key = None) -> Response:
    """Takes back the last change."""
    return _json(station.change("undo", undo.model_dump(), key))


@router.get(
    "/{belt}/log.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}}
)
async def get_log(request: Request, station: TheBelt, times: Times) -> Response:
    """The scans, as a log that `solve` and `replay` read."""
    return Response(
        await _consult(request, record.write_log, station, times), media_type="text/csv"
    )


@router.get("/{belt}/report")
async def get_report(request: Request, station: TheBelt, times: Times) -> messages.Report:
    """The moves that were made, against the front block and the optimum."""
    report: messages.Report = await _consult(request, record.make_report, station, times)
    return report


async def _consult(request: Request, read: Any, station: Station, times: messages.TimeRange) -> Any:
    """One at a time: a long record takes much memory, and drivers must still find a thread."""
    shared = request.app.state
    arguments = shared.plant, station.name, times
    return await anyio.to_thread.run_sync(read, *arguments, limiter=shared.record_readers)


class _Inbox:
    """The states that one stream has yet to send."""

    def __init__(self) -> None:
        self._states: deque[bytes | None] = deque(maxlen=_BACKLOG)
        self._news, self._loop = asyncio.Event(), asyncio.get_running_loop()

    def __call__(self, state: bytes | None) -> None:
        self._states.append(state)
        self._loop.call_soon_threadsafe(self._news.set)

    async def events(self) -> AsyncIterator[bytes]:
        while True:
            self._news.clear()
            while self._states:
                if (state := self._states.popleft()) is None:
                    return
                yield b"data: " + state + b"\n\n"
            with anyio.move_on_after(_HEARTBEAT_SECONDS) as wait:
                await self._news.wait()
            if wait.cancelled_caught:
                yield b":\n\n"


async def _inbox(request: Request, station: TheBelt) -> AsyncIterator[_Inbox]:
    inbox, inboxes = _Inbox(), request.app.state.inboxes
    if len(inboxes) >= MAX_STREAMS:
        raise HTTPException(429, f"A server has at most {MAX_STREAMS} open streams.")
    inboxes.add(inbox)
    try:
        await anyio.to_thread.run_sync(station.watch, inbox)
        yield inbox
    finally:
        station.watchers.discard(inbox)
        inboxes.discard(inbox)


class _EventStream(StreamingResponse):
    media_type = "text/event-stream"


@router.get("/{belt}/events", response_class=_EventStream)
async def get_events(inbox: Annotated[_Inbox, Depends(_inbox)]) -> Response:
    """The state now and after each change, as server-sent events."""
    # Proxies must pass each event on at once.
    return _EventStream(
        inbox.events(), 200, {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    )
