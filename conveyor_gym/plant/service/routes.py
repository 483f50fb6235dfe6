"""The calls under /v1. Those that wait for the disk are plain functions, run in threads."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable
from typing import Annotated, TypeVar

import anyio
from fastapi import APIRouter, Body, Depends, Header, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse

from conveyor_gym.plant.service import changes, messages, record, undo
from conveyor_gym.plant.service.database import Database
from conveyor_gym.plant.service.messages import MAX_NAME, MAX_ON_BELT, MAX_STREAMS, BeltName, State
from conveyor_gym.plant.service.plant import Plant
from conveyor_gym.plant.service.station import Station

_Result = TypeVar("_Result")
_Period = TypeVar("_Period", bound=messages.TimeRange)

#: A stream with no news sends a comment so often, so that a screen can tell that it is cut off.
_HEARTBEAT_SECONDS = 2
#: A stream that is this many states behind skips the oldest.
_BACKLOG = 64

_REFUSED = {"model": messages.Refusal, "description": "Nothing has changed."}
router = APIRouter(prefix="/v1", responses={"4XX": _REFUSED, "507": _REFUSED})


async def _get_plant(request: Request) -> Plant:
    plant: Plant = request.app.state.plant
    return plant


async def _get_station(request: Request, belt: BeltName) -> Station:
    plant = await _get_plant(request)
    return plant.station(belt)


# The arguments that FastAPI fills in, from the application and from each request.
ThePlant = Annotated[Plant, Depends(_get_plant)]
TheStation = Annotated[Station, Depends(_get_station)]
Key = Annotated[str | None, Header(alias="Idempotency-Key", min_length=1, max_length=MAX_NAME)]
Scans = Annotated[list[messages.Scan], Body(max_length=MAX_ON_BELT)]
Names = Annotated[list[messages.Name], Body(max_length=MAX_ON_BELT)]
Times = Annotated[messages.TimeRange, Query()]
LogTimes = Annotated[messages.LogRange, Query()]
Condition = Annotated[
    str | None, Header(alias="If-None-Match", description="With `*`, it only creates a belt.")
]


def _json(state: bytes) -> Response:
    """Answers with a state that is already JSON."""
    return Response(state, media_type="application/json")


@router.get("/settings")
def get_settings_rules(plant: ThePlant) -> messages.SettingsRules:
    """Gives the agents, and the default and the range of each setting."""
    return messages.describe_settings(plant.agents.names)


@router.get("/belts")
async def list_belts(plant: ThePlant, put_away: bool = False) -> list[str]:
    """Lists the names of the belts that are in use, or of those that are put away."""
    return sorted(station.name for station in plant.stations(put_away))


@router.put("/belts/{belt}", response_model=State)
def put_settings(
    plant: ThePlant,
    belt: BeltName,
    settings: messages.Settings,
    key: Key = None,
    condition: Condition = None,
) -> Response:
    """Creates the belt, or replaces its settings.

    A setting that is left out gets its default. With `If-None-Match: *`, it only creates a belt.
    """
    if condition == "*":
        return _json(plant.create(belt, settings, key))
    return _json(plant.configure(belt, settings, key))


@router.post("/belts/{belt}/name", response_model=State)
def post_name(plant: ThePlant, belt: BeltName, new: messages.NewName, key: Key = None) -> Response:
    """Renames the belt. The old name leads to it until another belt is given that name.

    The belt keeps its record, its keys and its open streams. The old name is given away by another
    renaming, or by a creation with `If-None-Match: *`.
    """
    return _json(plant.rename(belt, new.name, key))


@router.post("/belts/{belt}/put-away", response_model=State)
def post_put_away(plant: ThePlant, belt: BeltName, key: Key = None) -> Response:
    """Takes the belt out of use. It keeps its state and its record, and refuses other changes."""
    return _json(plant.change(belt, changes.PutAway(), key))


@router.post("/belts/{belt}/bring-back", response_model=State)
def post_bring_back(plant: ThePlant, belt: BeltName, key: Key = None) -> Response:
    """Puts a belt that was put away in use again."""
    return _json(plant.bring_back(belt, key))


@router.get("/belts/{belt}", response_model=State)
def get_state(station: TheStation) -> Response:
    """Gives the boxes on the belt, and the advice or the reason to wait."""
    station.refresh()
    return _json(station.state)


@router.get("/belts/{belt}/lookup")
def get_lookup(station: TheStation, code: Annotated[messages.Code, Query()]) -> messages.Lookup:
    """Tells what the belt knows of an id and of a destination."""
    return station.look_up(code)


@router.put("/belts/{belt}/expected", response_model=State)
def put_expected(
    plant: ThePlant, belt: BeltName, expected: messages.Expected, key: Key = None
) -> Response:
    """Says how many boxes are still to be scanned. Scans count them down.

    A box that was not expected ends the use of the counts, with a warning.
    """
    return _json(plant.change(belt, changes.Expect(expected), key))


@router.post("/belts/{belt}/scans", response_model=State)
def post_scans(
    plant: ThePlant, belt: BeltName, scans: Scans, only_new: bool = False, key: Key = None
) -> Response:
    """Adds boxes at the back, in this order. A second scan only corrects a box's destination.

    A second scan that is a no-read changes nothing. With `only_new`, the call is refused if an id
    is on the belt, or is given twice.
    """
    if only_new:
        return _json(plant.change(belt, changes.AddNewScans(scans), key))
    return _json(plant.change(belt, changes.AddScans(scans), key))


@router.post("/belts/{belt}/takes", response_model=State)
def post_take(plant: ThePlant, belt: BeltName, take: messages.Take, key: Key = None) -> Response:
    """Records one move, advised or not. One that breaks the belt's rules is flagged.

    With `numbers`, the call is refused if an id is now that of another box.
    """
    return _json(plant.change(belt, changes.Take(take.boxes, take.numbers), key))


@router.post("/belts/{belt}/take-back", response_model=State)
def post_take_back(
    plant: ThePlant, belt: BeltName, take: messages.TakeBack, key: Key = None
) -> Response:
    """Puts the boxes of the last take back, and strikes its move. All that came since stays.

    Ids are renamed as for an undo. The call is never refused for lack of room, so it may put a belt
    past its limit of boxes. That belt then refuses scans until enough boxes have left.
    """
    return _json(plant.change(belt, undo.TakeBack(take.version), key))


@router.post("/belts/{belt}/corrections", response_model=State)
def post_correction(
    plant: ThePlant, belt: BeltName, box: messages.Correction, key: Key = None
) -> Response:
    """Gives one box another destination, or marks it as unknown."""
    return _json(plant.change(belt, changes.CorrectOne(box.number, box.destination), key))


@router.post("/belts/{belt}/removals", response_model=State)
def post_removal(
    plant: ThePlant, belt: BeltName, box: messages.Removal, key: Key = None
) -> Response:
    """Records that the box with a number left the belt with no move."""
    return _json(plant.change(belt, changes.RemoveNumbered(box.number), key))


@router.put("/belts/{belt}/boxes", response_model=State)
def put_boxes(plant: ThePlant, belt: BeltName, boxes: Scans, key: Key = None) -> Response:
    """Replaces the boxes by those that really stand there.

    A box with no `id` is taken for the next one of its destination. A box that is put in or moved
    has its new place in the record too.
    """
    return _json(plant.change(belt, changes.Correct(boxes), key))


@router.delete("/belts/{belt}/boxes/{id:path}", response_model=State)
def delete_box(plant: ThePlant, belt: BeltName, id: messages.Id, key: Key = None) -> Response:
    """Records that a box left the belt with no move."""
    return _json(plant.change(belt, changes.Remove(id), key))


@router.put("/belts/{belt}/held", response_model=State)
def put_held(plant: ThePlant, belt: BeltName, destinations: Names, key: Key = None) -> Response:
    """Says that these destinations, and no others, cannot be served now."""
    return _json(plant.change(belt, changes.Hold(destinations), key))


@router.post("/belts/{belt}/holds", response_model=State)
def post_hold(
    plant: ThePlant, belt: BeltName, hold: messages.OneDestination, key: Key = None
) -> Response:
    """Holds one destination, and leaves the other holds as they are.

    Any spelling of the destination will do, and holding it twice is harmless.
    """
    return _json(plant.change(belt, changes.AddHold(hold.destination), key))


@router.post("/belts/{belt}/releases", response_model=State)
def post_release(
    plant: ThePlant, belt: BeltName, hold: messages.OneDestination, key: Key = None
) -> Response:
    """Ends the hold of one destination, and leaves the other holds as they are."""
    return _json(plant.change(belt, changes.Release(hold.destination), key))


@router.post("/belts/{belt}/advice", response_model=State)
def post_advice(plant: ThePlant, belt: BeltName, key: Key = None) -> Response:
    """Asks for the best move now, however few boxes stand there. That advice then stands."""
    return _json(plant.change(belt, changes.Ask(), key))


@router.post("/belts/{belt}/finish", response_model=State)
def post_finish(plant: ThePlant, belt: BeltName, key: Key = None) -> Response:
    """Says that nothing more is coming, so that the belt is cleared. The next box ends that."""
    return _json(plant.change(belt, changes.Finish(), key))


@router.post("/belts/{belt}/undo", response_model=State)
def post_undo(plant: ThePlant, belt: BeltName, last: messages.Undo, key: Key = None) -> Response:
    """Takes back the last change.

    `keep_scans` allows for up to 49 later calls of `/scans`. If a box comes back and its id was
    used again since, the newer box gets an id such as "S31 (2)". An undo, a take-back, a renaming,
    putting away and bringing back cannot be undone.
    """
    return _json(plant.change(belt, undo.Undo(last), key))


@router.get(
    "/belts/{belt}/log.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}}
)
async def get_log(request: Request, station: TheStation, times: LogTimes) -> Response:
    """Gives the boxes that were scanned or taken in a period, as a log that `solve` reads.

    The boxes are in their order on the belt.
    """
    log = await _read_record(request, record.write_log, station, times)
    return Response(log, media_type="text/csv")


@router.get("/belts/{belt}/report")
async def get_report(request: Request, station: TheStation, times: Times) -> messages.Report:
    """Compares the moves that were made in a period with the front block and the optimum.

    A move is judged by the sizes that held when it was made. Only the undo or take-back of one of
    its own moves changes the report of a past period.
    """
    return await _read_record(request, record.make_report, station, times)


async def _read_record(
    request: Request,
    read: Callable[[Database, str, _Period], _Result],
    station: Station,
    times: _Period,
) -> _Result:
    """Reads one record at a time: a long one takes much memory, and drivers need the threads."""
    shared = request.app.state
    return await anyio.to_thread.run_sync(
        read, shared.plant.database, station.history.belt, times, limiter=shared.record_readers
    )


class StateQueue:
    """The states that one stream of events has yet to send.

    It watches a `Station`: it takes states from any thread, and gives them to the event loop.
    """

    def __init__(self) -> None:
        self._states: deque[bytes | None] = deque(maxlen=_BACKLOG)
        self._has_news = asyncio.Event()
        self._loop = asyncio.get_running_loop()

    def __call__(self, state: bytes | None) -> None:
        """Adds a state to send. `None` ends the stream."""
        self._states.append(state)
        self._loop.call_soon_threadsafe(self._has_news.set)

    async def events(self) -> AsyncIterator[bytes]:
        """Gives each state as a server-sent event."""
        while True:
            self._has_news.clear()
            while self._states:
                state = self._states.popleft()
                if state is None:
                    return
                yield b"data: " + state + b"\n\n"
            with anyio.move_on_after(_HEARTBEAT_SECONDS) as wait:
                await self._has_news.wait()
            if wait.cancelled_caught:
                yield b":\n\n"


async def _open_stream(request: Request, station: TheStation) -> AsyncIterator[StateQueue]:
    """Watches a belt for as long as a stream is open."""
    streams = request.app.state.streams
    if len(streams) >= MAX_STREAMS:
        raise HTTPException(429, f"A server has at most {MAX_STREAMS} open streams.")
    queue = StateQueue()
    streams.add(queue)
    try:
        await anyio.to_thread.run_sync(station.watch, queue)
        yield queue
    finally:
        station.watchers.discard(queue)
        streams.discard(queue)


class _EventStream(StreamingResponse):
    media_type = "text/event-stream"


@router.get("/belts/{belt}/events", response_class=_EventStream)
async def get_events(queue: Annotated[StateQueue, Depends(_open_stream)]) -> Response:
    """Sends the state now and after each change, as server-sent events.

    Advice that changes only because a box is due keeps its version.
    """
    # Proxies must pass each event on at once.
    headers = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
    return _EventStream(queue.events(), headers=headers)
