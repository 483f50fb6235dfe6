"""A plant's tools: how reading and replaying a log grow, and what a belt's limit costs."""

import csv
import datetime
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing import Row, Workload, compare
from conveyor_gym import Belt, Estimate, make_line, optimum, read_line, replay
from conveyor_gym.plant.belt.belt import MAX_PASSES

START = datetime.datetime(2026, 5, 14)
BETWEEN_SCANS = datetime.timedelta(seconds=7)
TIME_FORMATS = (
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%f+02:00",
    "%d/%m/%Y %H:%M:%S",
    "%a %b %d %I:%M:%S %p %Y",
)
FOUR_OPTIONS = {
    "sort_by": "time",
    "unique": "serial",
    "where": {"line": "L1"},
    "ignore": ["NOREAD"],
}
READING_ROUNDS = 7

#: The default of `max_passes` was chosen on the seeds below 100.
SEEDS = range(1000, 1200)


def reading(folder: Path, boxes: int, as_json: bool, options: dict[str, object]) -> Workload:
    """Writes a log of this many boxes, and makes the workload of reading it."""
    records = [
        {
            "time": f"{START + box * BETWEEN_SCANS:%d/%m/%Y %H:%M:%S}",
            "serial": f"S{box}",
            "line": f"L{box % 2}",
            "destination": f"Dock {color}",
        }
        for box, color in enumerate(make_line([boxes // 5] * 5, seed=0))
    ]
    path = folder / str(boxes)
    if as_json:
        path.write_text(json.dumps([{"scan": record} for record in records]))
    else:
        header = ",".join(records[0])
        rows = [",".join(record.values()) for record in records]
        path.write_text("\n".join([header, *rows]))
    return Workload(lambda: read_line(path, **options))


def against_csv_reader(folder: Path, time_format: str, is_format_given: bool = False) -> Row:
    """Times the reader against `csv.reader`, which only splits the rows."""
    path = folder / "plain.csv"
    with path.open("w") as file:
        file.write("time,serial,destination\n")
        for box, color in enumerate(make_line([40_000] * 5, seed=0)):
            file.write(f"{START + box * BETWEEN_SCANS:{time_format}},S{box},Dock {color}\n")

    def split_rows() -> None:
        with path.open(newline="") as file:
            list(csv.reader(file))

    what = f"reading 200,000 rows with times like {START:{time_format}}"
    options = {}
    if is_format_given:
        what += " and their format given"
        options["time_format"] = time_format
    return compare(
        f"{what}, against `csv.reader`",
        Workload(lambda: read_line(path, **options)),
        Workload(split_rows),
        as_cost=True,
        rounds=READING_ROUNDS,
    )


def log_rows() -> Iterator[Row]:
    """Times the reader of logs. Its time should grow with the rows, and no faster."""
    forms = [
        ("CSV", False, {"every_row": True}),
        ("CSV, with four options", False, FOUR_OPTIONS),
        ("nested JSON", True, {"every_row": True}),
    ]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for time_format in TIME_FORMATS:
            yield against_csv_reader(folder, time_format)
        yield against_csv_reader(folder, "%d.%m.%Y %H:%M:%S", is_format_given=True)
        for form, as_json, options in forms:
            yield compare(
                f"reading 100,000 rows of {form}, against 10,000",
                reading(folder, 100_000, as_json, options),
                reading(folder, 10_000, as_json, options),
                as_cost=True,
                rounds=READING_ROUNDS,
            )


def replaying(folder: Path, boxes: int) -> Workload:
    """Makes the workload of replaying a log whose driver is too slow, so that the queue grows."""
    shops = np.random.default_rng(0).integers(1000, size=boxes)
    scans = [f"{1_800_000_000 + 10 * box},Shop {shop}" for box, shop in enumerate(shops)]
    path = folder / str(boxes)
    path.write_text("\n".join(["time,destination", *scans]))
    return Workload(lambda: replay(path, move_seconds=20, drivers=1))


def live_gap(seed: int, in_sight: int, max_passes: int | None) -> float:
    """Plays a line of `Conveyor-v0` on a belt that is asked after each scan, as in the service."""
    line = make_line([80] * 5, seed).tolist()
    belt = Belt(max_passes=max_passes)
    scanned = 0
    while scanned < len(line) or len(belt) > 0:
        room = in_sight - len(belt)
        for color in line[scanned : scanned + room]:
            belt.scan(color)
            scanned += 1
            belt.advice(alternatives=False)
        if scanned == len(line):
            belt.finish()
        belt.take(belt.advice(alternatives=False).boxes)
    return 100 * belt.moves / optimum(line, accessible=10, fork=3) - 100


def floor_rows() -> Iterator[Row]:
    """Measures what the limit on passing a box over costs, and times a long replay."""
    for in_sight in 30, 10:
        limited = np.array([live_gap(seed, in_sight, MAX_PASSES) for seed in SEEDS])
        unlimited = np.array([live_gap(seed, in_sight, None) for seed in SEEDS])
        cost = limited - unlimited
        yield Row(
            f"the gap with {in_sight} boxes in sight: max_passes={MAX_PASSES}, against no limit",
            ours=f"{Estimate.of(limited)}",
            baseline=f"{Estimate.of(unlimited)}",
            ratio=f"{Estimate.of(cost):+.2f} points; worst line {cost.max():+.1f}",
        )
    with tempfile.TemporaryDirectory() as folder:
        yield compare(
            "a replay of 100,000 boxes for 1,000 destinations, against 10,000",
            replaying(Path(folder), 100_000),
            replaying(Path(folder), 10_000),
            as_cost=True,
            rounds=3,
        )
