"""From a file's bytes to its text."""

import re

from conveyor_gym.errors import InputError

_UNICODE = "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"
# The Windows code pages of the Latin script, likeliest first, with the letters of their languages.
_LATIN = {
    "cp1252": ["àâæçèéêëîïôœùûü", "áàâãçéêíóôõúüºª", "áàçéèíïñóòúüºª", "àèéìòù", "äåæéöøüß"],
    "cp1254": ["âçğıİîöşûü"],
    "cp1250": ["ąćęłńóśźż", "áäčďéěíĺľňóôřšťúůýž", "áéíóöőúüűß", "ăâîşţ", "čćđšž"],
    "cp1257": ["āčēģīķļņšūž", "ąčęėįšųūž", "äõöüšž"],
}
_PUNCTUATION = "’‘“”–—…€°«»\xa0"
_OTHER_SCRIPTS = "cp1251", "cp1253", "cp1255", "cp1256", "cp874"
_EAST_ASIAN = "cp932", "gb18030", "cp949", "cp950"


def decode(data: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and the encoding if it had to be guessed."""
    marked = next((name for name in _UNICODE if data.startswith("\ufeff".encode(name))), None)
    certain = encoding or marked or _unmarked_utf_16(data)
    if not certain and b"\0" in data and re.search(b"[\1-\b]", data):
        raise InputError("is neither text nor an .xlsx workbook. Save it as CSV.")
    guess = _guess_code_page(data) if not certain and _try(data, "utf-8") is None else None
    name = certain or guess or "utf-8"
    try:
        text = data.decode(name)
    except LookupError:
        raise InputError(f'cannot be read: "{encoding}" is no encoding. Try cp1252.') from None
    except UnicodeError as error:
        raise InputError(f"is not {name} text ({error}). Name its --encoding.") from None
    return text.replace("\0", "").lstrip("\ufeff").rstrip("\x1a"), guess  # Scanners pad with NUL.


def _unmarked_utf_16(data: bytes) -> str | None:
    """Even in other scripts, line ends and separators leave zero bytes on one side."""
    for name in "utf-16-le", "utf-16-be":
        text = _try(data, name) if b"\0" in data.rstrip(b"\0") else None
        if text and "\0" not in text.rstrip("\0"):
            # In plain text with a stray zero, nearly all of them would be lost in other letters.
            marks = re.compile(r"[\n\r,;\t ]").findall
            if len(marks(text)) > 0.45 * len(marks(data.decode("latin-1"))):
                return name
    return None


def _guess_code_page(data: bytes) -> str:
    # Logs repeat a few names, so those say all that the file can.
    words = re.findall(rb"[^\s,;\"]*[\x80-\xff][^\s,;\"]*", data[: 2**22])
    sample = b"\n".join(list(dict.fromkeys(words))[:500])
    has_utf_8 = any(_try(word, "utf-8") for word in sample.split() if len(word) > 6)
    if has_utf_8 and _try(sample, "utf-8") is None:
        row = next(n for n, line in enumerate(data.splitlines(), 1) if _try(line, "utf-8") is None)
        raise InputError(f"mixes UTF-8 with another encoding, in row {row}. Save it as UTF-8.")
    # Statistics fail on a few short names with an accent each, but such a name has one language.
    for page, alphabets in _LATIN.items():
        text = _try(sample, page)
        if text and all(_is_latin_word(word, alphabets) for word in re.split(r"[\n/-]", text)):
            return page

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[*_OTHER_SCRIPTS, *_EAST_ASIAN, *_LATIN]).best()
    return best.encoding if best else "cp1252"


def _is_latin_word(word: str, alphabets: list[str]) -> bool:
    letters = {letter for letter in word if not letter.isascii()} - set(_PUNCTUATION)
    is_spelled = any(letters <= set(alphabet + alphabet.upper()) for alphabet in alphabets)
    return is_spelled and not re.search(r"[^\x00-\x7f]{4}", word)


def _try(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None
