"""How a replay's time grows, and what a belt's limit on passing a box over costs."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing import Job, Row, compare
from conveyor_gym import Belt, Estimate, make_line, optimum, replay
from conveyor_gym.plant.belt.belt import MAX_PASSES

#: The default limit was chosen on the seeds below 100.
SEEDS = range(1000, 1200)


def replaying(folder: str, boxes: int) -> Job:
    """The driver is too slow, so the queue grows with the log."""
    shops, path = np.random.default_rng(0).integers(1000, size=boxes), Path(folder, str(boxes))
    scans = (f"{1_800_000_000 + 10 * box},Shop {shop}" for box, shop in enumerate(shops))
    path.write_text("\n".join(["time,destination", *scans]))
    return Job(lambda: replay(path, move_seconds=20, drivers=1))


def live_gap(seed: int, in_sight: int, max_passes: int | None) -> float:
    """Plays a line of `Conveyor-v0` on a belt that is asked after each scan, as in the service."""
    line = make_line([80] * 5, seed).tolist()
    belt = Belt(max_passes=max_passes)
    scanned = 0
    while scanned < len(line) or len(belt):
        for color in line[scanned : scanned + in_sight - len(belt)]:
            belt.scan(color)
            scanned += 1
            belt.advice(alternatives=False)
        if scanned == len(line):
            belt.finish()
        advice = belt.advice(alternatives=False)
        assert advice
        belt.take(advice.boxes)
    return 100 * belt.moves / optimum(line, 10, 3) - 100


def rows() -> Iterator[Row]:
    for in_sight in 30, 10:
        limited = np.array([live_gap(seed, in_sight, MAX_PASSES) for seed in SEEDS])
        unlimited = np.array([live_gap(seed, in_sight, None) for seed in SEEDS])
        cost = limited - unlimited
        yield Row(
            f"the gap with {in_sight} boxes in sight: max_passes={MAX_PASSES}, against no limit",
            f"{Estimate.of(limited)}",
            f"{Estimate.of(unlimited)}",
            f"{Estimate.of(cost):+.2f} points; worst line {cost.max():+.1f}",
        )
    with tempfile.TemporaryDirectory() as folder:
        long, short = (replaying(folder, boxes) for boxes in (100_000, 10_000))
        what = "a replay of 100,000 boxes for 1,000 destinations, against 10,000"
        yield compare(what, long, short, True, 3)
