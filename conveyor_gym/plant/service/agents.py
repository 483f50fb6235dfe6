"""The agents that a server offers. A request chooses one by its name, and can name no other."""

import functools
import re
from collections.abc import Mapping
from typing import get_args

from conveyor_gym.agents.advice import sample_requests
from conveyor_gym.agents.learned import agent_of
from conveyor_gym.agents.policies.policy import Policy
from conveyor_gym.agents.registry import AGENTS
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.limits import brief
from conveyor_gym.core.protocols import AnyAgent
from conveyor_gym.errors import InputError
from conveyor_gym.plant.belt.belt import Belt
from conveyor_gym.plant.service.messages import MAX_BELTS, AgentName, Settings
from conveyor_gym.support.files import PathLike

_POLICY_NAME = re.compile(r"\w[\w.-]{0,59}")
#: A policy for one setting plays at most one of these.
_UNLIKE_VIEWS = (View([1], None, accessible=1, fork=1), View([1], None, accessible=2, fork=2))


class OfferedAgents:
    """The built-in agents, and the policy files that the server was started with, by their names.

    Args:
        policies: The policy files, by the names under which they are offered.

    Attributes:
        names: All the names that a belt's settings may choose from.
    """

    def __init__(self, policies: Mapping[str, PathLike] | None = None) -> None:
        self._agents: dict[str, str | AnyAgent] = {name: name for name in get_args(AgentName)}
        for name, path in (policies or {}).items():
            self._agents[name] = _load_policy(name, path)
        self.names = list(self._agents)
        self._advise_once = functools.lru_cache(MAX_BELTS)(self._advise_samples)

    def make_belt(self, settings: Settings) -> Belt:
        """Makes an empty belt. A stored name is looked up too, so it is never taken for a file."""
        if settings.agent not in self._agents:
            choices = ", ".join(map(repr, self.names))
            raise InputError(f"body.agent: Input should be {choices}, not {brief(settings.agent)}.")
        return Belt(
            accessible=settings.accessible,
            fork=settings.fork,
            visible=settings.visible,
            agent=self._agents[settings.agent],
            start_at=settings.start_at,
            max_wait=settings.max_wait,
            max_passes=settings.max_passes,
            max_pause=settings.max_pause,
        )

    def warm_up(self, settings: Settings) -> None:
        """Loads or compiles the agent's kernels, so that no driver has to wait for that."""
        self._advise_once(
            accessible=settings.accessible,
            fork=settings.fork,
            visible=settings.visible,
            agent=settings.agent,
        )

    def _advise_samples(self, accessible: int, fork: int, visible: int, agent: str) -> None:
        """Advises on a few made-up belts, which between them call every kernel that is needed."""
        settings = Settings(accessible=accessible, fork=fork, visible=visible, agent=agent)
        setting = ConveyorSetting.of(accessible=accessible, fork=fork)
        for request in sample_requests(setting):
            belt = self.make_belt(settings)
            belt.correct(enumerate(request["window"]))
            belt.expect(request["hidden"])
            belt.advice(wait=False)


def _load_policy(name: str, path: PathLike) -> AnyAgent:
    """Loads a policy file, which runs no code. It must play whatever a belt may come to hold."""
    if name in AGENTS:
        raise InputError(f'"{name}" is a built-in agent. Give the policy {path} another name.')
    if not _POLICY_NAME.fullmatch(name):
        raise InputError(
            f"A policy's name has up to 60 letters, digits, hyphens and periods, not {brief(name)}."
        )
    policy = Policy.load(path)
    if not all(map(policy.model.fits, _UNLIKE_VIEWS)):
        raise InputError(
            f"{policy.source} is for a dock or for one setting: {policy.describe()}. "
            "A served policy must play any conveyor, as one from train ppo-raw does."
        )
    return agent_of(policy)
