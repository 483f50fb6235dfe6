"""What one cell holds: a number, a serial number, or no value."""

import re
from decimal import Decimal

#: A long number as a spreadsheet has rounded it, such as 3.40123E+17.
ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d\d\d?|\d[.,]\d{1,5}E\d\d", re.IGNORECASE)
#: A spreadsheet's error, such as #REF!, in any language.
ERROR = re.compile(r"#(N/[ABD]|NV|Н/Д|[¡¿]?[^\W\d]+(/\d)?[!?])")
#: The years of the dates that programs write for an empty cell.
ZERO_YEARS = ("1899", "1900", "0000", "0001", "1970")

_NULL_WORD = r"[(<\[]?(null|none|nil|na|n/a|n\.a\.?|nan|nat|undefined)[)>\]]?|\\n"
_PIVOT_BLANK = r"\((blank|empty|leer|vide|vuoto|leeg|en blanco)\)"
_MIDNIGHT = r"[ t]0?0:00(:00[.0]*)?z?| 12:00(:00)? am"
_ZERO_DATE = rf"(?=.*\d[/.-]\d+[/.-])(?=.*(1899|1900|000[01]))[\d/.-]{{8,10}}({_MIDNIGHT})?"
_UNIX_ZERO = r"1970-01-01[ t]00:00:00[.0]*(z|\+00:00)?"
_MISSING = re.compile(
    "|".join(
        ["[-?]*", _NULL_WORD, _PIVOT_BLANK, ROUNDED.pattern, ERROR.pattern, _ZERO_DATE, _UNIX_ZERO]
    ),
    re.IGNORECASE,
)
_FILLER = re.compile(r"[\W_]*(error|n/a)?[\W_]*", re.IGNORECASE)
_SERIAL = re.compile(r"(?![-+]?\d*[.,]\d+$)[^\s\d]*\d\S*")
_WHOLE_NUMBER = re.compile(r"-?\d+")
_DIGITS_TO_TWOS = str.maketrans("0123456789", "2" * 10)
#: No value that these patterns know is longer, and a long cell would make them slow.
_LONGEST_VALUE = 100


def is_missing(cell: str) -> bool:
    """Tells whether a cell is empty, a word such as NULL, or a value that a spreadsheet lost."""
    return _MISSING.fullmatch(cell[:_LONGEST_VALUE]) is not None


def is_placeholder(cell: str) -> bool:
    """Tells whether a cell is missing, or is a filler such as "***" or "ERROR"."""
    return is_missing(cell) or _FILLER.fullmatch(cell[:_LONGEST_VALUE]) is not None


def is_serial(cell: str) -> bool:
    """Tells whether a cell could be a serial number: one word with a digit, and no fraction."""
    return _SERIAL.fullmatch(cell) is not None


def is_lettered_serial(cell: str) -> bool:
    """Tells whether a cell could be a serial number, and is more than a bare number."""
    return is_serial(cell) and _WHOLE_NUMBER.fullmatch(cell) is None


def has_digit(text: str) -> bool:
    """Tells whether a text has a digit anywhere."""
    return re.search(r"\d", text) is not None


def shapes_of(cells: list[str]) -> list[str]:
    """Gives each cell with a 2 for each digit.

    A column has few shapes, so a test that treats all digits alike needs to run only once for each.
    """
    shapes = "\0".join(cells).translate(_DIGITS_TO_TWOS).split("\0")
    if len(shapes) == len(cells):
        return shapes
    return [cell.translate(_DIGITS_TO_TWOS) for cell in cells]  # A cell has a NUL of its own.


def read_number(cell: str, point: str | None = None) -> Decimal | int | None:
    """Reads a cell as an exact number, or gives None if it is no number.

    Args:
        cell: Such as "12", "1,234.5" or "1 234,5".
        point: The mark before the decimals, "." or ",". By default it is "." if the cell has one.
    """
    if cell.isdecimal() and len(cell) < _LONGEST_VALUE:
        return int(cell)
    if point == "." or (point is None and "." in cell):
        decimals = r"\.\d+"
        thousands = "[, '\xa0\u202f]"
    else:
        decimals = r",\d+"
        thousands = "[. '\xa0\u202f]"
    whole = rf"\d{{1,99}}|[1-9]\d{{0,2}}(?:{thousands}\d{{3}})+"
    if not re.fullmatch(rf"[-+]?(?:{whole})(?:{decimals})?(?:[eE][-+]?\d\d?)?", cell):
        return None
    return Decimal(re.sub(thousands, "", cell).replace(",", "."))
