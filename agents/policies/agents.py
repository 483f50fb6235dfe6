"""The agents that play trained policies: the shipped ones, or a user's."""

import numpy as np

from conveyor_gym.agents.batched import Batched
from conveyor_gym.agents.policies.dock_models import DockValue
from conveyor_gym.agents.policies.models import Network
from conveyor_gym.agents.policies.policy import Policy, shipped_policies, training_command
from conveyor_gym.agents.policies.soft_model import SoftModel
from conveyor_gym.agents.samplers import Sampler
from conveyor_gym.agents.scenario_agents import (
    DEFAULT_LENGTH,
    StocOpt,
    certain_action,
    exact_scores,
)
from conveyor_gym.compiled.arrays import Floats
from conveyor_gym.conveyor.solver.line_table import table_bytes
from conveyor_gym.conveyor.view import View, require_boxes
from conveyor_gym.core.limits import MEMORY_LIMIT, check_number
from conveyor_gym.core.view import require_actions
from conveyor_gym.dock.view import DockView
from conveyor_gym.errors import InputError
from conveyor_gym.files.atomic import PathLike


class _Policies:
    """The given policy, or else those shipped for a method."""

    def __init__(self, method: str, policy: PathLike | Policy | None) -> None:
        self._method = method
        self._given = policy if isinstance(policy, Policy | None) else Policy.load(str(policy))
        if self._given and self._given.method != method:
            raise InputError(
                f'{self._given.source} is a "{self._given.method}" policy, not "{method}".'
            )

    def for_view(self, view: View | DockView) -> Policy:
        """Of the shipped ones, a specialist comes before the one that plays everything."""
        for policy in [self._given] if self._given else shipped_policies(self._method):
            if policy.fits(view) and (self._given or policy.suits(view)):
                return policy
        problem = "No policy is shipped for this setting"
        if self._given:
            problem = f"{self._given.source} is for another setting: {self._given.describe()}"
        raise InputError(f"{problem}. Train one with: {training_command(self._method, view)}")

    def dock_value(self, view: DockView) -> DockValue:
        model = self.for_view(view).model
        assert isinstance(model, DockValue)
        return model


class Ppo(Batched):
    """Takes the likeliest action of a policy from `conveyor-gym train ppo`, with no shortcuts.

    Args:
        policy: A saved policy, or the folder of its run. By default, a shipped one.
    """

    def __init__(self, policy: PathLike | Policy | None = None) -> None:
        self._policies = _Policies("ppo", policy)

    def act(self, view: View | DockView) -> int:
        """The likeliest legal action.

        Raises:
            InputError: No policy suits the `view`. The message has the command that trains one.
        """
        return require_actions(view)[int(self.scores(view).argmin())]

    def scores(self, view: View | DockView) -> Floats:
        """Minus the logit of each legal action."""
        model = self._policies.for_view(view).model
        assert isinstance(model, Network)
        return -model.outputs(view)[0] if view.legal_actions else np.zeros(0)


class Learned(Batched):
    """Plays a policy from `conveyor-gym train learned`. It draws no scenarios.

    By default it plays any view, by the soft value of the window that each move leaves.
    Like the paper's agents, it takes forced moves first and plays the endgame exactly.
    On a dock it looks at one box: it takes the way to send it that leaves the least learned value.

    Args:
        policy: A saved policy, or the folder of its run. By default, a shipped one.

    Example:
        >>> from conveyor_gym import View
        >>> from conveyor_gym.agents import Learned
        >>> Learned().act(View([1, 2, 1, 3], hidden=[5, 5, 5], accessible=4, fork=3))
        1
    """

    def __init__(self, policy: PathLike | Policy | None = None) -> None:
        self._policies = _Policies("learned", policy)

    def act(self, view: View | DockView) -> int:
        """The action with the lowest score, unless one is certain to be optimal.

        Raises:
            InputError: A policy was given that does not suit the `view`.
        """
        if isinstance(view, DockView):
            return self._policies.dock_value(view).direct.act(view)
        policy = self._policies.for_view(require_boxes(view))
        if isinstance(policy.model, SoftModel) and not policy.is_ending(view):
            return policy.model.choose(view)
        too_long = view.complete and not _is_solvable(view)
        action = view.forced_action() if too_long else certain_action(view)
        return int(_scores(policy, view).argmin()) if action is None else action

    def scores(self, view: View | DockView) -> Floats:
        """The expected moves left after each action, or rounds on a dock, up to a constant."""
        if isinstance(view, DockView):
            return self._policies.dock_value(view).direct.scores(view)
        return _scores(self._policies.for_view(view), view)


