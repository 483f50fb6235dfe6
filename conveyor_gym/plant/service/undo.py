"""The two ways back: an undo of the last change, and the take-back of the last take."""

from collections.abc import Hashable
from dataclasses import dataclass
from operator import attrgetter

from typing_extensions import override

from conveyor_gym.core.limits import brief
from conveyor_gym.plant.belt.boxes import Box
from conveyor_gym.plant.service import messages
from conveyor_gym.plant.service.changes import (
    AddScans,
    BringBack,
    Change,
    Context,
    PutAway,
    Rename,
    scan_all,
    unused_id,
)
from conveyor_gym.plant.service.history import is_kept
from conveyor_gym.plant.service.messages import MAX_ON_BELT, ConflictError
from conveyor_gym.plant.service.snapshot import BoxRow, Snapshot, StoredBelt, Undoable


@dataclass
class Undo(Change):
    """Goes back to the belt before a change, and makes any later scans again."""

    kind = "undo"
    undo: messages.Undo

    @override
    def body(self) -> object:
        return self.undo.model_dump()

    @override
    def apply(self, context: Context) -> None:
        version = self.undo.version
        present = context.snapshot
        later_scans = self._find_later_scans(context)
        before = context.history.load(version - 1)
        if before is None or context.history.entries_from(version)[0].kind in _FINAL_KINDS:
            raise ConflictError("There is no change to take back.")
        if before.agent() not in present.agents.names:
            raise ConflictError(
                f"The belt had the policy {brief(before.agent())}, which is not offered now."
            )

        restored = Snapshot.load(before, present.agents)
        restored.marks = present.marks
        restored.last_box_number = present.last_box_number
        ids_before = set(restored.places)
        ids_after = {row.box.id for row in context.history.rows(version)}
        new_ids = _rename_reused(
            newer=[box.id for box in later_scans],
            returning=ids_before - ids_after,
            on_belt=ids_before,
        )
        scans = []
        for box in later_scans:
            id = new_ids.get(box.id, box.id)
            restored.numbers.setdefault(id, present.numbers[box.id])
            scans.append(box._replace(id=id))
        scan_all(scans, restored)
        context.snapshot = restored
        context.entry.undone_version = version

    def _find_later_scans(self, context: Context) -> list[Box]:
        """Lists the scans that came after the change, and refuses if anything else did."""
        version = self.undo.version
        if version == context.snapshot.version:
            return []
        # The undo needs the version before the change, the change's own, and all later ones.
        needed = range(version - 1, context.snapshot.version + 1)
        entries = context.history.entries_from(needed.start)
        has_all = len(entries) == len(needed)
        later = entries[2:]
        only_scans = bool(later) and all(entry.kind == AddScans.kind for entry in later)
        if not (self.undo.keep_scans and has_all and only_scans):
            raise ConflictError(
                f"The belt has changed: it is at version {context.snapshot.version}, not {version}."
            )
        return [box for entry in later for box in entry.scans]


@dataclass
class TakeBack(Change):
    """Puts the boxes of the last take back at their places. All that came since stays."""

    kind = "take-back"
    version: int

    @override
    def body(self) -> object:
        return self.version

    @override
    def apply(self, context: Context) -> None:
        snapshot = context.snapshot
        take = snapshot.last_take
        if take is None or take.version != self.version:
            raise ConflictError(f"Version {self.version} is not a take that can be taken back.")

        standing = [snapshot.row_of(box) for box in snapshot.belt.boxes]
        rows = _merge(take.rows, standing)
        ids = {row.number: row.box.id for row in rows}
        advised = []
        if all(number in ids for number in take.advised):
            advised = [ids[number] for number in take.advised]
        # The state is edited, since a scan or a correction would count the boxes as arrivals.
        state = snapshot.belt.get_state()
        state["boxes"] = [row.box for row in rows]
        state["moves"] -= 1
        state["advised"] = advised
        state["passes"] = [(ids[number], count) for number, count in take.passes if number in ids]
        state["broken_rule"] = None
        snapshot.belt.set_state(state)

        snapshot.places = {row.box.id: row.place for row in rows}
        snapshot.numbers = {row.box.id: row.number for row in rows}
        snapshot.last_take = None
        context.entry.undone_version = take.version


#: No undo takes back a change of these kinds.
_FINAL_KINDS = (Undo.kind, TakeBack.kind, Rename.kind, PutAway.kind, BringBack.kind)


def find_undoable(kind: str, before: StoredBelt, after: Snapshot) -> Undoable | None:
    """Finds the latest change other than scans that an undo can take back, after a change.

    Args:
        kind: The kind of the change that was just made.
        before: The belt before that change.
        after: The belt after it, at its new version.
    """
    if kind in _FINAL_KINDS or before.version == 0:
        return None
    undoable = after.undoable
    if kind != AddScans.kind:
        undoable = Undoable(
            version=after.version,
            kind=kind,
            agent=before.agent(),
            returning_boxes=len(before.boxes) - len(after.belt),
        )
    if undoable is None or not is_kept(undoable.version - 1, latest=after.version):
        return None
    if len(after.belt) + undoable.returning_boxes > MAX_ON_BELT:
        return None
    return undoable


def _merge(returning: list[BoxRow], standing: list[BoxRow]) -> list[BoxRow]:
    """Puts boxes back among those that stand on the belt, each under an id of its own."""
    standing_ids = [row.box.id for row in standing]
    returning_ids = {row.box.id for row in returning}
    new_ids = _rename_reused(standing_ids, returning_ids, on_belt=returning_ids)
    rows = list(returning)
    for row in standing:
        id = new_ids.get(row.box.id, row.box.id)
        rows.append(row._replace(box=row.box._replace(id=id)))
    return sorted(rows, key=attrgetter("place"))


def _rename_reused(
    newer: list[Hashable], returning: set[Hashable], on_belt: set[Hashable]
) -> dict[Hashable, Hashable]:
    """Finds a new id for each newer box that came under the id of a box that now returns."""
    ids_in_use = on_belt | set(newer)
    new_ids: dict[Hashable, Hashable] = {}
    for id in newer:
        if id in returning and id not in new_ids:
            new_ids[id] = unused_id(str(id), ids_in_use)
            ids_in_use.add(new_ids[id])
    return new_ids
