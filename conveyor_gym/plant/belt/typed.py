"""Names and counts as people type them. What could be meant in two ways is refused."""

import csv
import re
from collections.abc import Collection

from conveyor_gym.core.names import identity
from conveyor_gym.errors import InputError


def split_names(text: str, known: Collection[str] = ()) -> list[str]:
    """At commas. A name that has one goes in double quotes. `known` names may have spaces."""
    is_one_name = text.strip().startswith('"') or identity(text) in map(identity, known)
    if "," not in text and not is_one_name and re.search(r"[;|]|\S[^\S\n]+\S", text):
        raise InputError(
            f'Put commas between the names in "{text}". If it is one name, put a comma after it.'
        )
    rows = csv.reader((line.rstrip(", ") for line in text.splitlines()), skipinitialspace=True)
    return [part.strip() for row in rows for part in row]


def split_counts(texts: list[str]) -> dict[str, float | None]:
    """Such as "Lyon=7,Paris=?"."""
    counts: dict[str, float | None] = {}
    for part in (part for text in texts for part in split_names(f"{text},")):
        name, _, count = (piece.strip() for piece in part.rpartition("="))
        if re.search(r"=\s*[\d.?]+[\s;|]", f"{name} "):
            raise InputError(f'Put commas between the counts in "{part}".')
        if re.fullmatch(r"[1-9]\d{0,2}\.\d00", count):
            raise InputError(f'Write the count in "{part}" with no separator, and no spare zeros.')
        if name in counts:
            raise InputError(f'The hidden count of "{name}" is given twice.')
        try:
            counts[name] = None if count == "?" and name else float(count if name else "")
        except ValueError:
            raise InputError(
                f'--hidden takes counts such as Lyon=7,Paris=1200, not "{part}".'
            ) from None
    return counts
