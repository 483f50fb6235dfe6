"""Any function of observations and masks, as an agent."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from conveyor_gym.agents.batched import check_views
from conveyor_gym.agents.padding import Padding, largest_setting, masks_of
from conveyor_gym.agents.trained_on import ask, find_observation_wrapper
from conveyor_gym.compiled.arrays import Flags, Integers
from conveyor_gym.core.custom_observation import ObservationChoice, find_kind, observe_views
from conveyor_gym.core.observations import join_batches
from conveyor_gym.core.view import AnyView, require_actions
from conveyor_gym.errors import InputError
from conveyor_gym.problems import all_observations


def from_policy(
    function: Callable[[Any, Flags], Any],
    observation: ObservationChoice = "features",
    *,
    env: Any = None,
) -> "_Policy":
    """An agent of `function(observations, masks) -> actions`, which `evaluate` plays in one batch.

    Args:
        function: It gets NumPy arrays with a row for each conveyor that is not finished, so their
            number shrinks. `masks` is true for legal actions. It returns a whole number a row, as
            a list, an array or a tensor. If it has `reset(seed)`, that is called before each batch.
        observation: What it is shown, as in `gym.make`: a name, or an `Observation`.
        env: The environment that it was trained on. Other plants are then padded to its spaces,
            and refused if they are larger. Without it, they are shown as they are. Its wrappers
            are not applied, and one that changes observations is warned of.

    Returns:
        The agent. It has `act` and `act_batch`.

    Example:
        >>> from conveyor_gym import evaluate
        >>> from conveyor_gym.agents import from_policy
        >>> first = from_policy(lambda observations, masks: masks.argmax(axis=1))
        >>> evaluate({"first": first}, lines=[[1, 2, 1]]).moves["first"].tolist()
        [3]
    """
    if not callable(function):
        raise InputError(f"A policy is a function(observations, masks), not {function!r:.60}.")
    find_kind(observation, all_observations())
    if env is None:
        return _Policy(function, observation)
    if isinstance(shown := ask(env, "observation_kind"), str) and shown != observation:
        raise InputError(f'env has the observation "{shown}". Give observation="{shown}" too.')
    if isinstance(observation, str) and (wrapper := find_observation_wrapper(env)):
        warnings.warn(
            f'The policy is shown "{observation}" as it is, and not through {wrapper}. '
            "Do that wrapper's work in the function, and pass env.unwrapped.",
            stacklevel=2,
        )
    return _Policy(function, observation, Padding(observation, ask(env, "setting")))


class _Policy:
    def __init__(
        self,
        function: Callable[[Any, Flags], Any],
        observation: Any,
        padding: Padding | None = None,
    ) -> None:
        self._function, self.observation, self._padding = function, observation, padding

    def reset(self, seed: int) -> None:
        """A network may have a `reset()` or `reset(dones=None)` of its own, which is left alone."""
        reset = getattr(getattr(self._function, "__self__", self._function), "reset", None)
        parameters = inspect.signature(reset).parameters if callable(reset) else {}
        if reset and "seed" in parameters:
            reset(seed=seed)
        elif reset and hasattr(self._function, "reset") and _needs_one(parameters.values()):
            reset(seed)

    def act(self, view: AnyView) -> int:
        require_actions(view)
        return int(self.act_batch([view])[0])

    def act_batch(self, views: Iterable[AnyView], threads: int | None = None) -> Integers:
        """An action for each view from one call, on this thread, and 0 for a finished conveyor."""
        views = check_views(views)
        actions = np.zeros(len(views), np.int64)
        running = [row for row, view in enumerate(views) if view.legal_actions]
        if views := [views[row] for row in running]:
            actions[running] = self._act_on_views(views)
        return actions

    def act_on(self, observations: Any, masks: Flags, sizes: Mapping[str, int]) -> Integers:
        if self._padding is None:
            return self._ask(observations, masks)
        return self._padding.unpad(self._ask(*self._padding.pad(observations, masks, sizes)), sizes)

    def _act_on_views(self, views: list[AnyView]) -> Any:
        padding, plants = self._padding, [(view._sizes(), len(view.hidden or ())) for view in views]
        if padding is None:
            if not isinstance(self.observation, str) or plants.count(plants[0]) == len(plants):
                return self._ask(observe_views(self.observation, views), masks_of(views))
            padding = Padding(self.observation, largest_setting(views))
        observations, masks = join_batches([padding.show(view) for view in views])
        chosen = zip(self._ask(observations, masks), views, strict=True)
        return [padding.unpad(action, view._sizes()) for action, view in chosen]

    def _ask(self, observations: Any, masks: Flags) -> Integers:
        answer = self._function(observations, masks)
        # A tensor may be on a device that NumPy cannot read.
        actions = np.asarray(answer.tolist() if hasattr(answer, "cpu") else answer)
        if actions.shape != (len(masks),) or actions.dtype.kind not in "iu":
            raise InputError(
                f"A policy must return {len(masks)} whole numbers, one for each row, "
                f"not {actions.dtype} of shape {actions.shape}."
            )
        return actions.astype(np.int64)


def _needs_one(parameters: Iterable[inspect.Parameter]) -> bool:
    positional = [each for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
    return [each.default for each in positional] == [inspect.Parameter.empty]
