"""What `reset` is given: the seed of each row, and lines or views to start from."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from conveyor_gym.core.containers import Unchecked, check_colors, check_sequence
from conveyor_gym.core.limits import MAX_SEED, brief, check_integer
from conveyor_gym.core.rows import ANY
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import BoolArray, Int64Array, OwnsArrays, UInt8Array

#: The options that give one start for all rows, and their plurals, which give one for each.
FOR_EACH = {"line": "lines", "view": "views"}
#: Gymnasium's `np_random_seed` once a user has set the generator itself.
UNKNOWN_SEED = -1


def check_reset_seed(seed: object) -> int:
    """Returns a seed as an `int`. Gymnasium's own have 128 bits, so there is no upper limit."""
    return check_integer("seed", seed, 0)


def spread_seed(seed: object, count: int) -> list[int | None]:
    """Gives each of `count` rows a seed, from none, a list, or one that is counted up."""
    if seed is None:
        return [None] * count
    if not isinstance(seed, Iterable):
        first = check_reset_seed(seed)
        if first > MAX_SEED:
            return [first + row for row in range(count)]
        # A seed of 64 bits wraps around, and its lines are promised.
        return [(first + row) & MAX_SEED for row in range(count)]
    seeds = check_sequence("seed", seed)
    if len(seeds) != count:
        raise InputError(f"A list of seeds needs {count} entries, not {len(seeds)}.")
    return [None if each is None else check_reset_seed(each) for each in seeds]


class _HasGenerator(Protocol):
    """Gymnasium's `Env` or `VectorEnv`."""

    @property
    def np_random(self) -> np.random.Generator: ...

    @property
    def np_random_seed(self) -> int | None: ...


class Seeding(OwnsArrays):
    """Decides which rows get a new seed at a reset, under Gymnasium's rules for `np_random`.

    A seeded row deals its own lines from then on. It turns to `np_random` only when that is new.
    """

    def __init__(self, count: int) -> None:
        self._generator: np.random.Generator | None = None
        self._unseeded = np.ones(count, np.bool_)

    def mark_seeded(self, env: _HasGenerator) -> None:
        """Notes that the rows have taken on the keys of a state, and go on from those."""
        self._generator = env.np_random
        self._unseeded.fill(False)

    def seeds(
        self, env: _HasGenerator, given: list[int | None], chosen: BoolArray, reseeded: bool
    ) -> dict[int, int]:
        """Finds the seeds of those chosen rows that need one.

        Args:
            env: The environment that is being reset.
            given: The seed that the reset has for each row, if any.
            chosen: Which rows are reset.
            reseeded: Whether this reset has made a new `np_random`.
        """
        if env.np_random is not self._generator and not reseeded:
            self._unseeded[:] = True
        self._generator = env.np_random

        seeds = {row: given[row] for row in chosen.nonzero()[0].tolist()}
        missing = [row for row in seeds if seeds[row] is None and self._unseeded[row]]
        if missing and env.np_random_seed == UNKNOWN_SEED:
            for row in missing:
                seeds[row] = int(env.np_random.integers(2**63))
        elif missing:
            spread = spread_seed(env.np_random_seed, len(given))
            for row in missing:
                seeds[row] = spread[row]
        self._unseeded &= ~chosen
        return {row: seed for row, seed in seeds.items() if seed is not None}


class Start(NamedTuple):
    """A checked line or view to start from, and the rows that start from it."""

    rows: Int64Array
    boxes: UInt8Array  #: The line. For a view, the boxes that are known.
    setting: int = ANY  #: The number of the setting's choice that can show the view.
    view: AnyView | None = None


