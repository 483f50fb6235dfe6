"""Colors that people with color blindness can tell apart."""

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


def box_style(color: int) -> tuple[str, str, str | None]:
    """A box's fill, its label's ink, and from the ninth color on a band that sets it apart."""
    lap, index = divmod(color - 1, len(SAFE_COLORS))
    ink = "#FFFFFF" if index in (0, 2, 5) else "#000000"
    return SAFE_COLORS[index], ink, [None, "#FFFFFF", "#000000"][lap % 3]
