"""Words a message, and escapes a user's text for a terminal, a spreadsheet or Markdown."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable
from itertools import islice

#: These end a line, or reverse the reading order of what follows.
_LAYOUT_CHARACTERS = frozenset("\u2028\u2029\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
#: Unicode's categories of control characters and of surrogates.
_UNPRINTABLE_CATEGORIES = ("Cc", "Cs")
_FORMULA_STARTS = ("=", "+", "-", "@")
_BYTE_ORDER_MARK = "\ufeff"


def plural(count: int, noun: str) -> str:
    """Writes a count with its noun, such as "1 box" or "2,000 moves"."""
    if count == 1:
        return f"{count:,} {noun}"
    if noun.endswith("x"):
        return f"{count:,} {noun}es"
    return f"{count:,} {noun}s"


def first_few(texts: Iterable[str], most: int) -> str:
    """Joins the first `most` texts with commas, and adds "..." if there are more."""
    shown = list(islice(texts, most + 1))
    if len(shown) > most:
        shown[-1] = "..."
    return ", ".join(shown)


def printable(text: str) -> str:
    """Puts a text on one line, and spells out control characters so that no terminal obeys them."""
    pieces = []
    for letter in text:
        if letter in _LAYOUT_CHARACTERS or unicodedata.category(letter) in _UNPRINTABLE_CATEGORIES:
            pieces.append(letter.encode("unicode_escape").decode())
        else:
            pieces.append(letter)
    return "".join(pieces)


def shorten(text: str, most: int = 24) -> str:
    """Makes a text printable, and leaves out its middle if it has more than `most` characters."""
    text = printable(text)
    if len(text) <= most:
        return text
    half = most // 2
    start = text[: half - 1]
    end = text[-(half - 2) :]
    return f"{start}...{end}"


def quoted(text: str) -> str:
    """Puts a text in double quotes, if it could be misread in a list that spaces separate."""
    is_one_word = re.fullmatch(r'[^\s"|]+', text) is not None
    if is_one_word:
        return text
    escaped = text.replace('"', '""')
    return f'"{escaped}"'


def markdown(text: str) -> str:
    """Escapes every character that Markdown or HTML would act on."""
    return re.sub(r"[\\`*_{}\[\]<>()#+!|~&$:@]", r"\\\g<0>", printable(text))


def csv_cell(text: str) -> str:
    """Escapes a text for a CSV cell, so that no spreadsheet runs it as a formula."""
    text = printable(text)
    if text.lstrip().startswith(_FORMULA_STARTS):
        return "'" + text
    return text


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Writes rows as CSV. Every string is escaped as a user's text."""
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    for row in rows:
        writer.writerow(map(_escape_if_text, row))
    return output.getvalue()


def _escape_if_text(cell: object) -> object:
    if isinstance(cell, str):
        return csv_cell(cell)
    return cell


def marked_as_utf8(text: str) -> str:
    """Adds a byte order mark to a CSV that Excel would otherwise read in the wrong code page."""
    if text.isascii():
        return text
    return _BYTE_ORDER_MARK + text
