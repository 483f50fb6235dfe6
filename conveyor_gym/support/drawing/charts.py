"""What the project's Matplotlib figures share. None of it touches pyplot's global state."""

import warnings
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.text import Text

from conveyor_gym.support.drawing.colors import SAFE_COLORS
from conveyor_gym.support.files.atomic import atomic_file

#: Without yellow, which is too faint for a line on white.
LINE_COLORS = [color for color in SAFE_COLORS if color != "#F0E442"]


def new_chart(
    rows: int, columns: int, width: float, height: float, **sharing: Any
) -> tuple[Figure, Any]:
    """A figure, and its panels as a grid. Sizes are in inches."""
    figure = Figure((width, height), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False, **sharing)
    for panel in panels.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(axis="y", color="0.9")
        panel.set_axisbelow(True)
    return figure, panels


def save_chart(figure: Figure, path: Path) -> None:
    for legend in figure.legends:  # They hold users' names, in which $ is no formula.
        for text in legend.findobj(Text):
            text.set_parse_math(False)
    path.parent.mkdir(exist_ok=True)
    with atomic_file(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format="png", dpi=100)
