"""What a heading says of its column.

The cells tell most kinds of column, in any language. These words are for what cells cannot tell:
small whole numbers, for one, may be quantities, priorities or floors.
"""

import re
from enum import IntEnum

from conveyor_gym.core.names import identity

_DESTINATION = re.compile(
    "destinations?|dest|colou?rs?|couleur|farbe|ziel|zielort|destino|destinazione|colore|bestemming"
)
#: Beside "destination", these words make a heading one of something else.
_NO_PLACE = {"count", "date", "distance", "eta", "km", "miles", "no", "time", "unknown", "wrong"}
#: Beside "destination", these words only say how it is named.
_NAMING = {
    *("code", "id", "no", "nr", "number", "name", "zip", "postcode"),
    *("dock", "lane", "chute", "city", "country", "hub", "depot"),
}
_MOST_WORDS = 6

_QUANTITY = re.compile(
    r"qty|qte|qté|quantit\w+|cantidad|quantidade|\w*menge|\w*anzahl|aantal|antal|ilość|数量|count"
    r"|pcs|pieces|pièces|stück\w*|stk|pezzi|stuks|sztuk|units|unidades|items|articles"
    r"|boxes|cartons|kartons|cases|cajas|parcels|packages|packs|pakete|colis|colli|bultos"
)
_NO_QUANTITY = {"n", "id", "nr", "code", "weight", "kg"}
_PARCEL = re.compile(
    r"(.* )?(serial|parcel|package|carton|box|tote|case|barcode|tracking|sscc|lpn|colis|paket"
    r"|sendung|unit|piece|tray|bag|label|karton|pakket|bulto)s? ?"
    r"(id|no|nr|number|nummer|code|concept name)?"
)
_CONVEYOR = re.compile(
    "(lines?|conveyors?|belts?|linie|(förder)?band|ligne|convoyeur|l[ií]nea|cinta|nastro|lijn)"
    "( (id|no|nr|number|name))*"
)
_OWN_DATE = re.compile("(scan|shift|schicht|log|event)?(date|day|datum|tag|jour|fecha|data)?")
_SCAN_TIME = re.compile("(?i)scan|sort|arriv|induct|read|ankunft|gelesen|lecture|escaneo")
_OTHER_TIME = re.compile(
    r"(?i)due|deliver|promis|expir|deadline|\beta\b|fällig|liefer|livr|entrega|dur[aé]|dauer|cycle"
)


class Strength(IntEnum):
    """How surely a cell heads the destinations."""

    NONE = 0
    LIKELY = 1  #: Such as "dest_code".
    PLAIN = 2  #: Such as "Destination".
    NAMED = 3  #: The very name that the user gave.


def words(heading: str) -> list[str]:
    """Splits a heading, such as "DestCode" or "dest_code", into its words in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])
    return re.findall(r"[^\W_]+", identity(spaced))


def heading_strength(cell: str) -> Strength:
    """Judges how surely a cell heads the destinations."""
    found = words(cell)
    if len(found) > _MOST_WORDS or not any(map(_DESTINATION.fullmatch, found)):
        return Strength.NONE
    *before, last = found
    if not before:
        return Strength.PLAIN
    is_a_name = len(last) == 1 or last.isdigit()  # Such as "Destination B".
    ends_in_no_place = last in _NO_PLACE and last != "no"  # "dest_no" is a number.
    if is_a_name or ends_in_no_place or _NO_PLACE.intersection(before):
        return Strength.NONE
    return Strength.LIKELY


def may_be_about_destinations(heading: str) -> bool:
    """Tells whether a heading has more words than name a destination, as "dest_status" has."""
    found = words(heading)
    is_compound = len(found) > 1 and any(map(_DESTINATION.fullmatch, found))
    return is_compound and not _NAMING.intersection(found)


def ends_in_destination(heading: str) -> bool:
    """Tells whether "destination" is the last word of a heading, as in "final destination"."""
    return _DESTINATION.fullmatch(words(heading)[-1]) is not None


def names_a_quantity(heading: str) -> bool:
    """Tells whether a heading is like "qty" or "boxes"."""
    # A plural before a dot, as in "boxes.weight" or "colli.peso", only names a list in JSON.
    found = words(re.sub(r"\b\w+[si]\.(?=\w)", "", heading))
    return any(map(_QUANTITY.fullmatch, found)) and not _NO_QUANTITY.intersection(found)


def names_a_parcel(heading: str) -> bool:
    """Tells whether a heading is like "parcel_id" or "barcode"."""
    return _PARCEL.fullmatch(_last_key(heading)) is not None


def names_a_conveyor(heading: str) -> bool:
    """Tells whether a heading is like "line" or "belt no"."""
    return _CONVEYOR.fullmatch(_last_key(heading)) is not None


def names_the_date_of(heading: str, times_heading: str) -> bool:
    """Tells whether a heading is that of the dates of some times: "exit date" for "exit time"."""
    own_words = set(words(heading)) - set(words(times_heading))
    return all(map(_OWN_DATE.fullmatch, own_words))


def names_a_scan_time(heading: str) -> bool:
    """Tells whether a heading is like "scanned_at" or "arrival"."""
    return _SCAN_TIME.search(heading) is not None and not names_another_time(heading)


def names_another_time(heading: str) -> bool:
    """Tells whether a heading is like "due" or "duration", so that its times need no order."""
    return _OTHER_TIME.search(heading) is not None


def _last_key(heading: str) -> str:
    """Gives a heading's words. Of a path in JSON, such as "box.id", only the end counts."""
    return " ".join(words(re.split(r"\.(?=\w)", heading)[-1]))
