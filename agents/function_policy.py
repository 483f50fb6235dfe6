"""Any function of observations and masks, as an agent."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from conveyor_gym.agents.base import check_views
from conveyor_gym.agents.padding import (
    Padding,
    TrainingEnv,
    UserObservation,
    largest_setting,
    masks_of,
    observation_of,
    setting_of,
)
from conveyor_gym.core.observations import (
    ObservationChoice,
    find_kind,
    join_batches,
    map_arrays,
    observe_views,
)
from conveyor_gym.core.view import AnyView, require_actions
from conveyor_gym.errors import InputError
from conveyor_gym.problems import all_observations
from conveyor_gym.support.compiled.arrays import BoolArray, Int64Array

#: What a user's recurrent policy remembers: an array or a tensor, or tuples and dicts of them.
PolicyState = Any


def from_policy(
    function: Callable[..., object],
    observation: ObservationChoice = "features",
    *,
    env: TrainingEnv = None,
    initial_state: PolicyState = None,
) -> "FunctionAgent":
    """Makes an agent of `function(observations, masks) -> actions`, which plays in batches.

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
            NumPy arrays of the same types, with a first axis for the rows. For an `LSTMCell` of 64
            units, give `(torch.zeros(64), torch.zeros(64))`. If you call `act` or `act_batch`
            yourself, call the agent's `reset(seed)` first.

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
        return FunctionAgent(function, observation, padding=None, states=states)

    trained_on = observation_of(env)
    if isinstance(trained_on, str) and trained_on != observation:
        raise InputError(
            f'env has the observation "{trained_on}". Give observation="{trained_on}" too.'
        )
    if isinstance(observation, str):
        wrapper = _find_observation_wrapper(env)
        if wrapper is not None:
            warnings.warn(
                f'The policy is shown "{observation}" as it is, and not through {wrapper}. '
                "Do that wrapper's work in the function, and pass env.unwrapped.",
                stacklevel=2,
            )
    padding = Padding(observation, setting_of(env))
    return FunctionAgent(function, observation, padding=padding, states=states)


