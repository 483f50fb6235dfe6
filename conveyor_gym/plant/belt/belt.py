"""`Belt`: when a move starts on one real conveyor, and which move its driver is advised.

`Belt.scan` only adds a box to the record. `Belt.advice` then goes through these steps:

1. `waiting` tells whether the driver should wait for more boxes. If so, there is no advice.
2. `_make_view` turns the boxes in sight and the expected counts into an agent's `View`.
3. The moves of held destinations are set aside, and the agent scores the view's moves.
   `expected_moves` asks the exact solver instead if hundreds of boxes are in sight.
4. `_choose_move` takes a box that is overdue. If there is none, the best move is one that is sure
   to be optimal, such as a full fork, or else the best-scored. The advice that stands is kept,
   unless it is clearly worse. An agent whose scores count no moves chooses by its `act`.

A replay and the service both ask for advice after each event, and at `Belt.due_time`.
"""

import copy
import math
import operator
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import TypeGuard

import numpy as np

from conveyor_gym.agents.advice import ScoringAgent, expected_moves
from conveyor_gym.agents.registry import make_agent
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.limits import MAX_BOXES, MAX_SECONDS, check_integer, check_number
from conveyor_gym.core.protocols import AnyAgent, build_agent
from conveyor_gym.core.rules import Move
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.player import Player
from conveyor_gym.plant.belt.boxes import Advice, BeltRecord, Box, KeyedBox, Waiting, check_time
from conveyor_gym.plant.belt.sight import CountsByKey, Destination, view_of
from conveyor_gym.plant.belt.state import BeltState, read_state
from conveyor_gym.support.compiled.arrays import Float64Array

#: Advice changes only for a move that is expected to save more than so many moves.
CLEARLY_WORSE = 0.5
#: The default of `max_passes`. `python -m benchmarks floor` measures what this limit costs.
MAX_PASSES = 50
#: The default of `max_pause`, in seconds.
MAX_PAUSE = 1800.0


