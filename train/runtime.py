"""What surrounds a learner while it runs: the process's state, a log, and a watch for divergence.

These need torch, so a run imports them only once its options have been checked.
"""

import cmath
import random
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import torch
from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.summary.writer.record_writer import RecordWriter
from torch.utils.tensorboard.summary import scalar

from conveyor_gym.errors import InputError
from conveyor_gym.support.files import name_file_in_errors

# Products of a few weights of this size overflow a 32-bit float.
_HUGE_WEIGHT = 1e9


def check_device(device: str) -> None:
    """Raises `InputError` if torch cannot compute on the `device`."""
    try:
        torch.zeros(1, device=device).cpu()
    except (RuntimeError, AssertionError, ImportError, TypeError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f'The device "{device}" cannot be used: {reason}') from error


@contextmanager
def own_global_state(device: str = "cpu") -> Iterator[None]:
    """Turns gradients on. Then gives the caller back its generators, threads and gradient mode."""
    device_type = torch.device(device).type
    accelerators = []
    if device_type != "cpu":
        accelerators.append(device)
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        numpy_state = np.random.get_state(legacy=False)  # noqa: NPY002 (SB3 shuffles with it.)
        stack.callback(np.random.set_state, numpy_state)
        stack.callback(torch.set_num_threads, torch.get_num_threads())
        stack.enter_context(torch.random.fork_rng(accelerators, device_type=device_type))
        stack.enter_context(torch.inference_mode(False))
        stack.enter_context(torch.enable_grad())
        yield


def seed_generators(seed: int, device: str) -> None:
    """Seeds the global generators of Python, NumPy and torch."""
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002 (SB3 shuffles with it.)
    if device == "cpu":
        # `torch.manual_seed` would also seed the GPUs, whose state this run does not put back.
        torch.default_generator.manual_seed(seed)
    else:
        torch.manual_seed(seed)


class TensorBoardLogger:
    """Appends a run's numbers to a new event file in `folder`.

    Torch's `SummaryWriter` writes from a thread, which on a full disk prints a traceback and can
    hang.
    """

    def __init__(self, folder: Path, first_step: int) -> None:
        folder.mkdir(exist_ok=True)
        self._path = folder / f"events.out.tfevents.{time.time():.6f}"
        version = Event(file_version="brain.Event:2")
        # A start purges the steps that a killed run logged after its last checkpoint.
        start = Event(session_log=SessionLog(status=SessionLog.START))
        self._append([version, start], first_step)

    def add_scalars(self, group: str, values: Mapping[str, float], step: int) -> None:
        """Logs each of the `values` under the tag "group/name"."""
        events = []
        for name, value in values.items():
            summary = scalar(f"{group}/{name}", value)  # type: ignore[no-untyped-call]
            events.append(Event(summary=summary))
        self._append(events, step)

    def _append(self, events: list[Event], step: int) -> None:
        with name_file_in_errors(self._path), self._path.open("ab") as file:
            writer = RecordWriter(file)
            for event in events:
                event.wall_time = time.time()
                event.step = int(step)
                writer.write(event.SerializeToString())


class DivergenceGuard:
    """Ends a run whose numbers have overflowed, before it saves them.

    Only a number that starts out finite counts, since others may be masks or placeholders. Each
    check raises `InputError`.
    """

    def __init__(self, module: torch.nn.Module) -> None:
        self._module = module
        self._started_finite: dict[str, bool] = {}
        #: For each loss, whether it has been finite since the last point of the curve.
        self._was_loss_finite: dict[str, bool] = {}
        self.check_weights()

    def check_weights(self) -> None:
        """Checks the module's state."""
        for name, value in self._module.state_dict().items():
            self._check(name, _is_finite(value))

    def note_losses(self, metrics: Mapping[str, object]) -> None:
        """Notes which of the losses among one step's `metrics` are finite."""
        for name, value in metrics.items():
            is_loss = "loss" in name or "error" in name
            if is_loss and not self._was_loss_finite.get(name):
                self._was_loss_finite[name] = _is_finite(value)

    def check_losses(self) -> None:
        """Checks that each loss was finite at some step since the last call.

        One step is no sign, since a learner may log NaN for a loss that it did not compute.
        """
        for name, was_finite in self._was_loss_finite.items():
            self._check(name, was_finite)
        self._was_loss_finite.clear()

    def check_policy(self, arrays: Mapping[str, object]) -> None:
        """Checks the arrays of a policy."""
        for name, array in arrays.items():
            self._check(f"the policy's {name}", _is_finite(array))

    @contextmanager
    def explain_errors(self) -> Iterator[None]:
        """Blames divergence for the error of a library that met the overflowed numbers first."""
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                yield
        except (ValueError, RuntimeError, ArithmeticError, IndexError) as error:
            self.check_weights()
            if isinstance(error, InputError):
                raise
            for name, weights in self._module.named_parameters():
                if weights.requires_grad and (weights.abs() > _HUGE_WEIGHT).any():
                    raise _diverged(f"{name} has grown beyond {_HUGE_WEIGHT:g}") from error
            raise

    def _check(self, name: str, is_finite: bool) -> None:
        started_finite = self._started_finite.setdefault(name, is_finite)
        if started_finite and not is_finite:
            raise _diverged(f"{name} is no longer finite")


def _is_finite(value: object) -> bool:
    """Tells whether a value is free of NaN and infinity, as anything but floats always is."""
    if isinstance(value, torch.Tensor):
        # The sum is far quicker, but can overflow by itself.
        return cmath.isfinite(value.sum().item()) or bool(value.isfinite().all())
    if isinstance(value, float | np.floating | np.ndarray) and np.asarray(value).dtype.kind == "f":
        return bool(np.isfinite(value).all())
    return True


def _diverged(sign: str) -> InputError:
    return InputError(
        f"Training diverged: {sign}. Any policy and checkpoint from before are kept. "
        "Try a lower learning rate, in another folder."
    )
