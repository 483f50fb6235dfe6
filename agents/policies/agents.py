"""The agents that play trained policies: the shipped ones, or a user's."""

from typing import Any, cast

from conveyor_gym.agents.batched import Batched
from conveyor_gym.agents.conveyor.models.value import ValueModel
from conveyor_gym.agents.model import Model, best_scored_action
from conveyor_gym.agents.overrides import overrides
from conveyor_gym.agents.policies.policy import Policy, shipped_policies, training_command
from conveyor_gym.agents.problems import players_for
from conveyor_gym.agents.scenarios.samplers import Sampler
from conveyor_gym.agents.stoc_opt import StocOpt
from conveyor_gym.conveyor.view import View, require_conveyor
from conveyor_gym.core.limits import check_number
from conveyor_gym.core.view import AnyView, require_view
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Floats
from conveyor_gym.support.files.atomic import PathLike


class _Policies:
    """The given policy, or else those shipped for a method."""

    def __init__(self, method: str, policy: PathLike | Policy | None) -> None:
        self._method = method
        self._given = policy if isinstance(policy, Policy | None) else Policy.load(str(policy))
        if self._given and self._given.method != method:
            raise InputError(
                f'{self._given.source} is a "{self._given.method}" policy, not "{method}".'
            )

    def model_for(self, view: AnyView) -> Model:
        """Of the shipped ones, a specialist comes before the one that plays everything."""
        for policy in [self._given] if self._given else shipped_policies(self._method):
            if policy.model.fits(view) and (self._given or policy.model.suits(view)):
                return policy.model
        problem = "No policy is shipped for this setting"
        if self._given:
            problem = f"{self._given.source} is for another setting: {self._given.describe()}"
        command = training_command(self._method, require_view(view))
        raise InputError(f"{problem}. Train one with: {command}")


class Ppo(Batched):
    """Takes the likeliest action of a policy from `conveyor-gym train ppo`, with no shortcuts.

    Args:
        policy: A saved policy, or the folder of its run. By default, a shipped one, which plays
            any conveyor, or the default dock.
    """

    _method = "ppo"
    #: Its scores rank the actions, and do not tell how many more moves one of them costs.
    scores_count_moves = False

    def __init__(self, policy: PathLike | Policy | None = None) -> None:
        self._policies = _Policies(self._method, policy)

    def act(self, view: AnyView) -> int:
        """The likeliest legal action.

        Raises:
            InputError: No policy suits the `view`. The message has the command that trains one.
        """
        return best_scored_action(self, view)

    def scores(self, view: AnyView) -> Floats:
        """Minus the logit of each legal action."""
        return self._policies.model_for(view).scores(view)


class PpoRaw(Ppo):
    """The same for `conveyor-gym train ppo-raw`, which uses no solver in training or in play.

    It plays any conveyor and any dock, and needs no torch.

    Args:
        policy: A saved policy, or the folder of its run. By default, a shipped one.

    Example:
        >>> from conveyor_gym import View
        >>> from conveyor_gym.agents import PpoRaw
        >>> PpoRaw().act(View([1, 2, 2, 2, 1], hidden=[5, 5], accessible=5, fork=3))
        1
    """

    _method = "ppo-raw"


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

    def act(self, view: AnyView) -> int:
        """The action with the lowest score, unless one is certain to be optimal.

        Raises:
            InputError: A policy was given that does not suit the `view`.
        """
        model = self._policies.model_for(view)
        if not overrides(self, "scores"):
            return model.act(view)  # It is quicker than scoring every action.
        action = model.certain_action(view)
        if action is None:
            return best_scored_action(self, view)
        return action

    def scores(self, view: AnyView) -> Floats:
        """The expected moves left after each action, or rounds on a dock, up to a constant."""
        return self._policies.model_for(view).scores(view)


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
        length: int | None = None,
        seed: int = 0,
        *,
        policy: PathLike | Policy | None = None,
        weight: float = 1.0,
        seconds: float | None = None,
        threads: int = 1,
        sampler: Sampler | None = None,
        stop_early: bool = False,
    ) -> None:
        shared: Any = {"seconds": seconds, "threads": threads, "sampler": sampler}
        super().__init__(scenarios, length, seed, stop_early=stop_early, **shared)
        self.weight = check_number("weight", weight, 0, 10)
        self._policies = _Policies("learned", policy)

    def act(self, view: AnyView) -> int:
        """An action that is certain to be optimal, or else the `view`'s best by `scores`."""
        return players_for(view).guided_action(self, self._policies.model_for(view), view)

    def scores(self, view: AnyView) -> Floats:
        """For each legal action of the `view`, the moves left after it, up to a constant."""
        return players_for(view).guided_scores(self, self._policies.model_for(view), view)

    def handicaps(self, view: View) -> Floats:
        """The policy's part of each move's score in the `view`."""
        model = cast(ValueModel, self._policies.model_for(require_conveyor(view)))
        return model.handicaps(view, self.weight)


def load_agent(path: PathLike) -> Ppo | Learned:
    """The agent that plays a saved policy. No code in the file is run.

    Args:
        path: Its file, or the folder of its training run.

    Raises:
        InputError: The file is missing, damaged, or of a later format.
    """
    return agent_of(Policy.load(path))


def agent_of(policy: Policy) -> Ppo | Learned:
    """The agent of the policy's method."""
    agents: dict[str, type[Ppo | Learned]] = {"ppo": Ppo, "ppo-raw": PpoRaw, "learned": Learned}
    return agents[policy.method](policy)