class FunctionAgent:
    """The agent that `from_policy` makes.

    Attributes:
        observation: What the function is shown.
        padding: What fits other plants to the spaces that the function was trained on. It is
            `None` if plants are shown as they are.
    """

    def __init__(
        self,
        function: Callable[..., object],
        observation: ObservationChoice,
        padding: Padding | None,
        states: "_RowStates | None",
    ) -> None:
        self._function = function
        self.observation = observation
        self.padding = padding
        self._states = states

    @property
    def has_state(self) -> bool:
        """Whether it remembers its episodes."""
        return self._states is not None

    def reset(self, seed: int) -> None:
        """Starts a new episode in every row, and gives the `seed` to a function that takes one."""
        if self._states is not None:
            self._states.clear()
        owner = getattr(self._function, "__self__", self._function)
        reset = getattr(owner, "reset", None)
        if not callable(reset):
            return
        # A network may have a `reset()` or `reset(dones=None)` of its own, which is left alone.
        parameters = inspect.signature(reset).parameters
        if "seed" in parameters:
            reset(seed=seed)
        elif hasattr(self._function, "reset") and _needs_one_argument(parameters.values()):
            reset(seed)

    def act(self, view: AnyView) -> int:
        """Asks the function for the action of one view."""
        require_actions(view)
        return int(self.act_batch([view])[0])

    def act_batch(self, views: Iterable[AnyView], threads: int | None = None) -> Int64Array:
        """Chooses an action for each view in one call, and 0 for a finished conveyor.

        A state belongs to a place in the list of `views`, and starts anew after a finished one.
        The call is made on this thread, whatever `threads` is.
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
        self,
        observations: UserObservation,
        masks: BoolArray,
        sizes: Mapping[str, int],
        rows: Int64Array,
    ) -> Int64Array:
        """Chooses an action for each observation, of plants with these sizes, for `evaluate`."""
        if self.padding is None:
            return self._call(observations, masks, rows)
        observations, masks = self.padding.pad(observations, masks, sizes)
        return self.padding.unpad(self._call(observations, masks, rows), sizes)

    def _act_on_views(self, views: list[AnyView], rows: Int64Array) -> Int64Array:
        padding = self.padding
        if padding is None:
            plants = [(view.plant_sizes(), len(view.hidden or ())) for view in views]
            are_alike = all(plant == plants[0] for plant in plants)
            # A user's observation has one space for all plants.
            if are_alike or not isinstance(self.observation, str):
                return self._call(observe_views(self.observation, views), masks_of(views), rows)
            padding = Padding(self.observation, largest_setting(views))
        observations, masks = join_batches([padding.show(view) for view in views])
        actions = self._call(observations, masks, rows)
        for row, view in enumerate(views):
            actions[row] = padding.unpad(actions[row], view.plant_sizes())
        return actions

    def _call(
        self, observations: UserObservation, masks: BoolArray, rows: Int64Array
    ) -> Int64Array:
        """Calls the function, with any states of these rows, and checks its answer."""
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


class _RowStates:
    """What a recurrent policy remembers of the episode in each row of a batch."""

    def __init__(self, initial_state: PolicyState) -> None:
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

    def restart(self, rows: Int64Array) -> None:
        """Starts a new episode in these rows."""
        self.write(rows, self._new_rows(len(rows)))

    def read(self, rows: Int64Array) -> PolicyState:
        """Copies the states of these rows."""
        self._make_room(rows)
        return map_arrays(lambda part: part[rows], self._table)

    def write(self, rows: Int64Array, states: PolicyState) -> None:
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

    def _make_room(self, rows: Int64Array) -> None:
        """Adds rows to the table until it has these."""
        missing = int(rows.max(initial=-1)) + 1 - self._row_count
        if missing > 0:
            self._table = join_batches([self._table, self._new_rows(missing)])
            self._row_count += missing

    def _new_rows(self, count: int) -> PolicyState:
        return map_arrays(lambda part: part[None].repeat(count, axis=0), self._initial)


def _as_array(values: object) -> NDArray[np.generic]:
    """Converts a list, an array or a tensor, which may have a gradient or be on a GPU."""
    if hasattr(values, "detach") and hasattr(values, "cpu"):
        values = values.detach()
    if hasattr(values, "cpu"):
        values = values.cpu()
    return np.asarray(values)


def _parts_of(states: PolicyState, name: str = "states") -> dict[str, NDArray[np.generic]]:
    """Lists the arrays in nested tuples and dictionaries, by names such as `states[0]`."""
    if isinstance(states, tuple):
        states = dict(enumerate(states))
    if not isinstance(states, dict):
        return {name: states}
    parts: dict[str, NDArray[np.generic]] = {}
    for key, part in states.items():
        parts |= _parts_of(part, f"{name}[{key!r}]")
    return parts


def _needs_one_argument(parameters: Iterable[inspect.Parameter]) -> bool:
    """Tells whether a function has exactly one positional parameter, which has no default."""
    kinds = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    positional = [each for each in parameters if each.kind in kinds]
    return len(positional) == 1 and positional[0].default is inspect.Parameter.empty


def _find_observation_wrapper(env: TrainingEnv) -> str | None:
    """Names the outermost wrapper that is known to change the observations, if there is one."""
    while True:
        attributes = vars(env)
        if "envs" in attributes:  # A list of single environments.
            env = attributes["envs"][0]
            continue
        inner = attributes.get("venv", attributes.get("env"))
        if inner is None:
            return None
        transforms = isinstance(env, gym.ObservationWrapper | gym.vector.VectorObservationWrapper)
        normalizes = "obs_rms" in attributes
        if transforms or normalizes or env.observation_space != inner.observation_space:
            return type(env).__name__
        env = inner
