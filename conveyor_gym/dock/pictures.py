"""Pictures of a dock. Boxes travel to the left: feeder, diverter, spurs, forklifts."""

from collections.abc import Sequence

from conveyor_gym.core.rules import Move
from conveyor_gym.dock.view import DockView, opens_round
from conveyor_gym.pictures.canvas import ACCESSIBLE_AREA, FAINT, INK, VISIBLE_AREA, Canvas
from conveyor_gym.pictures.layout import (
    BOX,
    HEADER,
    LIFT,
    MARGIN,
    MOST_IN_A_ROW,
    draw_hidden,
    hidden_height,
    video_size,
)

_LABEL, _DIVERTER, _ROW, _LEAST_WIDTH, _GAP, _ROUND = 64, 80, 52, 672, 10, 56


def draw_dock(view: DockView, names: Sequence[str], heading: str, action: int | None) -> Canvas:
    """The next action's boxes are framed. For a send, the diverter points at the spur."""
    chosen, move = (None, None) if action is None else view.explain(action)
    left, visible, spurs = MARGIN + _LABEL, min(view.visible, MOST_IN_A_ROW), len(view.spurs)
    back = left + view.accessible * BOX + 4
    width = video_size(max(back + _DIVERTER + max(visible, 1) * BOX + MARGIN + 8, _LEAST_WIDTH))
    top, bottom = HEADER + 24, HEADER + 24 + spurs * _ROW
    height = video_size(bottom + hidden_height(names, len(view.hidden or ()), width))
    canvas = Canvas(width, height, BOX, names)
    canvas.text(heading, 22, most=width - 2 * MARGIN, midleft=(MARGIN, HEADER // 2))

    x, middle = back + _DIVERTER, top + (spurs - 1) * _ROW // 2
    hub = x - 16, middle + BOX // 2
    for spur, boxes in enumerate(view.spurs):
        y, sends = top + spur * _ROW, spur == chosen and move is None
        canvas.line(INK if sends else VISIBLE_AREA, hub, (back, y + BOX // 2), 6)
        canvas.fill(ACCESSIBLE_AREA, left - 4, y - 5, back - left + 4, BOX + 10)
        canvas.text(f"spur {spur + 1}", 20, midleft=(MARGIN, y + 9))
        if view.served[spur]:
            canvas.text("served", 18, FAINT, midleft=(MARGIN, y + 26))
        leaving = range(move.position, sum(move)) if spur == chosen and move else ()
        for position, color in enumerate(boxes):
            canvas.box(color, left + position * BOX, y - LIFT * (position in leaving))
        if move and leaving:
            canvas.outline(move, left, y - LIFT, INK)

    canvas.fill(VISIBLE_AREA, hub[0], middle - 5, width - hub[0], BOX + 10)
    canvas.disc(FAINT, hub, 10)
    canvas.text("diverter", 18, FAINT, midtop=(hub[0] - 24, top - 22))
    more = f", with {len(view.feeder) - visible:,} more" if len(view.feeder) > visible else ""
    canvas.text(f"feeder{more}", 18, FAINT, topleft=(x + 8, middle - 22))
    for position, color in enumerate(view.feeder[:visible]):
        canvas.box(color, x + position * BOX, middle)
    if chosen is not None and move is None:
        canvas.outline(Move(0, 1), x, middle, INK)
    draw_hidden(canvas, view.hidden or (), view.exact, bottom - 8)
    return canvas


def row_width(view: DockView, box: int) -> int:
    spurs = len(view.spurs) * (view.accessible * box + _GAP)
    return spurs + min(view.visible, MOST_IN_A_ROW) * box + _ROUND


def draw_row(
    canvas: Canvas, view: DockView, action: int, rounds: int, x: int, y: int, ink: str
) -> None:
    """The spurs side by side, the feeder, and a take's round. A send frames its place.

    `rounds` is how many were opened before this action.
    """
    box, (chosen, move) = canvas.box_size, view.explain(action)
    for spur, boxes in enumerate([*view.spurs, view.feeder[:MOST_IN_A_ROW]]):
        left = x + spur * (view.accessible * box + _GAP)
        if spur < len(view.spurs):
            canvas.fill(ACCESSIBLE_AREA, left - 2, y - 3, view.accessible * box + 4, box + 6)
        for position, color in enumerate(boxes):
            canvas.box(color, left + position * box, y)
        if spur == chosen:
            canvas.outline(move or Move(len(boxes), 1), left, y, ink if move else FAINT)
    if move:
        opens, left = opens_round(view, action), x + row_width(view, box) - _ROUND + _GAP
        canvas.text(
            f"round {rounds + opens}", 20, INK if opens else FAINT, midleft=(left, y + box // 2)
        )
