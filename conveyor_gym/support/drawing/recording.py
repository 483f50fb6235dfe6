"""Writes the recordings of several agents on one line, as an animation or as a strip."""

from collections.abc import Mapping
from typing import BinaryIO

import numpy as np
from PIL import Image

from conveyor_gym.support.drawing.canvas import Canvas
from conveyor_gym.support.drawing.colors import FAINT, INK, LOSS, LOSS_AREA
from conveyor_gym.support.drawing.scene import Recording, draw_legend, legend_height
from conveyor_gym.support.text import shorten

_LAST_FRAME_MILLISECONDS = 3000
_GIF_COLORS = 128

# The measures of a strip, in pixels. A row has the move's number, the boxes, and the regret.
_BOX = 22
_ROW_HEIGHT = 28
_HEADER_HEIGHT = 56
_FOOTER_HEIGHT = 30
_NUMBER_WIDTH = 34
_REGRET_WIDTH = 34
_COLUMN_GAP = 16
_LEAST_COLUMN_WIDTH = 300


def write_gif(file: BinaryIO, recordings: Mapping[str, Recording], frames_a_second: float) -> None:
    """Writes an animation of the agents, one above the other. Its last frame stays for a while."""
    steps = _most_steps(recordings)
    durations = [round(1000 / frames_a_second)] * steps + [_LAST_FRAME_MILLISECONDS]
    frames = (_draw_frame(recordings, step) for step in range(steps + 1))
    first = next(frames)
    first.save(file, "GIF", save_all=True, append_images=frames, duration=durations, loop=0)


def write_strip(file: BinaryIO, recordings: Mapping[str, Recording]) -> None:
    """Writes a PNG like the paper's Figure 7: a column for each agent, and a row for each move."""
    first = next(iter(recordings.values()))
    names = first.end.names
    row_width = _NUMBER_WIDTH + first.end.row_width(_BOX) + _REGRET_WIDTH
    column_width = max(row_width + _COLUMN_GAP, _LEAST_COLUMN_WIDTH)
    width = column_width * len(recordings)
    legend_top = _HEADER_HEIGHT + _ROW_HEIGHT * _most_steps(recordings) + _FOOTER_HEIGHT
    height = legend_top + legend_height(names, len(names), width, _BOX)

    canvas = Canvas(width, height, _BOX, names)
    draw_legend(canvas, notes=[""] * len(names), top=legend_top)
    for column, (agent, recording) in enumerate(recordings.items()):
        _draw_column(canvas, column * column_width, agent, recording)
    footer = first.end.legend
    if first.is_judged:
        footer += " Red: lost against the optimum."
    canvas.text(footer, 17, FAINT, most=width - 16, midleft=(8, legend_top - _FOOTER_HEIGHT // 2))
    Image.fromarray(canvas.pixels()).save(file, "PNG", optimize=True)


def _most_steps(recordings: Mapping[str, Recording]) -> int:
    return max(len(recording.steps) for recording in recordings.values())


def _draw_frame(recordings: Mapping[str, Recording], step_index: int) -> Image.Image:
    """Draws every agent just before this step. One that has finished shows its empty plant."""
    pictures = []
    for agent, recording in recordings.items():
        title = shorten(agent)
        if recording.is_judged:
            lost_so_far = sum(step.regret or 0 for step in recording.steps[:step_index])
            title += f"   lost: {lost_so_far}"
        if step_index < len(recording.steps):
            step = recording.steps[step_index]
            canvas = step.scene.frame(title, step.action, lost=bool(step.regret))
        else:
            canvas = recording.end.frame(title)
        pictures.append(canvas.pixels())
    image = Image.fromarray(np.concatenate(pictures))
    return image.quantize(_GIF_COLORS, Image.Quantize.FASTOCTREE)


def _draw_column(canvas: Canvas, left: int, agent: str, recording: Recording) -> None:
    """Draws one agent's part of a strip."""
    boxes_left = left + _NUMBER_WIDTH
    boxes_width = recording.end.row_width(_BOX)
    row_width = _NUMBER_WIDTH + boxes_width + _REGRET_WIDTH
    canvas.text(shorten(agent), 26, midleft=(boxes_left, 18))
    canvas.text(recording.summary(), 20, FAINT, midleft=(boxes_left, 40))

    for row, step in enumerate(recording.steps):
        row_top = _HEADER_HEIGHT + row * _ROW_HEIGHT
        boxes_top = row_top + (_ROW_HEIGHT - _BOX) // 2
        middle = boxes_top + _BOX // 2 + 1
        if step.regret:
            canvas.fill(LOSS_AREA, left + 4, row_top, row_width, _ROW_HEIGHT)
            canvas.text("+1", 22, LOSS, midleft=(boxes_left + boxes_width + 10, middle))
            number_ink = LOSS
            move_ink = LOSS
        else:
            number_ink = FAINT
            move_ink = INK
        canvas.text(str(row + 1), 18, number_ink, midright=(boxes_left - 6, middle))
        step.scene.draw_row(canvas, step.action, boxes_left, boxes_top, move_ink)
