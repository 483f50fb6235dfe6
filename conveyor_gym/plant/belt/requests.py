"""Answers the requests of `conveyor-gym advise`, each of which stands alone.

A request is `{"window": ["Lyon", "Paris"], "hidden": {"Lyon": 7}, "exact": true}`. It comes as
JSON, or as names and counts that a person has typed.
"""

import csv
import difflib
import re
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from conveyor_gym.agents.advice import Message, advise_dock, extra_request_keys, sample_requests
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.limits import MAX_BOXES, check_integer
from conveyor_gym.core.names import identity, likeness
from conveyor_gym.core.problem import Problem
from conveyor_gym.core.protocols import AnyAgent
from conveyor_gym.errors import InputError
from conveyor_gym.plant.belt.belt import Belt, counts_moves
from conveyor_gym.plant.belt.boxes import Advice
from conveyor_gym.plant.belt.sight import Destination, key_of, read_counts, view_of

#: A word may be a mistyped other word if `difflib` finds them at least this much alike.
_MUCH_ALIKE = 0.75
_DOCK_KEYS = ("spurs", "served")


class Adviser:
    """Answers requests for advice, in a plant's own names.

    Args:
        agent: Who advises. Its scores must count moves.
        problem: A conveyor or a dock, with its sizes.
        visible: If it is given, a window that is longer than can be seen is refused.
    """

    def __init__(self, agent: AnyAgent, problem: Problem, visible: int | None) -> None:
        if not counts_moves(agent):
            raise InputError("Advice needs an agent whose scores count moves, such as stoc-opt.")
        self._agent = agent
        self._setting = problem.setting
        self._longest_window = MAX_BOXES
        if visible is not None:
            visible = check_integer("visible", visible, 0)
            self._longest_window = replace(self._setting, visible=visible).window

    def warm_up(self) -> None:
        """Loads or compiles the kernels, so that no request has to wait for that."""
        for request in sample_requests(self._setting):
            with suppress(InputError):  # An agent for one setting need not know these.
                self._advise(request)

    def answer(self, request: object) -> Message:
        """Gives the best move, and the others with what they are expected to cost beyond it."""
        checked = _check_request(request, self._longest_window, extra_request_keys(self._setting))
        return self._advise(checked)

    def _advise(self, request: Message) -> Message:
        hidden = request.get("hidden")
        exact = request.get("exact") is not False
        if isinstance(self._setting, ConveyorSetting):
            return self._ask_belt(request["window"], hidden, exact)

        def make_view(names: list[Destination]) -> View:
            keys = _check_window(names)
            counts = None
            if hidden is not None:
                counts = read_counts(hidden, exact)
            return view_of(keys, counts, exact, self._setting)

        return advise_dock(self._agent, self._setting, request, make_view)

    def _ask_belt(
        self,
        window: list[Destination],
        hidden: Mapping[Destination, float | None] | None,
        exact: bool,
    ) -> Message:
        """Advises on one conveyor, by scanning the window onto a new belt."""
        belt = Belt(
            accessible=self._setting.accessible,
            fork=self._setting.fork,
            visible=len(window),
            agent=self._agent,
        )
        _check_window(window)
        for destination in window:
            belt.scan(destination)
        belt.expect(hidden, exact)

        advice = belt.advice(wait=False)
        if advice is None:
            return {"move": None, "alternatives": []}
        alternatives = [
            _show_move(other) | {"extra_moves": other.extra_moves} for other in advice.alternatives
        ]
        return {"move": _show_move(advice), "alternatives": alternatives}


def _show_move(move: Advice) -> Message:
    return {"position": move.position, "length": move.length, "destination": move.destination}


def _check_window(names: list[Destination]) -> list[Hashable]:
    """Checks the names of some boxes, and gives their keys."""
    keys = []
    for number, name in enumerate(names, start=1):
        if name is None:
            name = ""  # In a request a no-read has a name such as NOREAD, and null is refused.
        keys.append(key_of(name, f"Box {number} of the window"))
    return keys


