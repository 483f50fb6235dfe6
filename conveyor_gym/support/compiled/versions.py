"""The releases of Numba whose private parts this package may use."""

import re

import numba

#: The tests run under both of these, each given as its major and minor number.
OLDEST_TESTED = (0, 60)
NEWEST_TESTED = (0, 68)


def is_tested(version: str) -> bool:
    """Tells whether a version of Numba is a final release from the oldest to the newest tested."""
    release = re.fullmatch(r"(\d+)\.(\d+)\.\d+", version)
    if release is None:
        return False
    return OLDEST_TESTED <= (int(release[1]), int(release[2])) <= NEWEST_TESTED


NUMBA_IS_TESTED = is_tested(numba.__version__)
