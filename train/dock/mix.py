"""Docks of different sizes as one Stable-Baselines3 batch, for `train ppo-raw`."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import create_empty_array
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from conveyor_gym.core.resets import spread_seed
from conveyor_gym.dock.envs import DockVectorEnv
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.support.compiled.arrays import BoolArray, Int64Array
from conveyor_gym.train.dock.value import random_setting

#: The most random docks in a batch. Each is stepped by a call of its own, which takes time.
_MOST_RANDOM_DOCKS = 64
#: One in this many random docks hides its feeder.
_BLIND_INTERVAL = 10

#: The default observations of several docks.
Batch = dict[str, NDArray[np.generic]]


class Docks(NamedTuple):
    """A setting, and how many rows of a batch have it."""

    setting: DockSetting
    rows: int


def draw_docks(own: DockSetting, count: int, share: float, seed: int) -> list[Docks]:
    """Divides `count` environments: a `share` goes to random docks, and the rest to `own`."""
    random = np.random.default_rng(seed)
    others = round(share * count)
    docks = []
    if others < count:
        docks.append(Docks(own, count - others))
    settings = min(others, _MOST_RANDOM_DOCKS)
    for number in range(settings):
        setting = random_setting(random)
        if (number + 1) % _BLIND_INTERVAL == 0:
            setting = dataclasses.replace(setting, visible=0)
        rows = len(range(number, others, settings))  # The rows are dealt out in turn.
        docks.append(Docks(setting, rows))
    return docks


def _cut_line(setting: DockSetting, random: np.random.Generator) -> Int64Array:
    """Shuffles the setting's boxes, and keeps a random number of them."""
    colors = np.arange(1, len(setting.counts) + 1)
    line = random.permutation(np.repeat(colors, setting.counts))
    return line[: random.integers(1, len(line) + 1)]


class _Part(NamedTuple):
    """The native batch of one setting, and its place in the whole."""

    setting: DockSetting
    envs: DockVectorEnv
    rows: slice
    padded_actions: Int64Array  #: For each of its own actions, the number in the whole batch.


class MixedDocks(VecEnv):
    """Pads the default observations and the actions of all `docks` to those of the largest.

    An observation also has its dock's "sizes".
    """

    def __init__(self, docks: Sequence[Docks]) -> None:
        settings = [each.setting for each in docks]
        self._largest = DockSetting.of(
            spurs=max(setting.spurs for setting in settings),
            accessible=max(setting.accessible for setting in settings),
            visible=max(setting.visible for setting in settings),
            counts=[1] * max(len(setting.counts) for setting in settings),
        )
        count = sum(each.rows for each in docks)
        self._sizes = np.zeros((count, len(DockSetting.sizes)), np.int32)
        # For each row and padded action, the dock's own action, or -1 if it has none.
        self._own_actions = np.full((count, self._largest.actions), -1, np.int64)
        self._actions = np.zeros(count, np.int64)

        self._parts: list[_Part] = []
        first = 0
        for setting, rows_of_setting in docks:
            rows = slice(first, first + rows_of_setting)
            first = rows.stop
            sizes = {name: getattr(setting, name) for name in DockSetting.sizes}
            padded_actions = self._largest.action_numbers(sizes)
            self._sizes[rows] = list(sizes.values())
            self._own_actions[rows, padded_actions] = np.arange(setting.actions)
            envs = DockVectorEnv(
                rows_of_setting, autoreset_mode=AutoresetMode.SAME_STEP, **setting.arguments()
            )
            self._parts.append(_Part(setting, envs, rows, padded_actions))

        self._space = self._observation_space()
        super().__init__(count, self._space, spaces.Discrete(self._largest.actions))

    def _observation_space(self) -> spaces.Dict:
        largest = self._largest
        colors = len(largest.counts)
        most = np.iinfo(np.int32).max
        return spaces.Dict(
            spurs=spaces.Box(0, colors, (largest.spurs * largest.accessible,), np.uint8),
            feeder=spaces.Box(0, colors, (max(largest.visible, 1),), np.uint8),
            hidden=spaces.Box(0, most, (colors,), np.int32),
            served=spaces.Box(0, 1, (largest.spurs,), np.uint8),
            sizes=spaces.Box(0, most, (len(DockSetting.sizes),), np.int32),
        )

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Sets the `seed` of the next reset. Row i gets `seed + i`."""
        if seed is None:
            seed = super().seed()[0]
        self._seeds = spread_seed(seed, self.num_envs)
        return self._seeds

    def reset(self) -> Batch:
        """Starts an episode on every dock, and returns the observations.

        These first lines are cut at random, so that the docks do not all end theirs together.
        """
        random = np.random.default_rng(self._seeds[0])
        observations = []
        for part in self._parts:
            lines = [_cut_line(part.setting, random) for _ in range(part.envs.num_envs)]
            seen, _ = part.envs.reset(seed=self._seeds[part.rows], options={"lines": lines})
            observations.append(seen)
        self._reset_seeds()
        return self._join(observations)

    def step_async(self, actions: Int64Array) -> None:
        """Notes the `actions` for `step_wait`."""
        self._actions = self._own_actions[np.arange(self.num_envs), actions]

    def step_wait(self) -> VecEnvStepReturn:
        """Returns observations, rewards, ends and empty infos. A finished dock restarts.

        Legal actions empty a dock before its step limit, so no episode is reported as cut short.
        """
        observations = []
        rewards = np.zeros(self.num_envs, np.float32)
        ends = np.zeros(self.num_envs, np.bool_)
        for part in self._parts:
            seen, earned, terminated, truncated, _ = part.envs.step(self._actions[part.rows])
            observations.append(seen)
            rewards[part.rows] = earned
            ends[part.rows] = terminated | truncated
        return self._join(observations), rewards, ends, [{} for _ in range(self.num_envs)]

    def _join(self, observations: Sequence[Batch]) -> Batch:
        """Pads the observations of the parts into one batch."""
        batch: Batch = create_empty_array(self._space, self.num_envs)  # type: ignore[assignment]
        batch["sizes"][:] = self._sizes
        places = batch["spurs"].reshape(self.num_envs, self._largest.spurs, -1)
        for part, own in zip(self._parts, observations, strict=True):
            spurs = part.setting.spurs
            accessible = part.setting.accessible
            places[part.rows, :spurs, :accessible] = own["spurs"].reshape(-1, spurs, accessible)
            for key in "feeder", "hidden", "served":
                batch[key][part.rows, : own[key].shape[1]] = own[key]
        return batch

    def action_masks(self) -> BoolArray:
        """Gives the legal actions, a row a dock."""
        masks = np.zeros(self._own_actions.shape, np.bool_)
        for part in self._parts:
            masks[part.rows, part.padded_actions] = part.envs.action_masks()
        return masks

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[BoolArray]:
        """Gives the masks of the docks in `indices`. MaskablePPO calls no other method."""
        if method_name != "action_masks":
            raise AttributeError(f"Mixed docks have no method {method_name!r}.")
        masks = self.action_masks()
        return [masks[row] for row in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[object]:
        """Gives an attribute of the native batch of each dock in `indices`."""
        owners = [part.envs for part in self._parts for _ in range(part.envs.num_envs)]
        return [getattr(owners[row], attr_name) for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Refuses, since the docks are fixed."""
        raise AttributeError(f"Mixed docks cannot change {attr_name!r}.")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Says that no dock has a wrapper."""
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        """Closes the native batches."""
        for part in self._parts:
            part.envs.close()
