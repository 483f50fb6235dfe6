"""Shows a policy any plant in the form that it was trained on.

A policy knows the spaces of one setting. The observations and masks of a smaller plant are padded
to those spaces, and the policy's actions are mapped back.

With the default observation, the plant's reach, window and colors must be no larger than in
training. With any other, only its reach must be. A dock must also have no more spurs. The fork may
be any, but a policy that was trained on one setting acts as if the sizes had not changed.
"""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from conveyor_gym.core.observations import ObservationChoice, find_kind, observe_views
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.errors import InputError
from conveyor_gym.problems import PROBLEMS, make_problem
from conveyor_gym.support.compiled.arrays import BoolArray, Int64Array

#: One observation or a batch of them. A user's space or wrapper may give them any form.
UserObservation = Any
#: An environment of Gymnasium or of SB3, single or batched. These have no base class in common.
TrainingEnv = Any

#: Where the counts are unknown, this many boxes of each color in sight are taken to be hidden.
_GUESSED_COUNT = 50


class Padding:
    """Translates between any plant and the spaces of one setting.

    Args:
        observation: The observation that the policy was trained on.
        setting: The setting that it was trained on.

    Attributes:
        kind: What makes and pads that observation.
    """

    def __init__(self, observation: ObservationChoice, setting: Setting) -> None:
        self._observation = observation
        self._setting = setting
        problem = next(each for each in PROBLEMS if isinstance(setting, each.options))
        self.kind = find_kind(observation, problem.observations)

    def actions(self, sizes: Mapping[str, int]) -> Int64Array:
        """Gives the policy's number for each action of a plant with these sizes."""
        check_same_problem(self._setting, sizes)
        return self._setting.action_numbers(sizes)

    def pad(
        self, observations: UserObservation, masks: BoolArray, sizes: Mapping[str, int]
    ) -> tuple[UserObservation, BoolArray]:
        """Pads a batch of observations and masks, of plants with these sizes."""
        padded_masks = np.zeros((len(masks), self._setting.actions), np.bool_)
        padded_masks[:, self.actions(sizes)] = masks
        return self.kind.pad(observations, sizes, self._setting), padded_masks

    def unpad(self, actions: ArrayLike, sizes: Mapping[str, int]) -> Int64Array:
        """Maps the policy's actions to the plant's. One that the plant lacks becomes -1."""
        matches = np.equal.outer(actions, self.actions(sizes))
        return np.where(matches.any(axis=-1), matches.argmax(axis=-1), -1)

    def show(self, view: AnyView) -> tuple[UserObservation, BoolArray]:
        """Makes the view's padded observation and mask, as a batch of one."""
        check_same_problem(self._setting, view.plant_sizes())
        view = self.as_trained(view)
        observations = observe_views(self._observation, [view])
        return self.pad(observations, masks_of([view]), view.plant_sizes())

    def as_trained(self, view: AnyView) -> AnyView:
        """Gives a view the trained `visible`, if it could be a view of the trained plant.

        A view that a user made has no `visible` to trust, so the boxes that it shows decide.
        """
        setting = self._setting
        has_other_sizes = view.plant_sizes() | {"visible": setting.visible} != setting.plant_sizes()
        if setting.shows_sizes or has_other_sizes or len(view.window_boxes()) > setting.window:
            return view
        return _with_field(view, "visible", setting.visible)


def check_same_problem(trained: Setting, sizes: Mapping[str, int]) -> None:
    """Refuses the sizes of a dock for a policy that was trained on a conveyor, and the reverse."""
    unshared = sizes.keys() ^ set(trained.sizes)
    if not unshared:
        return
    name = max(unshared)
    if name in sizes:
        raise InputError(f"The policy was trained on another setting, which has no {name}.")
    raise InputError(f"The policy was trained on another setting, which has {name}.")


def enlarge(
    observations: UserObservation, sizes: Mapping[str, int], trained: Setting
) -> tuple[UserObservation, Int64Array, int]:
    """Pads default observations until they have at least the reach and the spurs of `trained`.

    Returns:
        The observations, the number that each of the plant's actions has there, and how many
        actions there are.
    """
    larger = dict(sizes)
    for name in larger.keys() & {"accessible", "spurs"}:
        larger[name] = max(sizes[name], getattr(trained, name))
    colors = observations["hidden"].shape[1]
    setting = make_problem(**larger, counts=[1] * colors).setting
    padded = Padding("dict", setting).kind.pad(observations, sizes, setting)
    return padded, setting.action_numbers(sizes), setting.actions


def masks_of(views: Sequence[AnyView]) -> BoolArray:
    """Makes the views' action masks, as wide as the widest of them."""
    masks = np.zeros((len(views), max(view.action_count for view in views)), np.bool_)
    for mask, view in zip(masks, views, strict=True):
        mask[list(view.legal_actions)] = True
    return masks


def largest_sizes(views: Sequence[AnyView]) -> dict[str, int]:
    """Finds the largest value that each size, such as the reach, has in any of the views."""
    sizes = [view.plant_sizes() for view in views]
    if any(each.keys() != sizes[0].keys() for each in sizes):
        raise InputError("The views of one batch must be of one problem.")
    return {name: max(each[name] for each in sizes) for name in sizes[0]}


def largest_setting(views: Sequence[AnyView]) -> Setting:
    """Makes a setting that has room for each of the views."""
    colors = max(len(view.hidden or [0]) for view in views)
    return make_problem(**largest_sizes(views), counts=[1] * colors).setting


def counts_or_guess(view: AnyView) -> tuple[int, ...]:
    """Gives the hidden counts. If they are unknown, many more of each known color are to come."""
    if view.hidden is not None:
        return view.hidden
    known = view.known_boxes()
    counts = [0] * max(known, default=1)
    for color in known:
        counts[color - 1] = _GUESSED_COUNT
    return tuple(counts)


def default_observation(view: AnyView) -> dict[str, NDArray[np.integer]]:
    """Makes the default observation, with guessed counts if the view has none."""
    return dict(_with_field(view, "hidden", counts_or_guess(view)).observation())


def _with_field(view: AnyView, name: str, value: object) -> AnyView:
    """Copies a view with one field changed, and without checking all its boxes again."""
    changed = copy.copy(view)
    object.__setattr__(changed, name, value)  # Views are frozen.
    return changed


def setting_of(env: TrainingEnv) -> Setting:
    """Finds the setting of one of this package's environments, whatever it is wrapped in."""
    setting: Setting = _inner_attribute(env, "setting")
    return setting


def observation_of(env: TrainingEnv) -> ObservationChoice:
    """Finds the `observation=` that one of this package's environments was made with."""
    observation: ObservationChoice = _inner_attribute(env, "observation_kind")
    return observation


def reward_of(env: TrainingEnv) -> str:
    """Finds the `reward=` that one of this package's environments was made with."""
    return str(_inner_attribute(env, "reward_kind"))


def _inner_attribute(env: TrainingEnv, name: str) -> Any:  # noqa: ANN401 - It is like `getattr`.
    try:
        if hasattr(env, "env_method"):  # The batches of SB3.
            return env.get_attr(name, [0])[0]
        if hasattr(env.unwrapped, "call"):  # Gymnasium's batches, and ours.
            return env.unwrapped.call(name)[0]
        return getattr(env.unwrapped, name)
    except AttributeError:
        raise InputError(f"env must be one of this package's environments, not {env!r}.") from None