class Belt:
    """One conveyor's boxes, by their ids and destinations. It has no clock: it is told the time.

    A driver who lifts each box as it comes has nothing to choose from. So there is no advice until
    `start_at` boxes stand there, or a box has waited `max_wait`, or nothing more is coming. Nothing
    more is coming after `finish`, after a pause of `max_pause`, or once exact counts are used up.

    A *no-read* has the destination `None`, or a name such as "NOREAD". It never shares a move.

    Args:
        accessible: How many boxes at the front the forklift can reach.
        fork: The most boxes in a move.
        visible: How many boxes behind those the agent is shown.
        agent: Who advises: an agent, or its name as on the command line. Its `reset` is called.
        start_at: A move starts once so many boxes stand there. By default, `accessible`.
        max_wait: In seconds. A box in reach that has waited so long goes next, the oldest first.
        max_passes: A box that so many moves have passed over goes next. `None` is no limit.
        max_pause: In seconds. If no box has come for so long, the belt is cleared. `None` is never.

    Example:
        >>> from conveyor_gym import Belt
        >>> belt = Belt(accessible=3, fork=2)
        >>> [belt.scan(city) for city in ("Lyon", "Paris")]
        ['box-1', 'box-2']
        >>> belt.advice(), belt.waiting().boxes
        (None, 1)
        >>> belt.scan("Lyon")
        'box-3'
        >>> belt.advice().boxes
        ('box-2',)
        >>> belt.take(["box-2"])
        >>> belt.finish()
        >>> belt.advice().boxes
        ('box-1', 'box-3')
    """

    def __init__(
        self,
        accessible: int = 10,
        fork: int = 3,
        *,
        visible: int = 20,
        agent: str | AnyAgent = "learned",
        start_at: int | None = None,
        max_wait: float | None = None,
        max_passes: int | None = MAX_PASSES,
        max_pause: float | None = MAX_PAUSE,
    ) -> None:
        self._setting = ConveyorSetting.of(accessible=accessible, visible=visible, fork=fork)
        if start_at is None:
            start_at = self._setting.accessible
        self._start_at = check_integer("start_at", start_at, 1, MAX_BOXES)
        self._max_wait = _check_seconds("max_wait", max_wait)
        self._max_pause = _check_seconds("max_pause", max_pause)
        self._max_passes = math.inf
        if max_passes is not None:
            self._max_passes = check_integer("max_passes", max_passes, 0, MAX_BOXES)
        self._player = _new_player(agent, self._setting)
        self._record = BeltRecord()
        self._last_seen: tuple[object, View] | None = None
        self._last_scored: tuple[View, Float64Array] | None = None

    def __len__(self) -> int:
        return len(self._record.boxes)

    @property
    def boxes(self) -> list[Box]:
        """The boxes on the belt, front first."""
        return [keyed.box for keyed in self._record.boxes.values()]

    @property
    def moves(self) -> int:
        """How many moves were made."""
        return self._record.moves

    @property
    def held(self) -> list[Destination]:
        """The destinations that cannot be served now."""
        return list(self._record.held.values())

    @property
    def held_boxes(self) -> list[Hashable]:
        """The ids of the boxes for held destinations, in any spelling."""
        held = self._record.held
        return [keyed.box.id for keyed in self._record.boxes.values() if keyed.key in held]

    @property
    def warnings(self) -> list[str]:
        """What the driver should know: the counts proved wrong, or the last take broke a rule."""
        warnings = list(self._record.count_warnings)
        if self._record.broken_rule is not None:
            warnings.append(f"The last take was recorded, though {self._record.broken_rule}.")
        return warnings

    # What the belt is told.

    def scan(
        self, destination: Destination, id: Hashable = None, time: float | None = None
    ) -> Hashable:
        """Adds a box at the back. A second scan of one on the belt only corrects its destination.

        A second scan that is a no-read changes nothing. To mark a box as unknown, use `correct`.

        Args:
            destination: The name of the box's destination.
            id: What the box is known by. A box without an id is given one.
            time: In seconds, on any one clock. By default, the latest that the belt was told.

        Returns:
            The box's id.
        """
        if time is None:
            time = self._record.now
        return self._record.scan(Box(id, destination, time))

    def take(self, boxes: Iterable[Hashable]) -> None:
        """Records one move of the `boxes`, given by their ids, whether it was advised or not.

        A move that breaks the belt's rules is recorded too, and adds to `warnings`.

        Raises:
            InputError: A box is not on the belt. Then none is taken.
        """
        ids = self._record.check_move(boxes)
        self._record.take(ids, self._setting.accessible, self._find_broken_rule(ids))

    def remove(self, id: Hashable) -> None:
        """Records that the box with this `id` left the belt with no move."""
        self._record.remove(id)

    def correct(self, boxes: Iterable[tuple[Hashable, Destination] | Box]) -> None:
        """Replaces the record by the `boxes` that really stand there, as (id, destination).

        A box that was on the belt keeps its time, unless it is a `Box` with one.
        """
        self._record.correct(boxes)

    def expect(self, counts: Mapping[Destination, float | None] | None, exact: bool = True) -> None:
        """Says how many boxes are still to be scanned. Scans count them down.

        A box that was not expected proves them wrong. They are then dropped, with a warning. The
        advice also leaves them aside while they mostly promise a destination that hardly comes.

        Args:
            counts: By destination. A count that is not known is `None`, and so may all be.
            exact: False for an estimate.
        """
        self._record.expect(counts, exact)

    def hold(self, destinations: Iterable[Destination]) -> None:
        """Says that these `destinations`, and no others, cannot be served now."""
        self._record.hold(destinations)

    def finish(self) -> None:
        """Says that nothing more is coming, so that the belt is cleared. The next box ends that."""
        self._record.is_finished = True

    def get_state(self) -> BeltState:
        """Gives all that the belt was told but its settings: JSON, if ids and destinations are."""
        return self._record.to_state()

    def set_state(self, state: Mapping[str, object]) -> None:
        """Goes on from a `state` that `get_state` gave, on a belt with any settings.

        Raises:
            InputError: The state is damaged, or of a later version. Then nothing changes.
        """
        self._record = BeltRecord.from_state(read_state(state))

    # Which move is advised.

    def advice(
        self, time: float | None = None, *, alternatives: bool = True, wait: bool = True
    ) -> Advice | None:
        """Gives the move to make, or `None` if none should start yet or nothing can be taken.

        The advice stands until it is taken, unless it becomes impossible, another box becomes due,
        or another move is expected to be over half a move better. It grows if a box of its
        destination comes to stand beside it.

        Args:
            time: The time now. By default, the latest that the belt was told.
            alternatives: False leaves out the other moves.
            wait: False asks for the best move now, however few boxes stand there.
        """
        record = self._record
        reason_to_wait = self.waiting(time)
        if wait and reason_to_wait is not None:
            record.advised = ()
            return None

        window = record.front(self._setting.window)
        view = self._make_view(window)
        allowed = [
            action
            for action, move in enumerate(view.moves)
            if window[move.position].key not in record.held
        ]
        if not allowed:
            record.advised = ()
            return None

        scores = self._score_moves(view)
        action, move = self._choose_move(view, window, allowed, scores)
        advice = _describe_move(move, window)
        record.advised = advice.boxes
        if scores is None or not alternatives:
            return advice

        extra_moves = (scores - scores[action]).clip(min=0).round(3).tolist()
        others = [
            _describe_move(view.moves[other], window)._replace(extra_moves=extra_moves[other])
            for other in sorted(allowed, key=lambda other: scores[other])
            if other != action
        ]
        return advice._replace(alternatives=tuple(others))

    def broken_rule(self, boxes: Iterable[Hashable]) -> str | None:
        """Says why no forklift could take the `boxes` in one move, or `None` if one could."""
        return self._find_broken_rule(self._record.check_move(boxes))

    def _find_broken_rule(self, ids: Collection[Hashable]) -> str | None:
        in_reach = self._record.front(self._setting.accessible)
        positions = [position for position, keyed in enumerate(in_reach) if keyed.box.id in ids]
        if len(ids) > self._setting.fork:
            return "it has more boxes than the fork holds"
        if len(positions) < len(ids):
            return "a box of it is out of reach"
        if len({in_reach[position].key for position in positions}) > 1:
            return "its boxes do not share a destination"
        if positions[-1] - positions[0] >= len(ids):
            return "its boxes are not neighbors"
        return None

    def _make_view(self, window: list[KeyedBox]) -> View:
        """Makes the agent's view. Boxes behind the window are added to those still to come."""
        keys = [keyed.key for keyed in window]
        counts, exact = self._count_boxes_to_come()
        if counts is not None and len(window) < len(self):
            counts = dict(counts)
            behind_window = self._record.boxes_per_key - Counter(keys)
            for key, boxes in behind_window.items():
                if not isinstance(key, str):
                    exact = False  # A no-read may be for any destination.
                    continue
                to_come = counts.get(key, 0)
                if to_come is not None:
                    counts[key] = to_come + boxes
        # A box that joins a long queue changes nothing in sight.
        sight = (keys, copy.copy(counts), exact)
        if self._last_seen is None or self._last_seen[0] != sight:
            self._last_seen = (sight, view_of(keys, counts, exact, self._setting))
        return self._last_seen[1]

    def _count_boxes_to_come(self) -> tuple[CountsByKey | None, bool]:
        """Gives the counts of the boxes that are yet to be scanned, and whether they are exact."""
        if self._is_clearing():
            # A long queue has no use for its counts, and they take long to make for every move.
            if len(self) > self._setting.window:
                return None, False
            return {}, True
        expected = self._record.expected
        # An estimate that has run out tells nothing.
        if expected.are_used_up() or expected.look_wrong():
            return None, False
        return expected.counts, expected.exact

    def _score_moves(self, view: View) -> Float64Array | None:
        """Asks the agent how many moves each move leaves, or gives `None` if it cannot tell."""
        agent = self._player.agent
        if not counts_moves(agent):
            return None
        if self._last_scored is not None:
            last_view, last_scores = self._last_scored
            if last_view == view:
                return last_scores
        scores: Float64Array = self._player.timed(expected_moves, agent, view)
        self._last_scored = (view, scores)
        return scores

    def _choose_move(
        self, view: View, window: list[KeyedBox], allowed: list[int], scores: Float64Array | None
    ) -> tuple[int, Move]:
        """Chooses one of the `allowed` actions, and the boxes of its block to take."""
        ids = [keyed.box.id for keyed in window[: view.accessible]]
        overdue = self._find_overdue_box()
        if overdue is not None:
            return _find_move_that_takes(ids.index(overdue.id), view)

        advised = set(self._record.advised)
        standing = None
        for action in allowed:
            position, length = view.moves[action]
            if advised and advised.issubset(ids[position : position + length]):
                standing = action

        if scores is not None:
            action = _choose_by_scores(view, allowed, scores, standing)
        elif standing is not None:
            action = standing
        else:
            mask = np.arange(view.accessible) < len(view.moves)
            action = self._player.choose(view, mask)
            if action not in allowed:
                action = allowed[0]
        return action, view.moves[action]

    def _find_overdue_box(self) -> Box | None:
        """Finds the box that must go next, because it has reached `max_wait` or `max_passes`."""
        servable = self._servable_boxes()
        if not servable:
            return None
        oldest = _find_oldest(servable)
        if oldest.time + self._max_wait <= self._record.now:
            return oldest
        for box in servable:
            if self._record.passes.get(box.id, 0) >= self._max_passes:
                return box
        return None

    # When a move starts.

    def waiting(self, time: float | None = None) -> Waiting | None:
        """Says what the driver should wait for, or `None` if there is no reason to wait.

        Args:
            time: The time now. By default, the latest that the belt was told.
        """
        if time is not None:
            self._record.now = check_time(time)
        missing = self._start_at - len(self)
        if missing <= 0 or self._is_clearing() or self._advice_stands():
            return None
        until = self.due_time()
        if until <= self._record.now:
            return None
        if until == math.inf:
            return Waiting(missing, until=None)
        return Waiting(missing, until)

    def due_time(self) -> float:
        """Gives the time at which to ask for advice again if nothing else happens, or infinity.

        By then a box in reach has waited `max_wait`, or a pause has lasted `max_pause`.
        """
        servable = self._servable_boxes()
        if not servable:
            return math.inf
        oldest = _find_oldest(servable)
        end_of_wait = oldest.time + self._max_wait
        if not self._advice_stands():
            return min(end_of_wait, self._end_of_pause())
        if oldest.id in self._record.advised:
            return math.inf
        return end_of_wait

    def _is_clearing(self) -> bool:
        """Tells whether nothing more is coming, as far as is known."""
        record = self._record
        all_have_come = record.expected.exact and record.expected.are_used_up()
        has_paused = len(self) > 0 and self._end_of_pause() <= record.now
        return record.is_finished or all_have_come or has_paused

    def _end_of_pause(self) -> float:
        """Gives the time at which no box will have come for `max_pause`."""
        return self._record.last_arrival + self._max_pause

    def _advice_stands(self) -> bool:
        """Tells whether the boxes that were last advised can still be taken in one move."""
        advised = self._record.advised
        if not advised:
            return False
        if self._find_broken_rule(advised) is not None:
            return False
        return self._record.boxes[advised[0]].key not in self._record.held

    def _servable_boxes(self) -> list[Box]:
        """Lists the boxes that are in reach, and not held."""
        in_reach = self._record.front(self._setting.accessible)
        return [keyed.box for keyed in in_reach if keyed.key not in self._record.held]


