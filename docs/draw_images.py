"""Draws the manual's pictures of conveyors.

Run it as: python docs/draw_images.py
"""

import subprocess
import sys
from pathlib import Path

from PIL import Image

from conveyor_gym import Move
from conveyor_gym.support.drawing.canvas import Canvas
from conveyor_gym.support.drawing.colors import ACCESSIBLE_AREA, FAINT, INK, VISIBLE_AREA

IMAGES = Path(__file__).parent / "images"

# In pixels: a box's side, the margins, and a row's height.
BOX = 36
LEFT = 110
TOP = 36
ROW = 52

ACCESSIBLE = 5
VISIBLE = 2
LINE = [1, 2, 1, 1, 3, 3, 3]
GUESSES = [[2, 1, 3, 2], [1, 1, 2, 3], [3, 2, 2, 1]]

SMALL = "--counts 11,10,9 --accessible 9 --visible 3 --seed 7 --agent near --agent stoc-opt"
RECORDINGS = {
    "moves.gif": f"{SMALL} --fps 0.8",
    "moves.png": f"{SMALL} --agent oracle",
    "dock.gif": "--spurs 2 --counts 8,8,8,8 --agent guided --fps 1.5",
}


def draw(name: str, rows: dict[str, list[int]], move: Move | None = None) -> None:
    """Draws labeled lines of boxes below one another. A move is framed in the first."""
    longest = max(len(colors) for colors in rows.values())
    height = TOP + len(rows) * ROW
    canvas = Canvas(LEFT + longest * BOX + 16, height, BOX)

    areas = [
        ("accessible", 0, ACCESSIBLE, ACCESSIBLE_AREA),
        ("visible", ACCESSIBLE, VISIBLE, VISIBLE_AREA),
    ]
    window = ACCESSIBLE + VISIBLE
    if longest > window:
        areas.append(("guessed", window, 0, "white"))
    for label, first, size, color in areas:
        canvas.fill(color, LEFT + first * BOX, 4, size * BOX, height - 12)
        canvas.text(label, 20, FAINT, topleft=(LEFT + first * BOX + 6, 10))

    for row, (label, colors) in enumerate(rows.items()):
        canvas.text(label, 22, midleft=(8, TOP + row * ROW + BOX // 2))
        for position, color in enumerate(colors):
            canvas.box(color, LEFT + position * BOX, TOP + row * ROW)
    if move:
        canvas.outline(move, LEFT, TOP, INK)
    Image.fromarray(canvas.pixels()).save(IMAGES / name, optimize=True)


def main() -> None:
    """Draws the still pictures, and records the episodes."""
    rows = {"before": LINE, "after": [1, 1, 1, 3, 3, 3, 2]}
    draw("move.png", rows, Move(position=1, length=1))

    rows = {f"scenario {number}": LINE + guess for number, guess in enumerate(GUESSES, start=1)}
    draw("scenarios.png", rows)

    for name, options in RECORDINGS.items():
        command = [sys.executable, "-m", "conveyor_gym", "record", *options.split()]
        subprocess.run([*command, "--out", IMAGES / name], check=True)


if __name__ == "__main__":
    main()
