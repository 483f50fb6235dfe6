"""Colors that people with color blindness can tell apart, and the labels on boxes."""

import functools
import re
from collections import Counter
from collections.abc import Sequence

from conveyor_gym.support.files.text import printable

#: The palette of Okabe and Ito (2008), with gray for its black.
SAFE_COLORS = [
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
    "#F0E442",
    "#999999",
]
INK, FAINT, LOSS = "#1A1A1A", "#666666", "#B3261E"
ACCESSIBLE_AREA, VISIBLE_AREA, LOSS_AREA = "#D5E5F2", "#EEEEEE", "#FBD9D5"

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


def box_style(color: int, names: Sequence[str] = ()) -> tuple[str, str, str | None]:
    """A box's fill, its label's ink, and from the ninth color on a band that sets it apart."""
    if fill := PAINT_FILLS.get(names[color - 1].casefold().strip() if names else ""):
        is_dark = sum(bytes.fromhex(fill[1:])) < 400
        return fill, "#FFFFFF" if is_dark else "#000000", None
    lap, index = divmod(color - 1, len(SAFE_COLORS))
    lap += any(name.casefold() in PAINT_FILLS for name in names)  # It must not pass for a paint.
    ink = "#FFFFFF" if index in (0, 2, 5) else "#000000"
    return SAFE_COLORS[index], ink, [None, "#FFFFFF", "#000000"][lap % 3]


@functools.lru_cache(maxsize=16)
def box_labels(names: tuple[str, ...]) -> list[str]:
    """A few letters of each name that tell it from the others: "Lyo", or "10" for "Dock 10"."""
    ways = [
        [
            name[:3] if " " not in name[:3] else "",
            *re.findall(r"\d{1,5}$|\b\w\w?$", name),
            "".join(word[0] for word in re.findall(r"\w+", name))[:4],
            name[:1] + name[1:][-2:],
        ]
        if len(name) > 3 and not re.fullmatch(r"\d{4,5}", name)
        else [name]
        for name in map(printable, names)
    ]
    uses = Counter(label for own in ways for label in set(own))
    return [
        next((label for label in own if label and (uses[label] == 1 or len(own) == 1)), f"#{color}")
        for color, own in enumerate(ways, start=1)
    ]