def _check_request(request: object, longest_window: int, own_keys: Sequence[str]) -> Message:
    """Checks the form of a request. `own_keys` are the keys that only its problem has."""
    if not isinstance(request, Mapping):
        raise InputError('A request is a JSON object, such as {"window": ["Lyon", "Paris"]}.')

    known_keys = ["window", "hidden", "exact", *own_keys]
    for key in request.keys() - {"id", *known_keys}:
        meant = _find_close_match(key.lower(), known_keys)
        if meant is not None:
            raise InputError(f'A request has no "{key}". Did you mean "{meant}"?')

    window = request.get("window")
    if not isinstance(window, list):
        raise InputError('"window" must be a list of destinations, front first.')
    if len(window) > longest_window:
        raise InputError(
            f'"window" has {len(window):,} boxes, and at most {longest_window:,} can be seen.'
        )
    if not isinstance(request.get("hidden"), Mapping | None):
        raise InputError('"hidden" must give a count for each destination: {"Lyon": 7}.')
    exact = request.get("exact")
    if not isinstance(exact, bool | None):
        raise InputError(f'"exact" must be true or false, not {exact!r}.')
    if any(request.get(key) and key not in own_keys for key in _DOCK_KEYS):
        raise InputError("The boxes on spurs are for a dock: give --spurs.")
    return dict(request)


def near_misses(request: Message) -> Iterator[str]:
    """Warns of each name that is only counted, and much like a name that is only in sight."""
    boxes = list(request["window"])
    for spur in request.get("spurs") or ():
        if isinstance(spur, list):
            boxes += spur
    seen = {identity(name): name for name in set(map(str, boxes))}
    counted = {identity(name): name for name in request.get("hidden") or ()}

    uncounted = {likeness(key): seen[key] for key in seen.keys() - counted.keys()}
    for key in sorted(counted.keys() - seen.keys()):
        numbers = re.findall(r"\d+", likeness(key))  # Dock 1 is not nearly Dock 2.
        candidates = [each for each in uncounted if re.findall(r"\d+", each) == numbers]
        match = _find_close_match(likeness(key), candidates)
        if match is not None:
            yield (
                f'The hidden "{counted[key]}" is much like "{uncounted[match]}", which is in sight '
                "and has no count. They were taken as different destinations."
            )


def _find_close_match(word: str, candidates: list[str]) -> str | None:
    matches = difflib.get_close_matches(word, candidates, n=1, cutoff=_MUCH_ALIKE)
    return next(iter(matches), None)


def split_names(text: str, known: Collection[str] = ()) -> list[str]:
    """Splits typed names at their commas. Refuses a text that could be meant in two ways.

    Args:
        text: Names such as `Lyon, Le Mans`. A name that has a comma goes in double quotes.
        known: Names that may stand alone though they have spaces.
    """
    is_one_name = text.strip().startswith('"') or identity(text) in map(identity, known)
    has_other_separator = re.search(r"[;|]|\S[^\S\n]+\S", text) is not None
    if has_other_separator and "," not in text and not is_one_name:
        raise InputError(
            f'Put commas between the names in "{text}". If it is one name, put a comma after it.'
        )
    lines = [line.rstrip(", ") for line in text.splitlines()]
    rows = csv.reader(lines, skipinitialspace=True)
    return [name.strip() for row in rows for name in row]


def split_counts(texts: list[str]) -> dict[str, float | None]:
    """Reads typed counts, such as "Lyon=7,Paris=?". A count that is not known becomes `None`."""
    counts: dict[str, float | None] = {}
    for text in texts:
        for part in split_names(f"{text},"):
            name, count = _split_count(part)
            if name in counts:
                raise InputError(f'The hidden count of "{name}" is given twice.')
            counts[name] = count
    return counts


def _split_count(part: str) -> tuple[str, float | None]:
    """Reads one typed count, such as "Lyon=7". Refuses one that could be meant in two ways."""
    name, _, count = part.rpartition("=")
    name = name.strip()
    count = count.strip()

    name_holds_another_count = re.search(r"=\s*[\d.?]+[\s;|]", f"{name} ")
    if name_holds_another_count:
        raise InputError(f'Put commas between the counts in "{part}".')
    may_be_thousands = re.fullmatch(r"[1-9]\d{0,2}\.\d00", count)  # Such as 1.200.
    if may_be_thousands:
        raise InputError(f'Write the count in "{part}" with no separator, and no spare zeros.')

    if name:
        if count == "?":
            return name, None
        with suppress(ValueError):
            return name, float(count)
    raise InputError(f'--hidden takes counts such as Lyon=7,Paris=1200, not "{part}".')
