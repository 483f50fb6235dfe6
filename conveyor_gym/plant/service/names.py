"""When two names are those of one belt, or of one destination."""

import functools
import unicodedata

from conveyor_gym.plant.belt.sight import key_of
from conveyor_gym.plant.service.messages import MAX_ON_BELT


def fold_belt_name(name: str) -> str:
    """Gives a text that is equal for all names that differ only in case or spacing."""
    return " ".join(unicodedata.normalize("NFD", name).casefold().split())


@functools.lru_cache(MAX_ON_BELT)
def destination_key(destination: str | None) -> str | None:
    """Gives a text that is equal for all spellings of a destination, or `None` for a no-read."""
    key = key_of(destination, "A destination")
    if isinstance(key, str):
        return key
    return None
