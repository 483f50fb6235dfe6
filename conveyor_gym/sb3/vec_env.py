"""The native vector environment as a Stable-Baselines3 `VecEnv`."""

import time
from collections.abc import Sequence
from typing import Any, Unpack

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from conveyor_gym.core.belts import STEPS
from conveyor_gym.core.fixed_options import check_reset_options
from conveyor_gym.core.observations import pick
from conveyor_gym.core.seeding import spread_seed
from conveyor_gym.core.starts import FOR_EACH
from conveyor_gym.core.state import RETURNS, State, damaged, join_states, spread_state
from conveyor_gym.core.vector_env import BatchEnv
from conveyor_gym.errors import InputError
from conveyor_gym.problems import EnvOptions
from conveyor_gym.support.compiled.arrays import Flags
from conveyor_gym.support.compiled.workspace import OwnsArrays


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
        options: dict[str, Any] = dict(kwargs)
        envs = gym.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **options)
        assert isinstance(envs, BatchEnv)
        self.batch = envs
        self._actions = np.zeros(num_envs, np.int64)
        self._returns, self._lengths = np.zeros(num_envs), np.zeros(num_envs, np.int64)
        self._start = time.time()
        super().__init__(num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = envs.metadata  # SB3's video recorder reads the frame rate here.
        if seed is not None:
            self.seed(seed)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Sets the `seed` of the next reset, and returns that of each conveyor."""
        self._seeds = spread_seed(super().seed()[0] if seed is None else seed, self.num_envs)
        return self._seeds

    def reset(self) -> Any:
        """Starts an episode on every conveyor, and returns the observations."""
        options = self._options[0]
        if any(each is not options for each in self._options):  # Each conveyor has its own.
            own, options = list(map(check_reset_options, self._options)), {}
            for one, many in FOR_EACH.items():
                if any(many in each for each in own):
                    raise InputError(f'One conveyor\'s options have a "{one}", not "{many}".')
                if any(one in each for each in own):
                    options[many] = [each.get(one) for each in own]
        observations, infos = self.batch.reset(seed=self._seeds, options=options)
        self.reset_infos = _split(infos)
        self._returns[:], self._lengths[:] = 0, 0
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: Any) -> None:
        """Notes the `actions` for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Returns observations, rewards, ends and infos. A finished conveyor restarts."""
        observations, rewards, terminated, truncated, batched = self.batch.step(self._actions)
        done, infos = terminated | truncated, _split(batched)
        self._returns += rewards
        self._lengths += 1
        for belt in done.nonzero()[0].tolist():
            self.reset_infos[belt] = infos[belt]
            infos[belt] = {key: pick(batched["final_info"][key], belt) for key in infos[belt]}
            infos[belt]["terminal_observation"] = batched["final_obs"][belt]
            totals = {"r": self._returns[belt].item(), "l": self._lengths[belt].item()}
            infos[belt]["episode"] = totals | {"t": round(time.time() - self._start, 6)}
        self._returns[done], self._lengths[done] = 0, 0
        for info, timed_out in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = timed_out
        return observations, rewards.astype(np.float32), done, infos

    def action_masks(self) -> Flags:
        """Which actions are legal, a row a conveyor."""
        return self.batch.action_masks()

    def get_state(self) -> State:
        """The batch's state, with the returns so far, which `info["episode"]` will tell."""
        state = self.batch.get_state()
        state._arrays[RETURNS] = self._returns.copy()
        return state

    def set_state(self, state: State | Sequence[State]) -> None:
        """As the batch's own. The `state` of another kind of environment has no returns so far."""
        state = join_states(state)
        returns = state._arrays.get(RETURNS, np.zeros(len(state)))
        if returns.shape != (len(state),):
            raise damaged()
        self.batch.set_state(state)
        self._returns[:] = returns
        self._lengths[:] = state._arrays["state"][:, STEPS]
        # The next step only restarts an episode that has ended, and is no step of the new one.
        self._returns[self.batch._finished] = 0
        self._lengths[self.batch._finished] = -1

    def resample_hidden(self, seed: int | Sequence[int | None] | None = None) -> None:
        """As the batch's own: conveyor i gets `seed + i`."""
        self.batch.resample_hidden(seed)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """For each conveyor in `indices`, the result of a method that the batch's `call` has."""
        is_change = method_name in ("resample_hidden", "set_state")
        if is_change and indices is not None:
            # All conveyors are changed, and those that were not chosen get their old rows back.
            rows = np.arange(self.num_envs)
            rows[list(self._get_indices(indices))] += self.num_envs
            before = self.get_state()
            results = self._call(method_name, *args, **kwargs)
            self.set_state(join_states([before, self.get_state()])[rows])
        else:
            results = self._call(method_name, *args, **kwargs)
        if indices is None:
            return list(results)
        return [results[row] for row in self._get_indices(indices)]

    def _call(self, method_name: str, *args: Any, **kwargs: Any) -> Sequence[Any]:
        """As the batch's `call`, but states have the returns so far."""
        if method_name == "get_state":
            state = self.get_state(*args, **kwargs)
            return [state[row] for row in range(self.num_envs)]
        if method_name == "set_state":
            return self._set_each(*args, **kwargs)
        return self.batch.call(method_name, *args, **kwargs)

    def _set_each(self, state: State | Sequence[State]) -> list[None]:
        self.set_state(spread_state(state, self.num_envs))
        return [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """The attribute `attr_name` of each conveyor in `indices`."""
        if attr_name == "np_random_seed":
            return self.env_method(attr_name, indices=indices)
        own = f"single_{attr_name}"
        value = getattr(self.batch, own if hasattr(self.batch, own) else attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Sets the batch's attribute `attr_name` to `value`.

        Raises:
            InputError: It is an option, such as `fork`, or `indices` leaves out a conveyor.
        """
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError(f"The conveyors of a batch share {attr_name}: set it for all of them.")
        setattr(self.batch, attr_name, value)
        self.render_mode = self.batch.render_mode

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """True for `Monitor` alone. Only then does SB3 believe `info["episode"]`."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[Any]:
        """A picture of each conveyor in the mode "rgb_array", and else `None` for each."""
        return (
            self.env_method("render") if self.render_mode == "rgb_array" else [None] * self.num_envs
        )

    def render(self, mode: str | None = None) -> Any:
        """In the mode "ansi", the text of every conveyor, which SB3 would drop."""
        if self.render_mode == "ansi" and mode in (None, "ansi"):
            return "\n".join(self.env_method("render"))
        return super().render(mode)

    def close(self) -> None:
        """Closes the batch."""
        self.batch.close()


def _split(infos: dict[str, Any]) -> list[dict[str, Any]]:
    """Gymnasium's dictionary of arrays as SB3's list of dictionaries."""
    keys = [key for key in infos if not key.startswith(("_", "final_"))]
    columns = [infos[key].tolist() if infos[key].ndim == 1 else infos[key] for key in keys]
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
