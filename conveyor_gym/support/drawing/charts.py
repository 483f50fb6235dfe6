"""The style of the project's charts, and how they are saved.

Matplotlib is an extra, so it is imported at the first chart. Nothing here uses pyplot's state.
"""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from conveyor_gym.errors import InputError
from conveyor_gym.support.drawing.colors import SAFE_COLORS, YELLOW
from conveyor_gym.support.extras import require_extra
from conveyor_gym.support.files import atomic_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A NumPy array of Matplotlib's `Axes`, by row and column. NumPy's types cannot express that.
Panels: TypeAlias = Any
#: Which panels share an axis: all or none, or those of each row or column.
Sharing: TypeAlias = bool | Literal["row", "col"]

#: Yellow is too faint for a line on white.
LINE_COLORS = [color for color in SAFE_COLORS if color != YELLOW]


def check_chart_path(path: Path) -> None:
    """Refuses a path that `save_chart` would fail on, so that no work is spent on the chart."""
    if path.suffix.lower() != ".png":
        raise InputError(f"A picture is a PNG file, so {path} must end with .png.")
    if not path.parent.is_dir():
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}.")
    require_extra("report")


def new_chart(
    rows: int,
    columns: int,
    width: float,
    height: float,
    *,
    sharex: Sharing = False,
    sharey: Sharing = False,
) -> tuple["Figure", Panels]:
    """Makes a figure with a grid of empty panels. The width and the height are in inches."""
    from matplotlib.figure import Figure

    figure = Figure((width, height), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False, sharex=sharex, sharey=sharey)
    for panel in panels.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(axis="y", color="0.9")
        panel.set_axisbelow(True)
    return figure, panels


def save_chart(figure: "Figure", path: Path) -> None:
    """Writes a figure as a PNG file, whole or not at all."""
    from matplotlib.text import Text

    # Legends hold users' names, in which $ starts no formula.
    for legend in figure.legends:
        for text in legend.findobj(Text):
            text.set_parse_math(False)
    path.parent.mkdir(exist_ok=True)
    with atomic_file(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format="png", dpi=100)
