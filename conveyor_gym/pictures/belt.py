"""A picture of the conveyor at one moment. All pictures of a setting have one size."""

import math

from conveyor_gym.pictures.canvas import ACCESSIBLE_AREA, FAINT, INK, LOSS, VISIBLE_AREA, Canvas
from conveyor_gym.pictures.scene import Scene
from conveyor_gym.problem.rules import Move

_BOX, _MARGIN, _HEADER, _ROW, _COUNT = 32, 16, 40, 80, 96
_FEWEST_COLUMNS, _MOST_COLUMNS, _MOST_VISIBLE = 20, 36, 180


def draw_belt(
    scene: Scene, title: str = "", chosen: Move | None = None, lost: bool = False
) -> Canvas:
    """Bars mark the moves that can be made, and an arrow where the last one was.

    `chosen` frames the next move, in red if it is `lost` against the optimum.
    """
    view = scene.view
    slots = view.accessible + min(view.visible, _MOST_VISIBLE)
    rows = math.ceil(slots / _MOST_COLUMNS)
    columns = max(math.ceil(slots / rows), _FEWEST_COLUMNS)
    counts_a_row = columns * _BOX // _COUNT
    count_rows = math.ceil(len(view.hidden or ()) / counts_a_row)
    height = _HEADER + rows * _ROW + 24 + count_rows * (_BOX + 4) + _MARGIN // 2
    canvas = Canvas(
        columns * _BOX + 2 * _MARGIN, 16 * math.ceil(height / 16), _BOX
    )  # Video likes 16s.

    def corner(position: int) -> tuple[int, int]:
        row, column = divmod(position, columns)
        return _MARGIN + column * _BOX, _HEADER + row * _ROW + 24

    canvas.text(f"{title}   {scene.caption()}".strip(), 24, midleft=(_MARGIN, _HEADER // 2))
    for position in range(slots):
        (x, y), within_reach = corner(position), position < view.accessible
        canvas.fill(ACCESSIBLE_AREA if within_reach else VISIBLE_AREA, x, y - 22, _BOX, _ROW - 4)
        if position < len(view.window):
            canvas.box(view.window[position], x, y)
    _label_areas(canvas, scene, corner(0), corner(view.accessible), len(view.window) - slots)

    for move in view.moves:
        for box in range(move.position, move.position + move.length):
            x, y = corner(box)
            left, right = 3 * (box == move.position), 3 * (box == move.position + move.length - 1)
            canvas.fill(INK, x + left, y + _BOX + 2, _BOX - left - right, 3)
            if move == chosen:
                canvas.outline(Move(0, 1), x, y, LOSS if lost else INK)
        x, y = corner(move.position)
        canvas.text(str(move.position + 1), 18, FAINT, center=(x + _BOX // 2, y + _BOX + 14))
    if scene.last_move:
        canvas.arrow(*corner(scene.last_move.position))

    top = _HEADER + rows * _ROW
    canvas.text(
        "hidden" if view.exact else "hidden, estimated", 18, FAINT, topleft=(_MARGIN, top + 6)
    )
    for color, count in enumerate(view.hidden or (), start=1):
        row, column = divmod(color - 1, counts_a_row)
        x, y = _MARGIN + column * _COUNT, top + 24 + row * (_BOX + 4)
        canvas.box(color, x, y)
        canvas.text(f"×{count}", 22, midleft=(x + _BOX + 2, y + _BOX // 2))
    return canvas


def _label_areas(
    canvas: Canvas, scene: Scene, front: tuple[int, int], behind: tuple[int, int], undrawn: int
) -> None:
    view = scene.view
    labels = [("accessible" if view.accessible > 2 else "A", front)]
    if view.visible:
        labels.append((f"visible, with {undrawn:,} more" if undrawn > 0 else "visible", behind))
    for label, (x, y) in labels:
        canvas.text(label, 18, FAINT, topleft=(x + 4, y - 21))