class Guided(StocOpt):
    """StocOpt, with the scores of a learned policy added to those of its scenarios.

    It also takes the arguments of `StocOpt`. On a dock it draws no scenarios, and only `policy`
    matters: there it is `Beam` with the learned value.

    Args:
        policy: The result of `conveyor-gym train learned`. By default, a shipped one.
        weight: Multiplies what the policy counts beside the scenarios. With 0 this is StocOpt.
    """

    def __init__(
        self,
        scenarios: int | None = None,
        length: int = DEFAULT_LENGTH,
        seed: int = 0,
        *,
        policy: PathLike | Policy | None = None,
        weight: float = 1.0,
        seconds: float | None = None,
        threads: int = 1,
        sampler: Sampler | None = None,
        stop_early: bool = False,
    ) -> None:
        super().__init__(
            scenarios,
            length,
            seed,
            seconds=seconds,
            threads=threads,
            sampler=sampler,
            stop_early=stop_early,
        )
        self.weight = check_number("weight", weight, 0, 10)
        self._policies = _Policies("learned", policy)

    def act(self, view: View | DockView) -> int:
        """An action that is certain to be optimal, or else the `view`'s best by `scores`."""
        if isinstance(view, DockView):
            self._refuse_own_scoring(Guided)
            return self._policies.dock_value(view).searching.act(view)
        self._policies.for_view(require_boxes(view))
        return super().act(view)

    def scores(self, view: View | DockView) -> Floats:
        """For each legal action of the `view`, the moves left after it, up to a constant."""
        if isinstance(view, DockView):
            self._refuse_own_scoring(Guided)
            return self._policies.dock_value(view).searching.scores(view)
        policy = self._policies.for_view(view)
        return super().scores(view) / (1 + self.weight * _votes(policy, view))

    def handicaps(self, view: View) -> Floats:
        """The policy's part of each move's score in the `view`."""
        policy = self._policies.for_view(view)
        if policy.is_ending(view):
            return np.zeros(len(view.moves))
        return self.weight * max(_votes(policy, view), 1) * _judge(policy, view)[1]


_PLAYERS: dict[str, type[Ppo | Learned]] = {"ppo": Ppo, "learned": Learned}


def _votes(policy: Policy, view: View) -> int:
    """How many times its scores count in an average with StocOpt's. Only the soft value's do."""
    return 3 if isinstance(policy.model, SoftModel) and not policy.is_ending(view) else 0


def _scores(policy: Policy, view: View) -> Floats:
    if not view.moves or (policy.is_ending(view) and _is_solvable(view)):
        return exact_scores(view)
    return _judge(policy, view)[0]


def _judge(policy: Policy, view: View) -> tuple[Floats, Floats]:
    assert not isinstance(policy.model, DockValue)
    return policy.model.judge(view)


def _is_solvable(view: View) -> bool:
    return table_bytes(len(view.window), view.accessible) <= MEMORY_LIMIT


def load_agent(path: PathLike) -> Ppo | Learned:
    """Opens a saved policy.

    Args:
        path: Its file, or the folder of its training run.

    Returns:
        The agent that plays it.

    Raises:
        InputError: The file is missing, damaged, or of a later format.
    """
    return agent_of(Policy.load(path))


def agent_of(policy: Policy) -> Ppo | Learned:
    """The agent of the policy's method."""
    if policy.method not in _PLAYERS:
        raise InputError(f"{policy.source} is damaged: no agent plays {policy.method!r}.")
    return _PLAYERS[policy.method](policy)
