"""A belt's record as a log that `solve` and `replay` read."""

from collections.abc import Iterable

from conveyor_gym.files.text import csv_text, marked_as_utf8
from conveyor_gym.floor.boxes import Box
from conveyor_gym.service.messages import write_time


def log_text(boxes: Iterable[Box]) -> str:
    """Writes a row for each of the boxes, which are in their order on the belt."""
    rows = ([write_time(box.time), box.id, box.destination or "NOREAD"] for box in boxes)
    return marked_as_utf8(csv_text([["time", "id", "destination"], *rows]))
