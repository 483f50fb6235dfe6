"""What a reset's options give episodes to start from: lines, or views."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from conveyor_gym.core.belts import ANY
from conveyor_gym.core.containers import check_colors, check_sequence
from conveyor_gym.core.limits import brief
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Bytes, Integers

#: The options that give one start for all plants, and those that give one for each.
FOR_EACH = {"line": "lines", "view": "views"}


class Start(NamedTuple):
    """A checked start, and the plants that have it."""

    rows: Integers
    boxes: Bytes  #: The line. For a view, the boxes that are known.
    setting: int = ANY
    view: AnyView | None = None


class Given(NamedTuple):
    """What a reset was given."""

    starts: Sequence[Start] = ()
    seeds: Sequence[int | None] = ()


def check_starts(options: Mapping[str, Any], setting: Setting, count: int) -> list[Start]:
    """The starts of `count` plants. One that has none gets a line of the setting."""
    given = [key for pair in FOR_EACH.items() for key in pair if options.get(key) is not None]
    if not given:
        return []
    key = given[0]
    one = key.removesuffix("s")
    values = [options[key]] * count if key == one else check_sequence(key, options[key], 2)
    if len(given) > 1 and not given[-1].startswith(one):
        raise InputError(f'Give either "{key}" or "{given[-1]}", but not both.')
    if len(given) > 1 or len(values) != count:
        raise InputError(f'Give either one "{one}", or {count:,} "{one}s", one a conveyor.')

    rows: dict[int, list[int]] = {}  # A search repeats one view, which is checked only once.
    for row, value in enumerate(values):
        if value is not None:
            rows.setdefault(id(value), []).append(row)
    check = _line_start if one == "line" else _view_start
    return [
        check(
            key if key == one else f"{key}[{same[0]}]",
            values[same[0]],
            setting,
            np.array(same, np.int64),
        )
        for same in rows.values()
    ]


def _line_start(name: str, boxes: Any, setting: Setting, rows: Integers) -> Start:
    line = check_colors(name, boxes, len(setting.counts))
    _check_length(name, len(line), setting)
    return Start(rows, line)


def _view_start(name: str, view: Any, setting: Setting, rows: Integers) -> Start:
    if not isinstance(view, AnyView):
        raise InputError(f"{name} must be a view, such as env.view(), not {brief(view)}.")
    if view._sizes().keys() != set(setting.sizes):
        raise InputError(f"{name} is of {view.subject}, and this environment is not.")
    if view.hidden is None:
        raise InputError(f"{name} has no hidden counts, so its hidden boxes cannot be drawn.")
    if len(view.hidden) > len(setting.counts):
        raise InputError(
            f"{name} has {len(view.hidden)} colors, and this environment has {len(setting.counts)}."
        )
    number = _choose_setting(name, view, setting)
    own, known = setting.choices[number], view._known_boxes()
    # With no window, only the line's length tells that a box waits. Resampling replaces this one.
    stand_in = (1,) if not own.window and view._is_waiting() else ()
    # Estimates may add up to more than a line holds. The guess at the true counts is cut to fit.
    hidden = sum(view.hidden) if own.exact else len(stand_in)
    _check_length(name, max(len(known) + hidden, *view.hidden), setting)
    return Start(rows, np.array(known + stand_in, np.uint8), number, view)


def _choose_setting(name: str, view: AnyView, setting: Setting) -> int:
    """The number of the setting that can show the view, or of the one most like it in a mix."""
    objections = [_objection(view, each) for each in setting.choices]
    if all(objections):
        if setting.is_mix:
            sizes = ", ".join(f"{size}={value}" for size, value in view._sizes().items())
            raise InputError(f"{name} has {sizes}, and no setting of this mix does.")
        raise InputError(f"{name} {objections[0]}.")

    def unlikeness(number: int) -> tuple[bool, bool, bool]:
        each = setting.choices[number]
        other_colors = len(each.counts) != len(view.hidden or ())
        return each.plant_sizes() != view._sizes(), each.exact != view.exact, other_colors

    return min((number for number, said in enumerate(objections) if not said), key=unlikeness)


def _objection(view: AnyView, setting: Setting) -> str:
    """Why the setting cannot show the view, if it cannot."""
    for size, value in view._sizes().items():
        if size != "visible" and value != getattr(setting, size):
            return f"has {size}={value}, and this environment has {size}={getattr(setting, size)}"
    # A view's own `visible` may be just what is left at the line's end, so its boxes decide.
    seen = len(view._window())
    if seen > setting.window or (seen < setting.window and any(view.hidden or ())):
        return (
            f"shows {seen} of the line's boxes, and this environment shows {setting.window}, "
            f"with visible={setting.visible}"
        )
    return ""


def _check_length(name: str, boxes: int, setting: Setting) -> None:
    if boxes > setting.boxes:
        raise InputError(
            f"{name} has {boxes:,} boxes, and this environment holds at most "
            f"{setting.boxes:,}. Make it with larger counts."
        )
