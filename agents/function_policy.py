"""Any function of observations and masks, as an agent."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.agents.batched import check_views
from conveyor_gym.agents.padding import Padding, largest_setting, masks_of
from conveyor_gym.agents.trained_on import ask, find_observation_wrapper
from conveyor_gym.core.custom_observation import ObservationChoice, find_kind, observe_views
from conveyor_gym.core.observations import join_batches, map_arrays
from conveyor_gym.core.view import AnyView, require_actions
from conveyor_gym.errors import InputError
from conveyor_gym.problems import all_observations
from conveyor_gym.support.compiled.arrays import Flags, Integers


def from_policy(
    function: Callable[..., Any],
    observation: ObservationChoice = "features",
    *,
    env: Any = None,
    initial_state: Any = None,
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
        initial_state: What a recurrent policy remembers at the start of one episode: an array or a
            tensor, or a tuple or dictionary of them. The function is then
            `function(observations, masks, states) -> (actions, states)`. It gets the states as
            NumPy arrays of the same types, with a first axis for the rows.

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
    states = None
    if initial_state is not None:
        states = _RowStates(initial_state)
    if env is None:
        return _Policy(function, observation, states=states)
    if isinstance(shown := ask(env, "observation_kind"), str) and shown != observation:
        raise InputError(f'env has the observation "{shown}". Give observation="{shown}" too.')
    if isinstance(observation, str) and (wrapper := find_observation_wrapper(env)):
        warnings.warn(
            f'The policy is shown "{observation}" as it is, and not through {wrapper}. '
            "Do that wrapper's work in the function, and pass env.unwrapped.",
            stacklevel=2,
        )
    return _Policy(function, observation, Padding(observation, ask(env, "setting")), states)


class _RowStates:
    """What a recurrent policy remembers of the episode in each row of a batch."""

    def __init__(self, initial_state: Any) -> None:
        self._initial = map_arrays(_as_array, initial_state)
        if any(part.dtype.kind not in "biuf" for part in _parts_of(self._initial).values()):
            raise InputError(
                "initial_state must be an array of numbers, or a tuple or dictionary of them, "
                f"not {initial_state!r:.60}."
            )
        self.clear()

    def clear(self) -> None:
        """Starts a new episode in every row."""
        self._row_count = 0
        self._table = self._new_rows(0)

    def restart(self, rows: Integers) -> None:
        """Starts a new episode in these rows."""
        self.write(rows, self._new_rows(len(rows)))

    def read(self, rows: Integers) -> Any:
        """Copies the states of these rows."""
        self._make_room(rows)
        return map_arrays(lambda part: part[rows], self._table)

    def write(self, rows: Integers, states: Any) -> None:
        """Stores the states that the policy returned for these rows."""
        self._make_room(rows)
        stored = _parts_of(self._table)
        given = _parts_of(map_arrays(_as_array, states))
        if given.keys() != stored.keys():
            raise InputError(
                f"A policy must return {', '.join(stored)}, as initial_state has it, "
                f"not {', '.join(given)}."
            )
        for name, part in stored.items():
            new = given[name]
            shape = (len(rows), *part.shape[1:])
            if new.shape != shape or not np.can_cast(new.dtype, part.dtype, "same_kind"):
                raise InputError(
                    f"A policy must return {name} as it got them: {part.dtype} of shape {shape}, "
                    f"not {new.dtype} of shape {new.shape}."
                )
            part[rows] = new

    def _make_room(self, rows: Integers) -> None:
        missing = int(rows.max(initial=-1)) + 1 - self._row_count
        if missing > 0:
            self._table = join_batches([self._table, self._new_rows(missing)])
            self._row_count += missing

    def _new_rows(self, count: int) -> Any:
        return map_arrays(lambda part: part[None].repeat(count, axis=0), self._initial)


class _Policy:
    def __init__(
        self,
        function: Callable[..., Any],
        observation: Any,
        padding: Padding | None = None,
        states: _RowStates | None = None,
    ) -> None:
        self._function = function
        self.observation = observation
        self._padding = padding
        self._states = states

    @property
    def has_state(self) -> bool:
        """Whether it remembers its episodes."""
        return self._states is not None

    def reset(self, seed: int) -> None:
        """Starts a new episode in every row, and gives the `seed` to a function that takes one."""
        if self._states is not None:
            self._states.clear()
        # A network may have a `reset()` or `reset(dones=None)` of its own, which is left alone.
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
        """An action for each view from one call, on this thread, and 0 for a finished conveyor.

        A state belongs to a place in the list of `views`, and starts anew after a finished one.
        """
        views = check_views(views)
        is_running = np.array([bool(view.legal_actions) for view in views], np.bool_)
        running = np.flatnonzero(is_running)
        actions = np.zeros(len(views), np.int64)
        if len(running):
            actions[running] = self._act_on_views([views[row] for row in running], running)
        if self._states is not None:
            self._states.restart(np.flatnonzero(~is_running))
        return actions

    def act_on(
        self, observations: Any, masks: Flags, sizes: Mapping[str, int], rows: Integers
    ) -> Integers:
        if self._padding is None:
            return self._ask(observations, masks, rows)
        observations, masks = self._padding.pad(observations, masks, sizes)
        return self._padding.unpad(self._ask(observations, masks, rows), sizes)

    def _act_on_views(self, views: list[AnyView], rows: Integers) -> Any:
        padding = self._padding
        if padding is None:
            plants = [(view._sizes(), len(view.hidden or ())) for view in views]
            are_alike = plants.count(plants[0]) == len(plants)
            if are_alike or not isinstance(self.observation, str):
                return self._ask(observe_views(self.observation, views), masks_of(views), rows)
            padding = Padding(self.observation, largest_setting(views))
        observations, masks = join_batches([padding.show(view) for view in views])
        chosen = zip(self._ask(observations, masks, rows), views, strict=True)
        return [padding.unpad(action, view._sizes()) for action, view in chosen]

    def _ask(self, observations: Any, masks: Flags, rows: Integers) -> Integers:
        if self._states is None:
            answer = self._function(observations, masks)
        else:
            pair = self._function(observations, masks, self._states.read(rows))
            if not (isinstance(pair, tuple) and len(pair) == 2):
                raise InputError(
                    f"A policy with a state must return (actions, states), not {pair!r:.60}."
                )
            answer, states = pair
            self._states.write(rows, states)
        actions = _as_array(answer)
        if actions.shape != (len(masks),) or actions.dtype.kind not in "iu":
            raise InputError(
                f"A policy must return {len(masks)} whole numbers, one for each row, "
                f"not {actions.dtype} of shape {actions.shape}."
            )
        return actions.astype(np.int64)


def _as_array(values: Any) -> NDArray[Any]:
    """Converts a list, an array or a tensor, which may have a gradient or be on a GPU."""
    if hasattr(values, "cpu"):
        if hasattr(values, "detach"):
            values = values.detach()
        values = values.cpu()
    return np.asarray(values)


def _parts_of(states: Any, name: str = "states") -> dict[str, NDArray[Any]]:
    """Lists the arrays in nested tuples and dictionaries, by names such as `states[0]`."""
    if isinstance(states, tuple):
        states = dict(enumerate(states))
    if not isinstance(states, dict):
        return {name: states}
    parts: dict[str, NDArray[Any]] = {}
    for key, part in states.items():
        parts |= _parts_of(part, f"{name}[{key!r}]")
    return parts


def _needs_one(parameters: Iterable[inspect.Parameter]) -> bool:
    positional = [each for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
    return [each.default for each in positional] == [inspect.Parameter.empty]
