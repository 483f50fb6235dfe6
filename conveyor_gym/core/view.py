"""What `View` and `DockView` have in common. A *view* is all that an honest agent is given."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from conveyor_gym.core.containers import by_color, check_counts
from conveyor_gym.core.limits import MAX_BOXES, check_number
from conveyor_gym.errors import InputError

#: What an agent is shown: a `View`, a `DockView`, or whatever a user's variant gives.
ShownView = Any
#: An observation or a batch of them. Its type follows from its space, which a user may define.
AnyObservation = Any


class AnyView(ABC):
    """What agents that play both the conveyor and the dock need of a view."""

    #: What it is a view of, as an error names it.
    subject: ClassVar[str]
    hidden: tuple[int, ...] | None
    exact: bool
    #: The actions of the environment that gave the view, which on a mix fit the widest setting.
    #: It is 0 where `action_count` says all.
    #:
    #: :meta private:
    padded_actions = 0

    @property
    @abstractmethod
    def legal_actions(self) -> Sequence[int]:
        """The legal actions, ascending. There are none once all boxes are gone."""

    @property
    @abstractmethod
    def action_count(self) -> int:
        """The size of the environment's action space."""

    @abstractmethod
    def observation(self, kind: str = "dict") -> AnyObservation:
        """Makes what the environment would show with `observation=kind`, such as "features"."""

    @abstractmethod
    def fingerprint(self) -> tuple[bytes, ...]:
        """Writes what is seen as bytes, to seed an agent's draws with."""

    @abstractmethod
    def plant_sizes(self) -> dict[str, int]:
        """Lists the values of its setting's `sizes`, by name.

        :meta private:
        """

    @abstractmethod
    def window_boxes(self) -> tuple[int, ...]:
        """Lists the known boxes at the front of the line: `Setting.window`, until the line ends.

        :meta private:
        """

    def known_boxes(self) -> tuple[int, ...]:
        """Lists any boxes that have left the line but not the plant, and then the window.

        :meta private:
        """
        return self.window_boxes()

    def is_waiting(self) -> bool:
        """Tells whether the line has a box, seen or not.

        :meta private:
        """
        return bool(self.window_boxes())


def require_view(view: object) -> AnyView:
    """Refuses what is no view, such as an observation."""
    if not isinstance(view, AnyView):
        raise InputError("An agent acts on a View: see env.view() and View.from_observation().")
    return view


def require_actions(view: AnyView) -> Sequence[int]:
    """Returns the view's legal actions, of which there must be one."""
    legal = require_view(view).legal_actions
    if not legal:
        raise InputError("The window is empty, so there is no move to choose.")
    return legal


def check_hidden(hidden: object, exact: bool) -> tuple[int, ...] | None:
    """Converts hidden counts to a tuple, and rounds estimates. Unknown counts stay `None`."""
    if hidden is None:
        return None
    if not exact:
        estimates = by_color("hidden", hidden)
        hidden = [round(check_number("Each of hidden", each, 0, MAX_BOXES)) for each in estimates]
    return check_counts("hidden", hidden)


def without_padding(places: list[int]) -> list[int]:
    """Drops the zeros that stand for empty places at the end of an observation's boxes."""
    boxes = list(places)
    while boxes and boxes[-1] == 0:
        boxes.pop()
    return boxes