def counts_moves(agent: object) -> TypeGuard[ScoringAgent]:
    """Tells whether an agent has scores, and they are expected numbers of moves."""
    return hasattr(agent, "scores") and getattr(agent, "scores_count_moves", True)


def _choose_by_scores(
    view: View, allowed: list[int], scores: Float64Array, standing: int | None
) -> int:
    """Chooses the best action, but keeps the `standing` one unless that is clearly worse."""
    best = view.forced_action()
    if best is None or best not in allowed:
        best = min(allowed, key=lambda action: scores[action])
    if standing is not None and scores[standing] - scores[best] <= CLEARLY_WORSE:
        return standing
    return best


def _find_move_that_takes(position: int, view: View) -> tuple[int, Move]:
    """Finds the action of the block at a position, and a move of that block that reaches it."""
    action = sum(move.position <= position for move in view.moves) - 1
    start, length = view.moves[action]
    # A block may be longer than the fork, and its usual move takes only its first boxes.
    start = max(start, position - length + 1)
    return action, Move(start, length)


def _find_oldest(boxes: list[Box]) -> Box:
    return min(boxes, key=operator.attrgetter("time"))


def _describe_move(move: Move, window: list[KeyedBox]) -> Advice:
    """Puts a move into the plant's own terms: ids, a destination, and a position from 1."""
    boxes = [keyed.box for keyed in window[move.position : move.position + move.length]]
    return Advice(
        boxes=tuple(box.id for box in boxes),
        position=move.position + 1,
        length=move.length,
        destination=boxes[0].destination,
    )


def _new_player(agent: str | AnyAgent, setting: ConveyorSetting) -> Player:
    """Builds and resets a belt's agent. Refuses one that needs the whole line."""
    if isinstance(agent, str):
        player = Player(agent, make_agent(agent))
    else:
        player = Player("agent", build_agent("agent", agent))
    if player.is_clairvoyant:
        raise InputError(
            f"{player.name} needs the whole line, and a belt knows only what has come."
        )
    player.sizes = setting.plant_sizes()
    if hasattr(player.agent, "reset"):
        with player.blame():
            player.agent.reset(0)
    return player


def _check_seconds(name: str, seconds: float | None) -> float:
    """Checks a limit of time. `None` becomes infinity."""
    if seconds is None:
        return math.inf
    return check_number(name, seconds, 0, MAX_SECONDS)
