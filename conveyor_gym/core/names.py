"""When two spellings are one destination, and when a name is no destination."""

import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

#: A plant has few names, and each comes again and again.
_NAMES_KEPT = 2**14
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
_STROKED = str.maketrans("łøđ", "lod")
# Whole words only, so that "Bad Reading" and "No-read chute" stay destinations.
_NO_READ_WORDS = (
    "(no|not|non|bad|mis) (read|readable|scan|scanned|code|barcode)",
    "unread|unreadable|read error|unknown",
    "non (lu|lue|lecture)|illisible|inconnu|inconnue",
    "nicht (gelesen|lesbar)|keine lesung|unlesbar|unbekannt",
    "no le[ií]do|sin lectura",
    "non letto",
)
_PUNCTUATION = r"[\W_]*"
_ANY_NO_READ_WORD = "|".join(_NO_READ_WORDS).replace(" ", _PUNCTUATION)
_NO_READ = re.compile(rf"\?+|{_PUNCTUATION}({_ANY_NO_READ_WORD})({_PUNCTUATION}\d+)?{_PUNCTUATION}")


@functools.lru_cache(maxsize=_NAMES_KEPT)
def tidy(text: str) -> str:
    """Removes stray spaces and invisible marks from a name. A whole number loses its ".0"."""
    text = " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())
    is_whole_number = re.fullmatch(r"-?\d+\.0+", text)
    if is_whole_number:
        return text.partition(".")[0]
    return text


@functools.lru_cache(maxsize=_NAMES_KEPT)
def identity(text: str) -> str:
    """Makes a key that is equal for all spellings of one destination.

    Accents tell destinations apart. Case and a final period do not.
    """
    if text.isascii() and text.isalnum():
        return text.lower()
    folded = unicodedata.normalize("NFKC", tidy(text)).casefold()
    folded = folded.removesuffix(".") or folded
    return folded.replace("ı", "i").replace("i\u0307", "i")  # Turkish has two capitals for these.


def is_no_read(name: object) -> bool:
    """Tells whether a name is what a scanner writes for a label that it could not read.

    Examples are "NOREAD", "<no read>", "NOREAD_7", "unknown" and "???". Such a box may be for
    any destination, so it never shares a move. A label that is not text is never a no-read.
    """
    if isinstance(name, bytes):
        name = name.decode(errors="replace")
    if not isinstance(name, str):
        return False
    return _NO_READ.fullmatch(identity(name)) is not None


def unify(spellings: Iterable[str]) -> list[str]:
    """Rewrites each name in its destination's commonest spelling, the first on a tie."""
    names = list(spellings)
    tidied = {name: tidy(name) for name in set(names)}
    chosen: dict[str, str] = {}
    for spelling, _ in Counter(map(tidied.__getitem__, names)).most_common():
        chosen.setdefault(identity(spelling), spelling)
    final = {name: chosen[identity(name)] for name in tidied}
    return [final[name] for name in names]


def likeness(name: str) -> str:
    """Makes a key like `identity`, but one that also ignores accents and leading zeros."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", identity(name)))
    return re.sub(r"(?<![\d.,])0+(?=\d)", "", bare.translate(_STROKED))


def name_of(value: object) -> str | None:
    """Converts text or a number to the name of a destination. Any other value gives `None`."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    is_nan = value != value
    if is_nan or not tidy(str(value)):
        return None
    return str(value)
