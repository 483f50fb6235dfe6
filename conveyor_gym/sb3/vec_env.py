"""The native vector environment as a Stable-Baselines3 `VecEnv`."""

import time
from collections.abc import Sequence
from typing import Any, Unpack

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import (
    VecEnv,
    VecEnvIndices,
    VecEnvObs,
    VecEnvStepReturn,
)

from conveyor_gym.core.observations import pick
from conveyor_gym.core.resets import FOR_EACH, spread_seed
from conveyor_gym.core.rows import STEPS
from conveyor_gym.core.single_env import check_reset_options
from conveyor_gym.core.state import RETURNS, State, arrays_of, damaged, join_states, spread_state
from conveyor_gym.core.vector_env import BatchEnv, finished_rows
from conveyor_gym.errors import InputError
from conveyor_gym.problems import EnvOptions
from conveyor_gym.support.compiled.arrays import BoolArray, Int64Array, OwnsArrays, UInt8Array

#: An info or the options of a reset. Gymnasium and SB3 leave the types of their values open.
Entries = dict[str, Any]


class ConveyorVecEnv(OwnsArrays, VecEnv):
    """A batch of conveyors for SB3, with the masks that `MaskablePPO` asks for.

    As under `Monitor`, an episode's last info has its return and length in `info["episode"]`.

    Args:
        env_id: One of this package's environment ids.
        num_envs: The number of conveyors.
        seed: The seed of the first reset. Conveyor i gets `seed + i`.
        kwargs: The arguments of the environment.
    """

    def __init__(
        self,
        env_id: str = "Conveyor-v0",
        num_envs: int = 64,
        seed: int | None = None,
        **kwargs: Unpack[EnvOptions],
    ) -> None:
        options: Entries = dict(kwargs)
        envs = gym.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options)
        assert isinstance(envs, BatchEnv)
        self.batch = envs
        self._actions = np.zeros(num_envs, np.int64)
        self._returns = np.zeros(num_envs)
        self._lengths = np.zeros(num_envs, np.int64)
        self._start_time = time.time()
        super().__init__(num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = envs.metadata  # SB3's video recorder reads the frame rate here.
        if seed is not None:
            self.seed(seed)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Sets the `seed` of the next reset, and returns that of each conveyor."""
        if seed is None:
            seed = super().seed()[0]
        self._seeds = spread_seed(seed, self.num_envs)
        return self._seeds

    def reset(self) -> VecEnvObs:
        """Starts an episode on every conveyor, and returns the observations."""
        options = self._join_options()
        start: tuple[VecEnvObs, Entries] = self.batch.reset(seed=self._seeds, options=options)
        observations, infos = start
        self.reset_infos = _split_infos(infos)
        self._returns[:] = 0
        self._lengths[:] = 0
        self._reset_seeds()
        self._reset_options()
        return observations

    def _join_options(self) -> Entries:
        """Turns SB3's reset options, of which each conveyor has its own, into the batch's."""
        first = self._options[0]
        if all(options is first for options in self._options):
            return first
        by_conveyor = [check_reset_options(options) for options in self._options]
        joined = {}
        for singular, plural in FOR_EACH.items():
            if any(plural in options for options in by_conveyor):
                raise InputError(f'One conveyor\'s options have a "{singular}", not "{plural}".')
            if any(singular in options for options in by_conveyor):
                joined[plural] = [options.get(singular) for options in by_conveyor]
        return joined

    def step_async(self, actions: Int64Array) -> None:
        """Notes the `actions` for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Returns observations, rewards, ends and infos. A finished conveyor restarts."""
        observations, rewards, terminated, truncated, batch_infos = self.batch.step(self._actions)
        self._returns += rewards
        self._lengths += 1

        infos = _split_infos(batch_infos)
        dones = terminated | truncated
        for row in dones.nonzero()[0].tolist():
            # The batch's info is that of the new episode, and SB3 wants that of the old one.
            self.reset_infos[row] = infos[row]
            info = {key: pick(batch_infos["final_info"][key], row) for key in infos[row]}
            info["terminal_observation"] = batch_infos["final_obs"][row]
            info["episode"] = {
                "r": self._returns[row].item(),
                "l": self._lengths[row].item(),
                "t": round(time.time() - self._start_time, 6),
            }
            infos[row] = info
        self._returns[dones] = 0
        self._lengths[dones] = 0

        timeouts = truncated & ~terminated
        for info, is_timeout in zip(infos, timeouts.tolist(), strict=True):
            info["TimeLimit.truncated"] = is_timeout
        return observations, rewards.astype(np.float32), dones, infos

    def action_masks(self) -> BoolArray:
        """Tells which actions are legal, with a row for each conveyor."""
        return self.batch.action_masks()

    def get_state(self) -> State:
        """Copies the batch's state, with the returns so far, which `info["episode"]` will tell."""
        state = self.batch.get_state()
        arrays_of(state)[RETURNS] = self._returns.copy()
        return state

    def set_state(self, state: State | Sequence[State]) -> None:
        """Restores the episodes. A `state` from another kind of environment has returns of 0."""
        state = join_states(state)
        returns = arrays_of(state).get(RETURNS, np.zeros(len(state)))
        if returns.shape != (len(state),):
            raise damaged()
        self.batch.set_state(state)
        self._returns[:] = returns
        self._lengths[:] = arrays_of(state)["state"][:, STEPS]
        # The next step only restarts an episode that has ended, and is no step of the new one.
        has_ended = finished_rows(self.batch)
        self._returns[has_ended] = 0
        self._lengths[has_ended] = -1

    def resample_hidden(self, seed: int | Sequence[int | None] | None = None) -> None:
        """Draws the order of the hidden boxes again. Conveyor i gets `seed + i`."""
        self.batch.resample_hidden(seed)

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[Any]:
        """Calls a method that the batch's `call` has, for each conveyor in `indices`."""
        if indices is None:
            return list(self._call(method_name, args, kwargs))

        chosen = list(self._get_indices(indices))
        if method_name in ("resample_hidden", "set_state"):
            # All conveyors are changed, and those that were not chosen get their old rows back.
            before = self.get_state()
            results = self._call(method_name, args, kwargs)
            before_and_after = join_states([before, self.get_state()])
            rows = np.arange(self.num_envs)
            rows[chosen] += self.num_envs
            self.set_state(before_and_after[rows])
        else:
            results = self._call(method_name, args, kwargs)
        return [results[row] for row in chosen]

    def _call(self, method_name: str, args: Sequence[Any], kwargs: Entries) -> Sequence[object]:
        """Calls a method for every conveyor. Unlike the batch's, its states hold the returns."""
        if method_name == "get_state":
            state = self.get_state(*args, **kwargs)
            return [state[row] for row in range(self.num_envs)]
        if method_name == "set_state":
            return self._set_each(*args, **kwargs)
        return self.batch.call(method_name, *args, **kwargs)

    def _set_each(self, state: State | Sequence[State]) -> list[None]:
        """Gives each conveyor its row of the `state`, or the one row that it has."""
        self.set_state(spread_state(state, self.num_envs))
        return [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Reads the attribute `attr_name` of each conveyor in `indices`."""
        if attr_name == "np_random_seed":
            return self.env_method(attr_name, indices=indices)
        # A batch has one conveyor's spaces under names such as `single_action_space`.
        if hasattr(self.batch, f"single_{attr_name}"):
            attr_name = f"single_{attr_name}"
        value = getattr(self.batch, attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Sets the batch's attribute `attr_name` to `value`.

        Raises:
            InputError: It is an option, such as `fork`, or `indices` leaves out a conveyor.
        """
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError(f"The conveyors of a batch share {attr_name}: set it for all of them.")
        setattr(self.batch, attr_name, value)
        self.render_mode = self.batch.render_mode

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Claims only a `Monitor`, without which SB3 does not believe `info["episode"]`."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[UInt8Array | None]:
        """Draws each conveyor in the mode "rgb_array". In other modes it gives `None` for each."""
        if self.render_mode == "rgb_array":
            return self.env_method("render")
        return [None] * self.num_envs

    def render(self, mode: str | None = None) -> UInt8Array | str | None:  # type: ignore[override]
        """Renders as SB3 does, and in the mode "ansi", which SB3 drops, gives every text."""
        if self.render_mode == "ansi" and mode in (None, "ansi"):
            return "\n".join(self.env_method("render"))
        return super().render(mode)

    def close(self) -> None:
        """Closes the batch."""
        self.batch.close()


def _split_infos(infos: Entries) -> list[Entries]:
    """Turns Gymnasium's dictionary of arrays into SB3's list of dictionaries."""
    keys = [key for key in infos if not key.startswith(("_", "final_"))]
    columns = []
    for key in keys:
        column = infos[key]
        if column.ndim == 1:
            column = column.tolist()  # A single environment's info has Python's numbers.
        columns.append(column)
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
