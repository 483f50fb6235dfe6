"""The players of each problem."""

from conveyor_gym.agents.conveyor import players as conveyor
from conveyor_gym.agents.dock import players as dock
from conveyor_gym.agents.model import Model
from conveyor_gym.agents.players import Players
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.view import AnyView, require_view
from conveyor_gym.dock.view import DockView
from conveyor_gym.errors import InputError

PLAYERS: dict[type[AnyView], Players] = {View: conveyor.PLAYERS, DockView: dock.PLAYERS}


def players_for(view: AnyView) -> Players:
    for view_class, players in PLAYERS.items():
        if isinstance(view, view_class):
            return players
    raise InputError(f"No built-in agent plays {require_view(view).subject}.")


def find_model(method: str, name: str) -> type[Model]:
    for players in PLAYERS.values():
        if (method, name) in players.models:
            return players.models[method, name]
    raise ValueError(f"no agent plays the model {name!r} of {method!r}")
