"""What one cell holds: a number, a serial number, or no value."""

import re
from decimal import Decimal

ROUNDED = re.compile(r"\d([.,]\d+)?E\+0?\d\d|\d[.,]\d{1,5}E\d\d", re.IGNORECASE)
ERROR = re.compile(r"#(N/[ABD]|NV|Н/Д|[¡¿]?[^\W\d]+(/\d)?[!?])")  # Such as #REF!, in any language.
ZERO_YEARS = "1899", "1900", "0000", "0001", "1970"
_ZERO_DATE = r"(?=.*(1899|1900|000[01]))[\d/.-]{8,10}([ t]0?0:00(:00[.0]*)?z?| 12:00(:00)? am)?"
_MISSING = re.compile(
    r"[-?]*|[(<\[]?(null|none|nil|na|n/a|n\.a\.?|nan|nat|undefined)[)>\]]?|\\n"
    rf"|\((blank|empty|leer|vide|vuoto|leeg|en blanco)\)|{ROUNDED.pattern}|{ERROR.pattern}"
    rf"|(?=.*\d[/.-]\d+[/.-]){_ZERO_DATE}|1970-01-01[ t]00:00:00[.0]*(z|\+00:00)?",
    re.IGNORECASE,
)
_PLACEHOLDER = re.compile(r"[\W_]*(error|n/a)?[\W_]*", re.IGNORECASE)
_SERIAL = r"(?![-+]?\d*[.,]\d+$)[^\s\d]*\d\S*"  # One word with a digit, and no fraction.
is_serial = re.compile(_SERIAL).fullmatch
is_lettered_serial = re.compile(rf"(?!-?\d+$){_SERIAL}").fullmatch
_DIGITS = str.maketrans("0123456789", "2" * 10)


def is_missing(cell: str) -> bool:
    """Empty, a word such as NULL, or what a spreadsheet makes of a value that it has lost."""
    return bool(_MISSING.fullmatch(cell[:100]))


def is_placeholder(cell: str) -> bool:
    """Tells whether a cell is missing, or is a filler such as "***" or "ERROR"."""
    return is_missing(cell) or bool(_PLACEHOLDER.fullmatch(cell[:100]))


def shapes_of(cells: list[str]) -> list[str]:
    """Each cell with a 2 for each digit. A column has few shapes, so each is examined once."""
    return "\0".join(cells).translate(_DIGITS).split("\0")


def number(cell: str, point: str = "") -> Decimal | int | None:
    """The value, if the cell is a number whose decimals follow this `point`, or else either."""
    if cell.isdecimal() and len(cell) < 100:
        return int(cell)
    point = point or ("." if "." in cell else ",")
    group = "[" + {".": ",", ",": "."}[point] + " '\xa0\u202f]"
    whole = rf"(?:\d{{1,99}}|[1-9]\d{{0,2}}(?:{group}\d{{3}})+)"
    if not re.fullmatch(rf"[-+]?{whole}(?:[{point}]\d+)?(?:[eE][-+]?\d\d?)?", cell):
        return None
    return Decimal(re.sub(group, "", cell).replace(",", "."))
