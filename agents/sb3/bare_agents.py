"""The agents of models that have masks and no wrappers. Many views can share one of their calls."""

import copy
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from conveyor_gym.agents.batched import check_views, new_score_table
from conveyor_gym.agents.graph_network import counts_or_guess
from conveyor_gym.agents.model import best_scored_action
from conveyor_gym.agents.padding import Padding, check_same_problem, enlarge
from conveyor_gym.agents.sb3.inspection import find_setting, is_shown_sizes, pads_smaller_plants
from conveyor_gym.agents.sb3.sharing import light_copy, lock_of
from conveyor_gym.core.observations import join_batches
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView, require_view
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Flags, Floats, Integers


class BareAgent(ABC):
    """Takes the legal action with the highest logit. Its scores are minus the logits."""

    scores_count_moves = False

    def __init__(self, model: Any, observation: Any) -> None:
        self._model = model
        self.observation = observation

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_model": light_copy(self._model)}

    def act(self, view: AnyView) -> int:
        return best_scored_action(self, view)

    def act_batch(self, views: Iterable[AnyView], threads: int | None = None) -> Integers:
        """Chooses an action for each view, on this thread, and 0 for a finished conveyor."""
        table = self.scores_batch(views)
        if not table.size:
            return np.zeros(len(table), np.int64)
        return np.asarray(table.argmin(axis=1))

    def act_on(
        self, observations: Any, masks: Flags, sizes: Mapping[str, int], rows: Any = None
    ) -> Integers:
        logits = self._logits_of_batch(observations, masks, sizes)
        return np.asarray(np.where(masks, logits, -np.inf).argmax(axis=1))

    def scores(self, view: AnyView) -> Floats:
        """Gives a number for each legal action. Lower is better."""
        legal = list(require_view(view).legal_actions)
        return np.asarray(self.scores_batch([view])[0, legal])

    def scores_batch(self, views: Iterable[AnyView], threads: int | None = None) -> Floats:
        """Gives a row for each view and a column for each action, with infinity if it is masked."""
        views = check_views(views)
        table = new_score_table(views)
        groups: dict[Any, list[int]] = defaultdict(list)
        for row, view in enumerate(views):
            if view.legal_actions:
                groups[self._group_of(view)].append(row)
        for rows in groups.values():
            logits = self._logits_of_views([views[row] for row in rows])
            for row, own in zip(rows, logits, strict=True):
                legal = list(views[row].legal_actions)
                table[row, legal] = -own[legal]
        return table

    def _group_of(self, view: AnyView) -> Any:
        """Gives a key that is equal for the views that can share a call."""
        return None

    @abstractmethod
    def _logits_of_views(self, views: list[AnyView]) -> Iterable[Floats]:
        """Gives the logits of each view, by the view's own numbers of its actions."""

    @abstractmethod
    def _logits_of_batch(self, observations: Any, masks: Flags, sizes: Mapping[str, int]) -> Floats:
        """Gives the logits of a batch of plants with these `sizes`, in the shape of the masks."""


class PaddedAgent(BareAgent):
    """Plays a model with any network, on the plants that can be padded to its spaces."""

    def __init__(self, model: Any, observation: Any, trained: Setting) -> None:
        super().__init__(model, observation)
        self._padding = Padding(observation, trained)

    def _logits_of_views(self, views: list[AnyView]) -> Iterable[Floats]:
        observations, masks = join_batches([self._padding.show(view) for view in views])
        for view, logits in zip(views, self._ask(observations, masks), strict=True):
            yield logits[self._padding.actions(view._sizes())]

    def _logits_of_batch(self, observations: Any, masks: Flags, sizes: Mapping[str, int]) -> Floats:
        logits = self._ask(*self._padding.pad(observations, masks, sizes))
        return logits[:, self._padding.actions(sizes)]

    def _ask(self, observations: Any, masks: Flags) -> Floats:
        import torch

        with lock_of(self._model), torch.no_grad():
            policy = self._model.policy
            policy.set_training_mode(False)
            tensors = policy.obs_to_tensor(observations)[0]
            return to_floats(policy.get_distribution(tensors, masks).distribution.logits)


class NetworkAgent(BareAgent):
    """Plays a model with one of our networks, whose weights suit every plant of its problem."""

    def __init__(self, model: Any) -> None:
        super().__init__(model, "dict")
        trained = find_setting(model)
        assert trained is not None
        self._trained = trained
        self._is_shown_sizes = is_shown_sizes(model)
        self._pads = pads_smaller_plants(model)

    def _group_of(self, view: AnyView) -> Any:
        sizes = view._sizes()
        check_same_problem(self._trained, sizes)
        if self._is_shown_sizes:
            return None
        # Without "sizes", the network takes the reach from its number of actions.
        return sizes["accessible"], view.action_count

    def _logits_of_views(self, views: list[AnyView]) -> Iterable[Floats]:
        shown = [_default_observation(view) for view in views]
        observations = {key: _stack_padded([each[key] for each in shown]) for key in shown[0]}
        sizes = [view._sizes() for view in views]
        if self._is_shown_sizes:
            observations["sizes"] = np.array([_sizes_row(each) for each in sizes])
        largest = {name: max(each[name] for each in sizes) for name in sizes[0]}
        return self._ask(observations, largest, max(view.action_count for view in views))

    def _logits_of_batch(self, observations: Any, masks: Flags, sizes: Mapping[str, int]) -> Floats:
        check_same_problem(self._trained, sizes)
        if self._is_shown_sizes:
            observations = observations | {"sizes": np.tile(_sizes_row(sizes), (len(masks), 1))}
        return self._ask(observations, sizes, masks.shape[1])

    def _ask(self, observations: Any, sizes: Mapping[str, int], action_count: int) -> Floats:
        import torch

        numbers = np.arange(action_count)
        if self._pads:
            observations, numbers, action_count = enlarge(observations, sizes, self._trained)
        with lock_of(self._model), torch.no_grad():
            logits, _ = self._model.policy.network.with_actions(action_count)(observations)
        if logits.isnan().any():
            raise InputError("The model's logits are NaN, so its training has diverged.")
        return to_floats(logits)[:, numbers]


def to_floats(tensor: Any) -> Floats:
    return np.asarray(tensor.cpu().double().numpy())


def _default_observation(view: AnyView) -> dict[str, Any]:
    """Makes the default observation, with guessed counts if the view has none."""
    counted = copy.copy(view)
    vars(counted)["hidden"] = counts_or_guess(view)
    return dict(counted.observation())


def _sizes_row(sizes: Mapping[str, int]) -> Any:
    """Makes the "sizes" of one observation of a mix."""
    return np.array([sizes[name] for name in Setting.sizes], np.int32)


def _stack_padded(rows: list[Any]) -> Any:
    """Stacks rows of several lengths. The shorter ones end in zeros."""
    stacked = np.zeros((len(rows), max(map(len, rows))), rows[0].dtype)
    for padded, row in zip(stacked, rows, strict=True):
        padded[: len(row)] = row
    return stacked
