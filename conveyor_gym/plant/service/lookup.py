"""What a belt knows of a scanned code, so that a screen need not guess what the code means."""

from conveyor_gym.plant.service.history import History
from conveyor_gym.plant.service.messages import Code, Lookup, PastBox, PresentBox
from conveyor_gym.plant.service.names import destination_key
from conveyor_gym.plant.service.snapshot import Snapshot

_DAY = 24 * 3600
#: For so many seconds after a box has left, its id is known, and its destination.
_ID_SECONDS = _DAY
_DESTINATION_SECONDS = 30 * _DAY


def look_up(code: Code, snapshot: Snapshot, history: History, now: float) -> Lookup:
    """Looks for a box with the code's id, and for the code's destination."""
    box = _find_box(code.id, snapshot, history, now)
    key = destination_key(code.destination)
    if key is None:
        is_named = code.destination is not None
        return Lookup(box=box, destination_known=False, no_read=is_named, same_destination=False)

    is_known = _is_in_use(key, snapshot) or history.has_seen(key, since=now - _DESTINATION_SECONDS)
    is_same = isinstance(box, PresentBox) and destination_key(box.destination) == key
    return Lookup(box=box, destination_known=is_known, no_read=False, same_destination=is_same)


def _find_box(
    id: str, snapshot: Snapshot, history: History, now: float
) -> PresentBox | PastBox | None:
    if id not in snapshot.numbers:
        return history.last_departure(id, since=now - _ID_SECONDS)
    destination = next(box.destination for box in snapshot.belt.boxes if box.id == id)
    return PresentBox(
        on_belt=True,
        number=snapshot.numbers[id],
        destination=destination,
        no_read=destination_key(destination) is None,
    )


def _is_in_use(key: str, snapshot: Snapshot) -> bool:
    """Tells whether a destination is on the belt, held or expected."""
    state = snapshot.belt.get_state()
    names = {box.destination for box in state["boxes"]} | set(state["held"])
    is_expected = key in (state["expected"] or {})
    return is_expected or key in map(destination_key, names)
