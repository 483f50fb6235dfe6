"""Episodes of several agents on one line, as an animation or as a strip with a row a move."""

from collections.abc import Iterator, Mapping
from typing import BinaryIO

import numpy as np
from PIL import Image

from conveyor_gym.support.drawing.canvas import Canvas
from conveyor_gym.support.drawing.colors import FAINT, INK, LOSS, LOSS_AREA
from conveyor_gym.support.drawing.layout import draw_legend, legend_height
from conveyor_gym.support.drawing.scene import Replay
from conveyor_gym.support.files.text import shorten

_BOX, _ROW, _NUMBERS, _VERDICT, _HEADER, _FOOTER = 22, 28, 34, 34, 56, 30


def write_gif(file: BinaryIO, replays: Mapping[str, Replay], frames_a_second: float) -> None:
    """The agents' belts, one above the other. The last frame stays for a while."""
    count = max(len(replay.steps) for replay in replays.values()) + 1
    frames = _frames(replays, count)
    durations = [round(1000 / frames_a_second)] * (count - 1) + [3000]
    next(frames).save(file, "GIF", save_all=True, append_images=frames, duration=durations, loop=0)


def write_strip(file: BinaryIO, replays: Mapping[str, Replay]) -> None:
    """Like the paper's Figure 7, with a column an agent."""
    first = next(iter(replays.values()))
    width = max(_NUMBERS + first.end.row_width(_BOX) + _VERDICT + 16, 300)
    height = _HEADER + _ROW * max(len(replay.steps) for replay in replays.values()) + _FOOTER
    names, across = first.end.names, width * len(replays)
    canvas = Canvas(across, height + legend_height(names, len(names), across, _BOX), _BOX, names)
    draw_legend(canvas, [""] * len(names), height)
    for column, (name, replay) in enumerate(replays.items()):
        _draw_column(canvas, column * width, name, replay)
    legend = first.end.legend + (" Red: lost against the optimum." if first.is_judged else "")
    canvas.text(legend, 17, FAINT, across - 16, midleft=(8, height - _FOOTER // 2))
    Image.fromarray(canvas.pixels()).save(file, "PNG", optimize=True)


def _frames(replays: Mapping[str, Replay], count: int) -> Iterator[Image.Image]:
    for frame in range(count):
        pictures = []
        for name, replay in replays.items():
            lost = sum(step.regret or 0 for step in replay.steps[:frame])
            title = f"{shorten(name)}   lost: {lost}" if replay.is_judged else shorten(name)
            if frame < len(replay.steps):
                scene, action, regret = replay.steps[frame]
                canvas = scene.frame(title, action, bool(regret))
            else:
                canvas = replay.end.frame(title)
            pictures.append(canvas.pixels())
        yield Image.fromarray(np.concatenate(pictures)).quantize(128, Image.Quantize.FASTOCTREE)


def _draw_column(canvas: Canvas, left: int, name: str, replay: Replay) -> None:
    x, width = left + _NUMBERS, replay.end.row_width(_BOX)
    canvas.text(shorten(name), 26, midleft=(x, 18))
    canvas.text(replay.summary(), 20, FAINT, midleft=(x, 40))
    for row, step in enumerate(replay.steps):
        y = _HEADER + row * _ROW + (_ROW - _BOX) // 2
        top, middle = y - (_ROW - _BOX) // 2, y + _BOX // 2 + 1
        if step.regret:
            canvas.fill(LOSS_AREA, left + 4, top, _NUMBERS + width + _VERDICT, _ROW)
            canvas.text("+1", 22, LOSS, midleft=(x + width + 10, middle))
        canvas.text(str(row + 1), 18, LOSS if step.regret else FAINT, midright=(x - 6, middle))
        step.scene.draw_row(canvas, step.action, x, y, LOSS if step.regret else INK)
