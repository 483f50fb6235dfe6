"""The reader's time should grow with the rows, and no faster."""

import csv
import datetime
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.timing import Job, Row, compare
from conveyor_gym import make_line, read_line

_START = datetime.datetime(2026, 5, 14)
_TIME_STYLES = (
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%f+02:00",
    "%d/%m/%Y %H:%M:%S",
    "%a %b %d %I:%M:%S %p %Y",
)
_OPTIONS = {"sort_by": "time", "unique": "serial", "where": {"line": "L1"}, "ignore": ["NOREAD"]}


def reading(folder: str, boxes: int, as_json: bool, **options: Any) -> Job:
    records = [
        {
            "time": f"{_START + datetime.timedelta(seconds=7 * box):%d/%m/%Y %H:%M:%S}",
            "serial": f"S{box}",
            "line": f"L{box % 2}",
            "destination": f"Dock {color}",
        }
        for box, color in enumerate(make_line([boxes // 5] * 5, 0))
    ]
    table = "\n".join([",".join(records[0]), *(",".join(each.values()) for each in records)])
    path = Path(folder, str(boxes))
    path.write_text(json.dumps([{"scan": each} for each in records]) if as_json else table)
    return Job(lambda: read_line(path, **options))


def against_csv(folder: str, style: str, **options: str) -> Row:
    path = Path(folder, "plain.csv")
    with path.open("w") as file:
        file.write("time,serial,destination\n")
        for box, color in enumerate(make_line([40_000] * 5, 0)):
            file.write(
                f"{_START + datetime.timedelta(seconds=7 * box):{style}},S{box},Dock {color}\n"
            )

    def parse() -> None:
        with path.open(newline="") as file:
            list(csv.reader(file))

    what = f"reading 200,000 rows with times like {_START:{style}}, against `csv.reader`"
    if options:
        what = what.replace(", against", " and their format given, against")
    return compare(what, Job(lambda: read_line(path, **options)), Job(parse), True, 7)


def rows() -> Iterator[Row]:
    forms = {
        "CSV": (False, {"every_row": True}),
        "CSV, with four options": (False, _OPTIONS),
        "nested JSON": (True, {"every_row": True}),
    }
    with tempfile.TemporaryDirectory() as folder:
        for style in _TIME_STYLES:
            yield against_csv(folder, style)
        yield against_csv(folder, "%d.%m.%Y %H:%M:%S", time_format="%d.%m.%Y %H:%M:%S")
        for name, (as_json, options) in forms.items():
            long, short = (
                reading(folder, boxes, as_json, **options) for boxes in (100_000, 10_000)
            )
            yield compare(f"reading 100,000 rows of {name}, against 10,000", long, short, True, 7)
