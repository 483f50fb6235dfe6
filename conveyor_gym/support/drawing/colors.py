"""Colors that people with color blindness can tell apart, and the labels on boxes."""

import functools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from conveyor_gym.support.text import printable

# The palette of Okabe and Ito (2008), with gray for its black.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
SKY_BLUE = "#56B4E9"
VERMILION = "#D55E00"
YELLOW = "#F0E442"
GRAY = "#999999"
SAFE_COLORS = [BLUE, ORANGE, GREEN, PURPLE, SKY_BLUE, VERMILION, YELLOW, GRAY]
_DARK_SAFE_COLORS = (BLUE, GREEN, VERMILION)

_WHITE = "#FFFFFF"
_BLACK = "#000000"
#: The band on a box, for each time through the palette.
_BANDS = (None, _WHITE, _BLACK)

# Text and lines. LOSS marks a move that lost against the optimum.
INK = "#1A1A1A"
FAINT = "#666666"
LOSS = "#B3261E"

# Backgrounds.
ACCESSIBLE_AREA = "#D5E5F2"
VISIBLE_AREA = "#EEEEEE"
LOSS_AREA = "#FBD9D5"

#: The fills of destinations that are named for a color, as in a paint shop.
_PAINTS = {
    "#D62728": "red rouge rot rojo rosso rood",
    "#2CA02C": "green vert grün gruen verde groen",
    "#1F5FCC": "blue bleu blau azul blu blauw",
    "#F5DD29": "yellow jaune gelb amarillo giallo geel",
    "#FF8C00": "orange naranja arancione oranje",
    "#7B3FA0": "purple violet violett lila morado viola paars",
    "#F7A1C4": "pink rose rosa roze",
    "#7B4A21": "brown brun marron braun marrón marrone bruin",
    "#1A1A1A": "black noir schwarz negro nero zwart",
    "#FAFAF5": "white blanc weiss blanco bianco wit",
    "#808080": "gray grey gris grau grigio grijs",
    "#C0C0C0": "silver argent silber plata argento zilver",
    "#D4AF37": "gold doré dorado oro goud",
    "#E3D5B8": "beige",
}
PAINT_FILLS = {name: fill for fill, names in _PAINTS.items() for name in names.split()}
#: A paint gets white letters if its red, green and blue add up to less than this.
_DARK_PAINT_SUM = 400


class BoxStyle(NamedTuple):
    """The colors that a box is drawn in."""

    fill: str
    ink: str  #: For its label.
    band: str | None  #: A stripe that sets it apart from other boxes with the same fill.


def box_style(color: int, names: Sequence[str] = ()) -> BoxStyle:
    """Chooses the look of the boxes of one color.

    Args:
        color: The color's number, from 1 on. From the ninth on, the fills repeat with a band.
        names: The destination of each color, if they have names. "Red" is drawn in red.
    """
    if names:
        paint = PAINT_FILLS.get(names[color - 1].casefold().strip())
        if paint is not None:
            brightness = sum(bytes.fromhex(paint.removeprefix("#")))
            return BoxStyle(fill=paint, ink=_ink(is_dark=brightness < _DARK_PAINT_SUM), band=None)

    repeats, index = divmod(color - 1, len(SAFE_COLORS))
    if any(name.casefold() in PAINT_FILLS for name in names):
        repeats += 1  # A band keeps this box from passing for one of the paints.
    fill = SAFE_COLORS[index]
    return BoxStyle(
        fill=fill, ink=_ink(is_dark=fill in _DARK_SAFE_COLORS), band=_BANDS[repeats % len(_BANDS)]
    )


def _ink(is_dark: bool) -> str:
    """Chooses the color of letters that can be read on a dark or on a light fill."""
    if is_dark:
        return _WHITE
    return _BLACK


@functools.lru_cache(maxsize=16)
def box_labels(names: tuple[str, ...]) -> list[str]:
    """Picks a few letters of each name that tell it from the others.

    "Lyon" may become "Lyo", and "Dock 10" may become "10". A name that no abbreviation tells from
    the others is labeled with its color's number, as in "#2".
    """
    candidates_by_color = [_abbreviations(printable(name)) for name in names]
    uses = Counter(label for candidates in candidates_by_color for label in set(candidates))
    labels = []
    for color, candidates in enumerate(candidates_by_color, start=1):
        is_whole_name = len(candidates) == 1
        usable = [label for label in candidates if label and (is_whole_name or uses[label] == 1)]
        if usable:
            labels.append(usable[0])
        else:
            labels.append(f"#{color}")
    return labels


def _abbreviations(name: str) -> list[str]:
    """Lists the labels that could stand for a name, best first. A short name has only itself."""
    is_short_number = re.fullmatch(r"\d{4,5}", name) is not None
    if len(name) <= 3 or is_short_number:
        return [name]

    candidates = []
    start = name[:3]
    if " " not in start:
        candidates.append(start)
    final_number_or_short_word = re.findall(r"\d{1,5}$|\b\w\w?$", name)
    candidates.extend(final_number_or_short_word)
    initials = "".join(word[0] for word in re.findall(r"\w+", name))
    candidates.append(initials[:4])
    candidates.append(name[0] + name[-2:])
    return candidates
