"""Draws the manual's pictures of conveyors: python docs/draw_images.py"""

import subprocess
import sys
from pathlib import Path

from PIL import Image

from conveyor_gym import Move
from conveyor_gym.support.drawing.canvas import Canvas
from conveyor_gym.support.drawing.colors import ACCESSIBLE_AREA, FAINT, INK, VISIBLE_AREA

IMAGES = Path(__file__).parent / "images"
BOX, LEFT, TOP, ROW, ACCESSIBLE, VISIBLE = 36, 110, 36, 52, 5, 2
LINE = [1, 2, 1, 1, 3, 3, 3]
SMALL = "--counts 11,10,9 --accessible 9 --visible 3 --seed 7 --agent near --agent stoc-opt"
RECORDINGS = {
    "moves.gif": f"{SMALL} --fps 0.8",
    "moves.png": f"{SMALL} --agent oracle",
    "dock.gif": "--spurs 2 --counts 8,8,8,8 --agent guided --fps 1.5",
}


def draw(name: str, rows: dict[str, list[int]], move: Move | None = None) -> None:
    """Lines of boxes below one another. A move is framed in the first."""
    longest, window = max(map(len, rows.values())), ACCESSIBLE + VISIBLE
    canvas = Canvas(LEFT + longest * BOX + 16, TOP + len(rows) * ROW, BOX)
    areas = (
        ("accessible", 0, ACCESSIBLE, ACCESSIBLE_AREA),
        ("visible", ACCESSIBLE, VISIBLE, VISIBLE_AREA),
    )
    for label, first, size, color in [*areas, ("guessed", window, 0, "white")][
        : 2 + (longest > window)
    ]:
        canvas.fill(color, LEFT + first * BOX, 4, size * BOX, TOP + len(rows) * ROW - 12)
        canvas.text(label, 20, FAINT, topleft=(LEFT + first * BOX + 6, 10))
    for row, (label, colors) in enumerate(rows.items()):
        canvas.text(label, 22, midleft=(8, TOP + row * ROW + BOX // 2))
        for position, color in enumerate(colors):
            canvas.box(color, LEFT + position * BOX, TOP + row * ROW)
    if move:
        canvas.outline(move, LEFT, TOP, INK)
    Image.fromarray(canvas.pixels()).save(IMAGES / name, optimize=True)


if __name__ == "__main__":
    draw("move.png", {"before": LINE, "after": [1, 1, 1, 3, 3, 3, 2]}, Move(1, 1))
    guesses = [2, 1, 3, 2], [1, 1, 2, 3], [3, 2, 2, 1]
    draw("scenarios.png", {f"scenario {n}": LINE + guess for n, guess in enumerate(guesses, 1)})
    for name, options in RECORDINGS.items():
        command = "-m", "conveyor_gym", "record", *options.split(), "--out", IMAGES / name
        subprocess.run([sys.executable, *command], check=True)
