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
