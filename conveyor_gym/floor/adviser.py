"""Advice for a live plant, in its own names."""

import functools
from contextlib import suppress
from dataclasses import replace
from typing import Any

from conveyor_gym.agents.players import Message
from conveyor_gym.agents.policies.agents import Ppo
from conveyor_gym.agents.problems import PLAYERS
from conveyor_gym.core.limits import MAX_BOXES, check_integer
from conveyor_gym.core.problem import Problem
from conveyor_gym.errors import InputError
from conveyor_gym.floor.requests import check_request, read_boxes


class Adviser:
    """Answers requests. With `visible`, it refuses a window that is longer than can be seen."""

    def __init__(self, agent: Any, problem: Problem, visible: int | None) -> None:
        if not hasattr(agent, "scores") or isinstance(agent, Ppo):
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
        read = functools.partial(read_boxes, request, self._setting)
        return self._players.advise(self._agent, self._setting, request, read)
