"""The agents that play trained policies: the shipped ones, or a user's.

An agent here only chooses a policy for the view, and asks that policy's *model*. The models, and
the files that hold their weights, are in `policies/`.
"""

import warnings

from conveyor_gym.agents.base import Batched, best_scored_action, overrides
from conveyor_gym.agents.policies.model import AnyModel, ValueModel
from conveyor_gym.agents.policies.networks import DockValue
from conveyor_gym.agents.policies.policy import Policy, shipped_policies, training_command
from conveyor_gym.agents.scenarios.agent import ScenarioOptions
from conveyor_gym.agents.scenarios.samplers import Sampler, Shuffled
from conveyor_gym.agents.stoc_opt import StocOpt
from conveyor_gym.conveyor.view import View, require_conveyor
from conveyor_gym.core.limits import check_number
from conveyor_gym.core.view import AnyView, require_view
from conveyor_gym.dock.view import DockView
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Float64Array
from conveyor_gym.support.files import PathLike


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
        self._policies = _PolicyChoice(self._method, policy)

    def act(self, view: AnyView) -> int:
        """Finds the likeliest legal action.

        Raises:
            InputError: No policy suits the `view`. The message has the command that trains one.
        """
        return best_scored_action(self.scores, view)

    def scores(self, view: AnyView) -> Float64Array:
        """Computes minus the logit of each legal action."""
        return self._policies.model_for(view).scores(view)


class PpoRaw(Ppo):
    """Plays a policy from `conveyor-gym train ppo-raw`, which never uses a solver.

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
        self._policies = _PolicyChoice("learned", policy)

    def act(self, view: AnyView) -> int:
        """Finds the action with the lowest score, unless one is certain to be optimal.

        Raises:
            InputError: A policy was given that does not suit the `view`.
        """
        model = self._policies.model_for(view)
        if not overrides(self, "scores"):
            return model.act(view)  # It is quicker than scoring every action.
        action = model.certain_action(view)
        if action is None:
            return best_scored_action(self.scores, view)
        return action

    def scores(self, view: AnyView) -> Float64Array:
        """Estimates the moves left after each action, or rounds on a dock, up to a constant."""
        return self._policies.model_for(view).scores(view)


class Guided(StocOpt):
    """StocOpt, with the scores of a learned policy added to those of its scenarios.

    With a "soft" model its score is (3 × the learned score + StocOpt's) / 4. With a "table" or a
    "network" it is StocOpt's score plus the learned regret of the moves that follow.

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
        super().__init__(
            scenarios=scenarios,
            length=length,
            seed=seed,
            seconds=seconds,
            threads=threads,
            sampler=sampler,
            stop_early=stop_early,
        )
        self.weight = check_number("weight", weight, 0, 10)
        self._policies = _PolicyChoice("learned", policy)

    def act(self, view: AnyView) -> int:
        """Takes an action that is certain to be optimal, or else the `view`'s best by `scores`."""
        if not isinstance(view, DockView):
            self._conveyor_model(view)  # This refuses a wrong policy, even if the move is forced.
            return super().act(view)
        model = self._dock_model(view)
        if overrides(self, "scores"):
            return best_scored_action(self.scores, view)
        return model.guided_beam.act(view)

    def scores(self, view: AnyView) -> Float64Array:
        """Estimates the moves left after each legal action of the `view`, up to a constant."""
        if isinstance(view, DockView):
            return self._dock_model(view).guided_beam.scores(view)
        model = self._conveyor_model(view)
        # StocOpt adds the `handicaps`. Dividing makes the sum a weighted mean, in moves.
        total_weight = 1.0
        if not model.is_ending(require_conveyor(view)):
            total_weight += self.weight * model.votes
        return super().scores(view) / total_weight

    def handicaps(self, view: View) -> Float64Array:
        """Computes the policy's part of each move's score in the `view`."""
        return self._conveyor_model(require_conveyor(view)).handicaps(view, self.weight)

    def options_for(self, view_class: type[AnyView]) -> ScenarioOptions:
        """Tells what it draws for a view of this `view_class`. On a dock, that is nothing."""
        if issubclass(view_class, DockView):
            return ScenarioOptions()
        return super().options_for(view_class)

    def _conveyor_model(self, view: AnyView) -> ValueModel:
        model = self._policies.model_for(view)
        assert isinstance(model, ValueModel)
        return model

    def _dock_model(self, view: DockView) -> DockValue:
        """Finds the model for a dock, and warns of the options that have no effect there."""
        model = self._policies.model_for(view)
        assert isinstance(model, DockValue)
        self._refuse_own_scoring()
        has_budget = self.scenarios or self.length or self.seconds or self.stop_early
        has_plain_sampler = type(self.sampler) is Shuffled and not self.sampler.count_spread
        if has_budget or not has_plain_sampler or self.weight != 1:
            warnings.warn(
                "On a dock guided draws no scenarios, so only its policy has an effect.",
                stacklevel=3,
            )
        return model


def load_agent(path: PathLike) -> Ppo | Learned:
    """Makes the agent that plays a saved policy. No code in the file is run.

    Args:
        path: Its file, or the folder of its training run.

    Raises:
        InputError: The file is missing, damaged, or of a later format.
    """
    return agent_of(Policy.load(path))


def agent_of(policy: Policy) -> Ppo | Learned:
    """Makes the agent of the method that trained a policy."""
    agents: dict[str, type[Ppo | Learned]] = {"ppo": Ppo, "ppo-raw": PpoRaw, "learned": Learned}
    return agents[policy.method](policy)


class _PolicyChoice:
    """The policy that the user gave, or else those that are shipped for a method of training."""

    def __init__(self, method: str, policy: PathLike | Policy | None) -> None:
        if policy is not None and not isinstance(policy, Policy):
            policy = Policy.load(str(policy))
        if policy is not None and policy.method != method:
            raise InputError(f'{policy.source} is a "{policy.method}" policy, not "{method}".')
        self._method = method
        self._given = policy

    def model_for(self, view: AnyView) -> AnyModel:
        """Finds the model that plays a view. A shipped specialist comes before a general one."""
        if self._given is None:
            for policy in shipped_policies(self._method):
                if policy.model.fits(view) and policy.model.suits(view):
                    return policy.model
            cause = "No policy is shipped for this setting"
        elif self._given.model.fits(view):
            return self._given.model
        else:
            cause = f"{self._given.source} is for another setting: {self._given.describe()}"
        command = training_command(self._method, require_view(view))
        raise InputError(f"{cause}. Train one with: {command}")
