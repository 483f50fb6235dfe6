"""What the views of all problems have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from conveyor_gym.core import limits
from conveyor_gym.core.containers import by_color, check_counts
from conveyor_gym.core.observations import Kind
from conveyor_gym.errors import InputError


class AnyView(ABC):
    """What agents that suit every problem need of a view."""

    #: What it is a view of, as an error names it.
    subject: ClassVar[str]
    hidden: tuple[int, ...] | None
    exact: bool
    #: If a mix gave the view, the size of the mix's action space, which fits its widest setting.
    _mix_actions = 0

    @property
    @abstractmethod
    def legal_actions(self) -> Sequence[int]:
        """Ascending. There are none once all boxes are gone."""

    @property
    @abstractmethod
    def action_count(self) -> int:
        """The size of the environment's action space."""

    @abstractmethod
    def observation(self, kind: str = "dict") -> Any:
        """What the environment would show with `observation=kind`, such as "features"."""

    @abstractmethod
    def fingerprint(self) -> tuple[bytes, ...]:
        """What is seen, as bytes to seed an agent's draws with."""

    @abstractmethod
    def _sizes(self) -> dict[str, int]:
        """The values of its setting's `sizes`, by name."""

    @abstractmethod
    def _window(self) -> tuple[int, ...]:
        """The known boxes at the front of the line: `Setting.window` of them, until it ends."""

    def _is_waiting(self) -> bool:
        """Whether the line has a box, seen or not."""
        return bool(self._window())

    def _known_boxes(self) -> tuple[int, ...]:
        """The window, and any boxes that have left the line but not the plant."""
        return self._window()


def require_view(view: object) -> AnyView:
    """Refuses what is no view, such as an observation."""
    if not isinstance(view, AnyView):
        raise InputError("An agent acts on a View: see env.view() and View.from_observation().")
    return view


def require_actions(view: AnyView) -> Sequence[int]:
    """The legal actions, of which there must be one."""
    if not require_view(view).legal_actions:
        raise InputError("The window is empty, so there is no move to choose.")
    return view.legal_actions


def check_hidden(hidden: Any, exact: bool) -> tuple[int, ...]:
    """Hidden counts as a tuple. Estimates are rounded."""
    if not exact:
        estimates = by_color("hidden", hidden)
        hidden = [
            round(limits.check_number("Each of hidden", each, 0, limits.MAX_BOXES))
            for each in estimates
        ]
    return check_counts("hidden", hidden)


def kind_for(view: AnyView, name: str, built_in: Mapping[str, Kind]) -> Kind:
    """The built-in observation of this name, which must be able to show the view."""
    limits.check_choice("observation", name, built_in)
    if view.hidden is None and built_in[name].needs_counts:
        raise InputError(f'The "{name}" observation needs hidden counts, and this view has none.')
    return built_in[name]


def without_padding(places: list[int]) -> list[int]:
    """The boxes in an observation's places, which end with zeros where there are none."""
    boxes = list(places)
    while boxes and boxes[-1] == 0:
        boxes.pop()
    return boxes
