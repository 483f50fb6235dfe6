"""Keeps a user's text as text, wherever it is written."""

import unicodedata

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
