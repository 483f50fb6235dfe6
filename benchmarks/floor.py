"""How a replay's time grows, and what it costs that a belt's advice stands."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing import Job, Row, compare
from conveyor_gym import Belt, Estimate, make_line, optimum, replay


def replaying(folder: str, boxes: int) -> Job:
    """The driver is too slow, so the queue grows with the log."""
    shops, path = np.random.default_rng(0).integers(1000, size=boxes), Path(folder, str(boxes))
    scans = (f"{1_800_000_000 + 10 * box},Shop {shop}" for box, shop in enumerate(shops))
    path.write_text("\n".join(["time,destination", *scans]))
    return Job(lambda: replay(path, move_seconds=20))


def live_gap(seed: int, in_sight: int, asks_early: bool) -> float:
    """After each take, scans fill the belt up. Early advice is given before each of them."""
    line, belt, scanned = make_line([80] * 5, seed).tolist(), Belt(), 0
    while scanned < len(line) or len(belt):
        for color in line[scanned : scanned + in_sight - len(belt)]:
            if asks_early:
                belt.advice()
            belt.scan(color)
            scanned += 1
        advice = belt.advice()
        assert advice
        belt.take(advice.boxes)
    return 100 * belt.moves / optimum(line, 10, 3) - 100


def rows() -> Iterator[Row]:
    for in_sight in 30, 10:
        gaps = np.array([[live_gap(s, in_sight, e) for s in range(50)] for e in (True, False)])
        what = f"the gap with {in_sight} boxes in sight: advice before the scans, against after"
        yield Row(what, *(f"{Estimate.of(each)}" for each in (*gaps, gaps[0] - gaps[1])))
    with tempfile.TemporaryDirectory() as folder:
        long, short = (replaying(folder, boxes) for boxes in (100_000, 10_000))
        what = "a replay of 100,000 boxes for 1,000 destinations, against 10,000"
        yield compare(what, long, short, True, 3)
