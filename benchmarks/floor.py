"""The shop floor's time should grow with the boxes, and no faster."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing import Job, Row, compare
from conveyor_gym import replay


def replaying(folder: str, boxes: int) -> Job:
    """The driver is too slow, so the queue grows with the log."""
    shops, path = np.random.default_rng(0).integers(1000, size=boxes), Path(folder, str(boxes))
    scans = (f"{1_800_000_000 + 10 * box},Shop {shop}" for box, shop in enumerate(shops))
    path.write_text("\n".join(["time,destination", *scans]))
    return Job(lambda: replay(path, move_seconds=20))


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        long, short = (replaying(folder, boxes) for boxes in (100_000, 10_000))
        what = "a replay of 100,000 boxes for 1,000 destinations, against 10,000"
        yield compare(what, long, short, True, 3)
