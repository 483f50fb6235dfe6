"""Advice for a live plant, in its own names."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from conveyor_gym.agents.players import Message
from conveyor_gym.agents.problems import PLAYERS
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.limits import MAX_BOXES, check_integer
from conveyor_gym.core.problem import Problem
from conveyor_gym.errors import InputError
from conveyor_gym.plant.belt.belt import Belt, counts_moves
from conveyor_gym.plant.belt.requests import check_request
from conveyor_gym.plant.belt.sight import key_of, read_counts, view_of


class Adviser:
    """Answers requests. With `visible`, it refuses a window that is longer than can be seen."""

    def __init__(self, agent: Any, problem: Problem, visible: int | None) -> None:
        if not counts_moves(agent):
            raise InputError("Advice needs an agent whose scores count moves, such as stoc-opt.")
        self._agent, self._setting = agent, problem.setting
        self._players, self._most = PLAYERS[problem.view_class], MAX_BOXES
        if visible is not None:
            self._most = replace(self._setting, visible=check_integer("visible", visible, 0)).window

    def warm_up(self) -> None:
        """Loads or compiles the kernels, so that no request has to wait for that."""
        for request in self._players.sample_requests(self._setting):
            with suppress(InputError):  # An agent for one setting need not know these.
                self._advise(request)

    def answer(self, request: Any) -> Message:
        """The best action, and the others with what they are expected to cost beyond it."""
        check_request(request, self._most, self._players.request_keys)
        return self._advise(request)

    def _advise(self, request: Message) -> Message:
        hidden, exact = request.get("hidden"), request.get("exact") is not False
        if self._players.advise is None:
            return self._ask_belt(request["window"], hidden, exact)

        def read(names: list[Any]) -> View:
            keys = _keys(names)
            return view_of(
                keys, None if hidden is None else read_counts(hidden, exact), exact, self._setting
            )

        return self._players.advise(self._agent, self._setting, request, read)

    def _ask_belt(self, window: list[Any], hidden: Any, exact: bool) -> Message:
        belt = Belt(
            self._setting.accessible, self._setting.fork, visible=len(window), agent=self._agent
        )
        _keys(window)  # It words the error for a bad name.
        for name in window:
            belt.scan(name)
        belt.expect(hidden, exact)
        if (advice := belt.advice(wait=False)) is None:
            return {"move": None, "alternatives": []}
        move, *others = (
            {
                name: getattr(each, name)
                for name in ("position", "length", "destination", "extra_moves")
            }
            for each in (advice, *advice.alternatives)
        )
        del move["extra_moves"]
        return {"move": move, "alternatives": others}


def _keys(names: list[Any]) -> list[Hashable]:
    """In a request a no-read has a name such as NOREAD, and null is refused."""
    return [
        key_of("" if name is None else name, f"Box {number} of the window")
        for number, name in enumerate(names, start=1)
    ]
