"""The agents of *bare* models, which take masks and have no wrappers that change their input.

Such a model remembers nothing of an episode, so many views can share one of its calls.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.agents.base import best_scored_action, check_views, new_score_table
from conveyor_gym.agents.padding import (
    Padding,
    UserObservation,
    check_same_problem,
    default_observation,
    enlarge,
    largest_sizes,
)
from conveyor_gym.agents.sb3.inspection import (
    Sb3Model,
    find_setting,
    is_shown_sizes,
    light_copy,
    lock_of,
    pads_smaller_plants,
)
from conveyor_gym.core.observations import ObservationChoice, join_batches
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView, require_view
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import BoolArray, Float64Array, Int32Array, Int64Array

if TYPE_CHECKING:
    from torch import Tensor


class BareAgent(ABC):
    """Takes the legal action with the highest logit. Its scores are minus the logits."""

    scores_count_moves = False

    def __init__(self, model: Sb3Model, observation: ObservationChoice) -> None:
        self._model = model
        self.observation = observation

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_model": light_copy(self._model)}

    def act(self, view: AnyView) -> int:
        """Finds the legal action with the highest logit."""
        return best_scored_action(self.scores, view)

    def act_batch(self, views: Iterable[AnyView], threads: int | None = None) -> Int64Array:
        """Chooses an action for each view, on this thread, and 0 for a finished conveyor."""
        table = self.scores_batch(views)
        if not table.size:
            return np.zeros(len(table), np.int64)
        return np.asarray(table.argmin(axis=1))

    def act_on(
        self,
        observations: UserObservation,
        masks: BoolArray,
        sizes: Mapping[str, int],
        rows: Int64Array | None = None,
    ) -> Int64Array:
        """Chooses an action for each observation, of plants with these sizes, for `evaluate`."""
        logits = self._logits_of_batch(observations, masks, sizes)
        return np.asarray(np.where(masks, logits, -np.inf).argmax(axis=1))

    def scores(self, view: AnyView) -> Float64Array:
        """Gives a number for each legal action. Lower is better."""
        legal = list(require_view(view).legal_actions)
        return np.asarray(self.scores_batch([view])[0, legal])

    def scores_batch(self, views: Iterable[AnyView], threads: int | None = None) -> Float64Array:
        """Gives a row for each view and a column for each action, with infinity if it is masked."""
        views = check_views(views)
        table = new_score_table(views)
        groups: dict[Hashable, list[int]] = defaultdict(list)
        for row, view in enumerate(views):
            if view.legal_actions:
                groups[self._group_of(view)].append(row)
        for rows in groups.values():
            logits = self._logits_of_views([views[row] for row in rows])
            for row, row_logits in zip(rows, logits, strict=True):
                legal = list(views[row].legal_actions)
                table[row, legal] = -row_logits[legal]
        return table

    def _group_of(self, view: AnyView) -> Hashable:
        """Gives a key that is equal for the views that can share a call."""
        return None

    @abstractmethod
    def _logits_of_views(self, views: list[AnyView]) -> Iterable[Float64Array]:
        """Gives the logits of each view, by the view's own numbers of its actions."""

    @abstractmethod
    def _logits_of_batch(
        self, observations: UserObservation, masks: BoolArray, sizes: Mapping[str, int]
    ) -> Float64Array:
        """Gives the logits of a batch of plants with these `sizes`, in the shape of the masks."""


class PaddedAgent(BareAgent):
    """Plays a model with any network, on the plants that can be padded to its spaces."""

    def __init__(self, model: Sb3Model, observation: ObservationChoice, trained: Setting) -> None:
        super().__init__(model, observation)
        self.padding = Padding(observation, trained)

    def _logits_of_views(self, views: list[AnyView]) -> Iterable[Float64Array]:
        observations, masks = join_batches([self.padding.show(view) for view in views])
        for view, logits in zip(views, self._logits(observations, masks), strict=True):
            yield logits[self.padding.actions(view.plant_sizes())]

    def _logits_of_batch(
        self, observations: UserObservation, masks: BoolArray, sizes: Mapping[str, int]
    ) -> Float64Array:
        observations, masks = self.padding.pad(observations, masks, sizes)
        logits = self._logits(observations, masks)
        return logits[:, self.padding.actions(sizes)]

    def _logits(self, observations: UserObservation, masks: BoolArray) -> Float64Array:
        import torch

        with lock_of(self._model), torch.no_grad():
            policy = self._model.policy
            policy.set_training_mode(False)
            tensors, _ = policy.obs_to_tensor(observations)
            return to_floats(policy.get_distribution(tensors, masks).distribution.logits)


class NetworkAgent(BareAgent):
    """Plays a model with one of our networks, whose weights suit every plant of its problem."""

    def __init__(self, model: Sb3Model) -> None:
        super().__init__(model, "dict")
        trained = find_setting(model)
        assert trained is not None
        self._trained = trained
        self._is_shown_sizes = is_shown_sizes(model)
        self._pads = pads_smaller_plants(model)

    def _group_of(self, view: AnyView) -> Hashable:
        sizes = view.plant_sizes()
        check_same_problem(self._trained, sizes)
        if self._is_shown_sizes:
            return None
        # Without "sizes", the network takes the reach from its number of actions.
        return sizes["accessible"], view.action_count

    def _logits_of_views(self, views: list[AnyView]) -> Iterable[Float64Array]:
        shown = [default_observation(view) for view in views]
        observations = {key: _stack_padded([each[key] for each in shown]) for key in shown[0]}
        if self._is_shown_sizes:
            observations["sizes"] = np.array([_sizes_row(view.plant_sizes()) for view in views])
        action_count = max(view.action_count for view in views)
        return self._logits(observations, largest_sizes(views), action_count)

    def _logits_of_batch(
        self, observations: UserObservation, masks: BoolArray, sizes: Mapping[str, int]
    ) -> Float64Array:
        check_same_problem(self._trained, sizes)
        if self._is_shown_sizes:
            observations = observations | {"sizes": np.tile(_sizes_row(sizes), (len(masks), 1))}
        return self._logits(observations, sizes, masks.shape[1])

    def _logits(
        self, observations: UserObservation, sizes: Mapping[str, int], action_count: int
    ) -> Float64Array:
        import torch

        action_numbers = np.arange(action_count)
        if self._pads:
            observations, action_numbers, action_count = enlarge(observations, sizes, self._trained)
        with lock_of(self._model), torch.no_grad():
            network = self._model.policy.network.with_actions(action_count)
            logits, _ = network(observations)
        if logits.isnan().any():
            raise InputError("The model's logits are NaN, so its training has diverged.")
        return to_floats(logits)[:, action_numbers]


def to_floats(tensor: "Tensor") -> Float64Array:
    """Converts a tensor, which may be on a GPU, to an array of 64-bit floats."""
    return np.asarray(tensor.cpu().double().numpy())


def _sizes_row(sizes: Mapping[str, int]) -> Int32Array:
    """Makes the "sizes" of one observation of a mix."""
    return np.array([sizes[name] for name in Setting.sizes], np.int32)


def _stack_padded(rows: list[NDArray[np.integer]]) -> NDArray[np.integer]:
    """Stacks rows of several lengths. The shorter ones end in zeros."""
    stacked = np.zeros((len(rows), max(map(len, rows))), rows[0].dtype)
    for padded, row in zip(stacked, rows, strict=True):
        padded[: len(row)] = row
    return stacked