def check_starts(options: Mapping[str, Unchecked], setting: Setting, count: int) -> list[Start]:
    """Reads the starts of `count` rows from a reset's options. A row without one draws a line."""
    given = [key for pair in FOR_EACH.items() for key in pair if options.get(key) is not None]
    if not given:
        return []
    key = given[0]
    singular = key.removesuffix("s")
    if key == singular:
        values = [options[key]] * count
    else:
        values = check_sequence(key, options[key], most_axes=2)
    if not given[-1].startswith(singular):
        raise InputError(f'Give either "{key}" or "{given[-1]}", but not both.')
    if len(given) > 1 or len(values) != count:
        raise InputError(
            f'Give either one "{singular}", or {count:,} "{singular}s", one a conveyor.'
        )

    # A search repeats one view on many rows, and it is checked only once.
    rows_by_id: dict[int, list[int]] = {}
    for row, value in enumerate(values):
        if value is not None:
            rows_by_id.setdefault(id(value), []).append(row)

    starts = []
    for rows in rows_by_id.values():
        name = key
        if key != singular:
            name = f"{key}[{rows[0]}]"
        if singular == "line":
            starts.append(_line_start(name, values[rows[0]], setting, np.array(rows, np.int64)))
        else:
            starts.append(_view_start(name, values[rows[0]], setting, np.array(rows, np.int64)))
    return starts


def _line_start(name: str, boxes: object, setting: Setting, rows: Int64Array) -> Start:
    line = check_colors(name, boxes, len(setting.counts))
    _check_length(name, len(line), setting)
    return Start(rows, line)


def _view_start(name: str, view: object, setting: Setting, rows: Int64Array) -> Start:
    if not isinstance(view, AnyView):
        raise InputError(f"{name} must be a view, such as env.view(), not {brief(view)}.")
    if view.plant_sizes().keys() != set(setting.sizes):
        raise InputError(f"{name} is of {view.subject}, and this environment is not.")
    if view.hidden is None:
        raise InputError(f"{name} has no hidden counts, so its hidden boxes cannot be drawn.")
    if len(view.hidden) > len(setting.counts):
        raise InputError(
            f"{name} has {len(view.hidden)} colors, and this environment has {len(setting.counts)}."
        )
    number = _choose_setting(name, view, setting.choices)
    choice = setting.choices[number]

    boxes = view.known_boxes()
    if not choice.window and view.is_waiting():
        # With no window, only the line's length tells that a box waits. Resampling replaces it.
        boxes += (1,)
    if choice.exact:
        length = len(view.known_boxes()) + sum(view.hidden)
    else:
        # Estimates may add up to more than a line holds. The guess at the true counts is cut.
        length = len(boxes)
    _check_length(name, max(length, *view.hidden), setting)
    return Start(rows, np.array(boxes, np.uint8), number, view)


def _choose_setting(name: str, view: AnyView, choices: Sequence[Setting]) -> int:
    """Finds the number of the choice that can show the view, and is most like it."""
    sizes = view.plant_sizes()
    objections = [_objection(view, choice) for choice in choices]
    fitting = [number for number, objection in enumerate(objections) if objection is None]
    if not fitting and len(choices) == 1:
        raise InputError(f"{name} {objections[0]}.")
    if not fitting:
        spelled = ", ".join(f"{size}={value}" for size, value in sizes.items())
        raise InputError(f"{name} has {spelled}, and no setting of this mix does.")

    def differences(number: int) -> tuple[bool, bool, bool]:
        choice = choices[number]
        has_other_colors = len(choice.counts) != len(view.hidden or ())
        return choice.plant_sizes() != sizes, choice.exact != view.exact, has_other_colors

    return min(fitting, key=differences)


def _objection(view: AnyView, setting: Setting) -> str | None:
    """Says why the setting cannot show the view, if it cannot."""
    for size, value in view.plant_sizes().items():
        if size != "visible" and value != getattr(setting, size):
            return f"has {size}={value}, and this environment has {size}={getattr(setting, size)}"
    # A view's own `visible` may be just what is left at the line's end, so its boxes decide.
    seen = len(view.window_boxes())
    shows_too_few = seen < setting.window and any(view.hidden or ())
    if seen > setting.window or shows_too_few:
        return (
            f"shows {seen} of the line's boxes, and this environment shows {setting.window}, "
            f"with visible={setting.visible}"
        )
    return None


def _check_length(name: str, boxes: int, setting: Setting) -> None:
    if boxes > setting.boxes:
        raise InputError(
            f"{name} has {boxes:,} boxes, and this environment holds at most "
            f"{setting.boxes:,}. Make it with larger counts."
        )
