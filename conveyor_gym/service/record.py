"""What a belt's record tells: the log of its scans, and the report on its moves."""

from typing import NamedTuple

from conveyor_gym.conveyor.rules import front_moves
from conveyor_gym.conveyor.solver.api import solve
from conveyor_gym.core.limits import MAX_BOXES
from conveyor_gym.errors import TooLargeError
from conveyor_gym.floor.boxes import Box
from conveyor_gym.floor.sight import key_of
from conveyor_gym.service.log_file import log_text
from conveyor_gym.service.messages import Report, TimeRange
from conveyor_gym.service.plant import Plant
from conveyor_gym.service.snapshot import Snapshot

_SOLVER_MEMORY = 512 * 2**20


class _Passage(NamedTuple):
    number: int
    id: str
    destination: str | None
    scanned: float
    move: int | None = None
    followed: bool = False


def write_log(plant: Plant, belt: str, times: TimeRange) -> str:
    """A row for each box that came, with its latest destination."""
    passages, _ = _read(plant, belt, times)
    return log_text(Box(box.id, box.destination, box.scanned) for box in passages)


def make_report(plant: Plant, belt: str, times: TimeRange) -> Report:
    """Only boxes that were taken count, so all figures are of one line."""
    passages, snapshot = _read(plant, belt, times)
    taken = [box for box in passages if box.move is not None]
    moves = {box.move: box.followed for box in taken}
    line = [key_of(box.destination, "A destination") for box in taken]
    sizes = snapshot.settings["accessible"], snapshot.settings["fork"]
    plan = solve(line, *sizes, memory_limit=_SOLVER_MEMORY)
    return Report(
        boxes=len(line),
        moves=len(moves),
        followed=sum(moves.values()),
        front=front_moves(line, *sizes),
        optimum=len(plan) if plan.optimal else None,
        lower_bound=plan.lower_bound,
    )


def _read(plant: Plant, belt: str, times: TimeRange) -> tuple[list[_Passage], Snapshot]:
    """The boxes that have left and those that wait, in the order of their arrival."""
    with plant.database.long_read() as sql:
        query = "SELECT snapshot FROM states WHERE belt = ? ORDER BY version DESC LIMIT 1"
        snapshot = Snapshot.loads(sql.execute(query, [belt]).fetchone()[0], plant.agents)
        query = (
            f"SELECT {', '.join(_Passage._fields)} FROM departures "
            "WHERE belt = ? AND scanned >= ? AND scanned < ? LIMIT ?"
        )
        rows = sql.execute(query, (belt, times.since, times.until, MAX_BOXES + 1))
        passages = list(map(_Passage._make, rows))
    for id, destination, scanned in snapshot.belt.boxes:
        if times.since <= scanned < times.until:
            passages.append(_Passage(snapshot.numbers[id], str(id), destination, scanned))
    if len(passages) > MAX_BOXES:
        raise TooLargeError(f"There are over {MAX_BOXES:,} boxes. Give since or until, for fewer.")
    return sorted(passages), snapshot
