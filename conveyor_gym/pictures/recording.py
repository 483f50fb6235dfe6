"""Episodes of several agents on one line, as an animation or as a strip with a row a move."""

from collections.abc import Iterator, Mapping
from typing import BinaryIO

import numpy as np
from PIL import Image

from conveyor_gym.files.text import printable
from conveyor_gym.pictures.belt import draw_belt
from conveyor_gym.pictures.canvas import ACCESSIBLE_AREA, FAINT, INK, LOSS, LOSS_AREA, Canvas
from conveyor_gym.pictures.scene import Replay

_BOX, _ROW, _NUMBERS, _VERDICT, _HEADER, _FOOTER = 22, 28, 34, 34, 56, 30
_MOST_VISIBLE = 40


def write_gif(file: BinaryIO, replays: Mapping[str, Replay], frames_a_second: float) -> None:
    """The agents' belts, one above the other. The last frame stays for a while."""
    count = max(len(replay.steps) for replay in replays.values()) + 1
    frames = _frames(replays, count)
    durations = [round(1000 / frames_a_second)] * (count - 1) + [3000]
    next(frames).save(file, "GIF", save_all=True, append_images=frames, duration=durations, loop=0)


def write_strip(file: BinaryIO, replays: Mapping[str, Replay]) -> None:
    """Like the paper's Figure 7, with a column an agent."""
    view = next(iter(replays.values())).end.view
    slots = view.accessible + min(view.visible, _MOST_VISIBLE)
    width = max(_NUMBERS + slots * _BOX + _VERDICT + 16, 300)
    height = _HEADER + _ROW * max(len(replay.steps) for replay in replays.values()) + _FOOTER
    canvas = Canvas(width * len(replays), height, _BOX)
    for column, (name, replay) in enumerate(replays.items()):
        _draw_column(canvas, column * width, slots, name, replay)
    legend = "Blue: within reach. Red: lost against the optimum."
    canvas.text(legend, 17, FAINT, midleft=(8, height - _FOOTER // 2))
    Image.fromarray(canvas.pixels()).save(file, "PNG", optimize=True)


def _frames(replays: Mapping[str, Replay], count: int) -> Iterator[Image.Image]:
    for frame in range(count):
        pictures = []
        for name, (steps, end) in replays.items():
            lost = sum(step.regret or 0 for step in steps[:frame])
            title = f"{_short(name)}   lost: {lost}"
            if frame < len(steps):
                canvas = draw_belt(
                    steps[frame].scene, title, steps[frame].move, bool(steps[frame].regret)
                )
            else:
                canvas = draw_belt(end, title)
            pictures.append(canvas.pixels())
        yield Image.fromarray(np.concatenate(pictures)).quantize(128, Image.Quantize.FASTOCTREE)


def _draw_column(canvas: Canvas, left: int, slots: int, name: str, replay: Replay) -> None:
    moves, lost = len(replay.steps), len(replay.lost)
    x = left + _NUMBERS
    canvas.text(_short(name), 26, midleft=(x, 18))
    canvas.text(f"{moves} moves, optimum {moves - lost}", 20, FAINT, midleft=(x, 40))
    for row, step in enumerate(replay.steps):
        y, view = _HEADER + row * _ROW + (_ROW - _BOX) // 2, step.scene.view
        top, middle = y - (_ROW - _BOX) // 2, y + _BOX // 2 + 1
        if step.regret:
            canvas.fill(LOSS_AREA, left + 4, top, _NUMBERS + slots * _BOX + _VERDICT, _ROW)
            canvas.text("+1", 22, LOSS, midleft=(x + slots * _BOX + 10, middle))
        canvas.fill(ACCESSIBLE_AREA, x - 2, top, view.accessible * _BOX + 4, _ROW)
        canvas.text(str(row + 1), 18, LOSS if step.regret else FAINT, midright=(x - 6, middle))
        for position, color in enumerate(view.window[:slots]):
            canvas.box(color, x + position * _BOX + 6 * (position >= view.accessible), y)
        canvas.outline(step.move, x, y, LOSS if step.regret else INK)


def _short(name: str) -> str:
    text = printable(name)
    return text if len(text) <= 24 else f"{text[:11]}...{text[-10:]}"
