"""Keeps a user's text as text, wherever it is written."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable
from itertools import islice

# These would end a line or reverse the reading order of what follows.
_LAYOUT = frozenset("\u2028\u2029\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: str) -> str:
    """The text on one line, with control characters spelled out so that no terminal obeys them."""
    return "".join(
        ascii(letter)[1:-1]
        if letter in _LAYOUT or unicodedata.category(letter) in ("Cc", "Cs")
        else letter
        for letter in text
    )


def shorten(text: str, most: int = 24) -> str:
    """`printable`, with the middle left out of a long text."""
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2 - 1]}...{text[2 - most // 2 :]}"


def first_few(texts: Iterable[str], most: int) -> str:
    """The texts with commas between, and dots in place of all but the first `most`."""
    shown = list(islice(texts, most + 1))
    return ", ".join(shown if len(shown) <= most else [*shown[:most], "..."])


def csv_cell(text: str) -> str:
    """The text for a CSV cell. An apostrophe keeps a spreadsheet from running it as a formula."""
    text = printable(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Rows as CSV. Every string is treated as a user's text."""
    output = io.StringIO()
    cells = ([csv_cell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(output, lineterminator="\n").writerows(cells)
    return output.getvalue()


def marked_as_utf8(text: str) -> str:
    """Without a mark, Excel would read the names in a CSV in the machine's own code page."""
    return text if text.isascii() else "\ufeff" + text


def quoted(text: str) -> str:
    """The text as one of several with spaces between."""
    return text if re.fullmatch(r'[^\s"|]+', text) else '"' + text.replace('"', '""') + '"'


def markdown(text: str) -> str:
    """The text with everything escaped that Markdown or HTML would act on."""
    return re.sub(r"[\\`*_{}\[\]<>()#+!|~&$:@]", r"\\\g<0>", printable(text))


def plural(count: int, noun: str) -> str:
    """Such as "1 box" and "2,000 moves"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("x") else "s")
