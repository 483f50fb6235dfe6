"""Shows a policy a plant other than the one it was trained on, padded to the spaces it knows."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from conveyor_gym.core.custom_observation import find_kind, observe_views
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.errors import InputError
from conveyor_gym.problems import PROBLEMS, make_problem
from conveyor_gym.support.compiled.arrays import Flags, Integers


class Padding:
    """`setting` is the one that the policy was trained on, with this `observation`."""

    def __init__(self, observation: Any, setting: Setting) -> None:
        self._observation, self._setting = observation, setting
        built_in = next(each for each in PROBLEMS if isinstance(setting, each.options)).observations
        self.kind = find_kind(observation, built_in)

    def actions(self, sizes: Mapping[str, int]) -> Integers:
        """For each action of a plant with these sizes, the policy's number for it."""
        check_same_problem(self._setting, sizes)
        return self._setting.action_numbers(sizes)

    def pad(self, observations: Any, masks: Flags, sizes: Mapping[str, int]) -> tuple[Any, Flags]:
        """A batch of observations and masks, as the policy knows them."""
        padded = np.zeros((len(masks), self._setting.actions), np.bool_)
        padded[:, self.actions(sizes)] = masks
        return self.kind.pad(observations, sizes, self._setting), padded

    def unpad(self, actions: Any, sizes: Mapping[str, int]) -> Integers:
        """The policy's actions as the plant's. One that the plant lacks is -1, and so is masked."""
        matches = np.equal.outer(actions, self.actions(sizes))
        return np.where(matches.any(axis=-1), matches.argmax(axis=-1), -1)

    def show(self, view: AnyView) -> tuple[Any, Flags]:
        """The view's observation and mask, as a batch of one."""
        # This refuses another problem's view, which the kind cannot show.
        self.actions(view._sizes())
        view = self.as_trained(view)
        return self.pad(observe_views(self._observation, [view]), masks_of([view]), view._sizes())

    def as_trained(self, view: AnyView) -> AnyView:
        """A view that a user made has no `visible` to trust, so the boxes that it shows decide."""
        trained, sizes = self._setting.plant_sizes(), view._sizes()
        is_alike = sizes | {"visible": trained["visible"]} == trained and not self._setting.is_mix
        if is_alike and len(view._window()) <= self._setting.window:
            view = copy.copy(view)
            vars(view)["visible"] = self._setting.visible
        return view


def check_same_problem(trained: Setting, sizes: Mapping[str, int]) -> None:
    """Refuses the sizes of a dock for a policy that was trained on a conveyor, and the reverse."""
    if others := sorted(sizes.keys() ^ set(trained.sizes)):
        has = "has no" if others[-1] in sizes else "has"
        raise InputError(f"The policy was trained on another setting, which {has} {others[-1]}.")


def enlarge(
    observations: Any, sizes: Mapping[str, int], trained: Setting
) -> tuple[Any, Integers, int]:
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


def masks_of(views: Sequence[AnyView]) -> Flags:
    masks = np.zeros((len(views), max(view.action_count for view in views)), np.bool_)
    for mask, view in zip(masks, views, strict=True):
        mask[list(view.legal_actions)] = True
    return masks


def largest_setting(views: Sequence[AnyView]) -> Setting:
    """One that has room for each of the views."""
    sizes = [view._sizes() for view in views]
    if any(each.keys() != sizes[0].keys() for each in sizes):
        raise InputError("The views of one batch must be of one problem.")
    colors = max(len(view.hidden or [0]) for view in views)
    largest = {name: max(each[name] for each in sizes) for name in sizes[0]}
    return make_problem(**largest, counts=[1] * colors).setting
