"""A run's log for TensorBoard.

Torch's `SummaryWriter` writes from a thread, which on a full disk prints a traceback and can hang.
"""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.summary.writer.record_writer import RecordWriter
from torch.utils.tensorboard.summary import scalar

from conveyor_gym.support.files.atomic import errors_name


class Board:
    def __init__(self, folder: Path, first_step: int) -> None:
        folder.mkdir(exist_ok=True)
        self._path = folder / f"events.out.tfevents.{time.time():.6f}"
        # A start purges the steps that a killed run logged after its last checkpoint.
        start = {"session_log": SessionLog(status=SessionLog.START)}
        self._append(first_step, [{"file_version": "brain.Event:2"}, start])

    def add(self, group: str, values: Mapping[str, float], step: int) -> None:
        summaries = (scalar(f"{group}/{name}", values[name]) for name in values)  # type: ignore[no-untyped-call]
        self._append(step, [{"summary": summary} for summary in summaries])

    def _append(self, step: int, events: list[dict[str, Any]]) -> None:
        with errors_name(self._path), self._path.open("ab") as file:
            for fields in events:
                event = Event(wall_time=time.time(), step=int(step), **fields)
                RecordWriter(file).write(event.SerializeToString())
