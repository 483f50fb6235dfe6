"""A copy of the wrappers that a model was trained behind, around a stand-in that shows views.

The copy is made by pickling. That also redirects a wrapper's other ways to the environment, such as
a function that closes over it, and it lets the copy travel to a worker.
"""

import inspect
import io
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import cloudpickle
import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from conveyor_gym.agents.padding import (
    Padding,
    TrainingEnv,
    UserObservation,
    observation_of,
    reward_of,
    setting_of,
)
from conveyor_gym.conveyor.envs import ConveyorEnv
from conveyor_gym.core.observations import map_arrays
from conveyor_gym.core.rows import REWARD
from conveyor_gym.core.single_env import SingleEnv
from conveyor_gym.core.view import AnyView
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import BoolArray

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env.base_vec_env import (
        VecEnv,
        VecEnvIndices,
        VecEnvObs,
        VecEnvStepReturn,
    )

Value = TypeVar("Value")

#: These wrappers change neither observations nor actions. A copy leaves them out, and so writes
#: neither to their logs nor to their videos.
_BYSTANDERS = {
    "Autoreset",
    "HumanRendering",
    "Monitor",
    "NormalizeReward",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
    "TimeLimit",
    "VecCheckNan",
    "VecMonitor",
    "VecVideoRecorder",
}


class WrapperChain:
    """Shows the views of one episode as the model would have seen them.

    Args:
        recipe: The wrappers, as `copy_wrappers` pickled them.

    Attributes:
        space: The space of the observations that it shows.
    """

    def __init__(self, recipe: bytes) -> None:
        self._env = cloudpickle.loads(recipe)
        *wrappers, self._stand_in = layers(self._env)
        self._is_batch = _is_sb3(self._env)
        self.space = self._env.observation_space
        for wrapper in wrappers:
            if "obs_rms" in vars(wrapper):  # What was learned of the observations must not drift.
                wrapper.training = False  # SB3's switch.
                wrapper.update_running_mean = False  # Gymnasium's switch.

    def copy(self) -> "WrapperChain":
        """Copies the wrappers with all that they remember of the episode."""
        return WrapperChain(copy_wrappers(self._env))

    def show(self, view: AnyView, after: int | None) -> tuple[UserObservation, BoolArray]:
        """Passes a view through the wrappers, and returns the observation and the mask.

        Args:
            view: What the stand-in shows.
            after: The action that led to the view, or `None` at the episode's start.
        """
        self._stand_in.show(view)
        if after is None:
            observation = self._reset()
            expected_actions = []
        else:
            observation = self._step(after)
            expected_actions = [after]
        if self._stand_in.actions != expected_actions:
            raise InputError("it changes the actions that reach the conveyor")
        if self._is_batch:
            observation = map_arrays(lambda rows: rows[0], observation)
        map_arrays(_refuse_nan, observation)
        return observation, self._stand_in.action_masks() & self._wrapped_mask()

    def _reset(self) -> UserObservation:
        if self._is_batch:
            return self._env.reset()
        return self._env.reset()[0]

    def _step(self, action: int) -> UserObservation:
        if self._is_batch:
            return self._env.step(np.full(self._env.num_envs, action))[0]
        return self._env.step(action)[0]

    def _wrapped_mask(self) -> BoolArray:
        """Asks the outermost wrapper for the mask, as MaskablePPO does in training."""
        if self._is_batch:
            return np.asarray(self._env.env_method("action_masks")[0], np.bool_)
        return np.asarray(self._env.get_wrapper_attr("action_masks")(), np.bool_)


def _refuse_nan(values: ArrayLike) -> None:
    # Only NaN differs from itself. `np.isnan` would fail on observations that are no numbers.
    if np.any(values != values):
        raise InputError(
            "it shows the model a NaN, or a reward such as the regret, which no view tells"
        )


class StandIn(gym.Env[UserObservation, np.int64]):
    """An environment that shows whatever view it is given, in the spaces of `env`.

    It has no line, so no wrapper can get at hidden boxes.

    Args:
        env: The environment that it stands in for.
        pays_per_move: Whether each step of that one has the same, plain reward.

    Attributes:
        actions: The actions that have reached it since it was last given a view.
    """

    def __init__(self, env: TrainingEnv, pays_per_move: bool) -> None:
        self.setting = setting_of(env)
        self.observation_kind = observation_of(env)
        if pays_per_move:
            self.reward_kind = "moves"
            self._reward = REWARD
        else:
            # A reward that no view tells is NaN, which shows whether it reaches the observation.
            self.reward_kind = "unknown"
            self._reward = math.nan
        self._padding = Padding(self.observation_kind, self.setting)
        self.observation_space = self._padding.kind.space(self.setting)
        self.action_space = gym.spaces.Discrete(self.setting.actions)
        self.actions: list[int] = []

    def show(self, view: AnyView) -> None:
        """Sets the view that the next `reset` or `step` shows."""
        self._view = view
        self._observations, self._masks = self._padding.show(view)
        self.actions = []

    def reset(
        self, *, seed: int | None = None, options: object = None
    ) -> tuple[UserObservation, dict[str, object]]:
        """Returns the observation and the info of the given view."""
        super().reset(seed=seed)
        info = {"action_mask": self.action_masks().astype(np.int8), "invalid_action": False}
        return self._padding.kind.pick(self._observations, 0), info

    def step(
        self, action: np.int64
    ) -> tuple[UserObservation, float, bool, bool, dict[str, object]]:
        """Notes the action, and shows the given view as its result. No episode ever ends."""
        self.actions.append(int(action))
        observation, info = self.reset()
        return observation, self._reward, False, False, info

    def view(self) -> AnyView:
        """Returns the given view, for a wrapper that asks for it."""
        return self._padding.as_trained(self._view)

    def action_masks(self) -> BoolArray:
        """Returns the padded mask of the given view."""
        mask: BoolArray = self._masks[0].copy()
        return mask


def repeat_env(env: TrainingEnv, count: int) -> "VecEnv":
    """Makes an SB3 batch whose rows are all one environment, for wrappers that expect `count`."""
    from stable_baselines3.common.vec_env import DummyVecEnv

    single = DummyVecEnv([lambda: env])

    def repeat(batch: UserObservation) -> UserObservation:
        return map_arrays(lambda rows: rows.repeat(count, axis=0), batch)

    class Repeated(DummyVecEnv):
        def reset(self) -> "VecEnvObs":
            observations: VecEnvObs = repeat(single.reset())
            return observations

        def step_wait(self) -> "VecEnvStepReturn":
            observations, rewards, dones, infos = single.step(self.actions[:1])
            return repeat(observations), repeat(rewards), repeat(dones), infos * count

        def env_method(
            self, method_name: str, *args: object, indices: "VecEnvIndices" = None, **kwargs: object
        ) -> list[UserObservation]:
            (result,) = single.env_method(method_name, *args, indices=None, **kwargs)
            return [result for _ in self._get_indices(indices)]

        def action_masks(self) -> BoolArray:
            """A wrapper may ask for the masks in this way too, as `ConveyorVecEnv` allows."""
            return np.stack(self.env_method("action_masks"))

    batch = Repeated([lambda: env])
    batch.num_envs = count
    batch.envs = [env] * count
    return batch


def copy_wrappers(env: TrainingEnv) -> bytes:
    """Pickles the recipe of a `WrapperChain`, with the wrappers' state as it is now."""
    *wrappers, core = layers(env)
    out_of_reach = [
        type(wrapper).__name__
        for wrapper in wrappers
        if isinstance(wrapper, gym.vector.VectorWrapper) and not _is_bystander(wrapper)
    ]
    if has_remote_wrappers(env):
        out_of_reach.insert(0, "Wrappers in other processes")
    if out_of_reach:
        raise InputError(
            f"{', '.join(out_of_reach)} cannot be copied out of a {type(core).__name__}. "
            "Pass a single environment, or a DummyVecEnv, with the same wrappers."
        )
    file = io.BytesIO()
    try:
        _Copier(file, core, _pays_per_move(wrappers, core)).dump(env)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{', '.join(wrapper_names(env))} cannot be copied: {error}.") from error
    return file.getvalue()


class _Copier(cloudpickle.Pickler):  # type: ignore[misc]
    """A pickler that leaves out the bystanders, and puts a `StandIn` in the place of `core`."""

    def __init__(self, file: io.BytesIO, core: TrainingEnv, pays_per_move: bool) -> None:
        super().__init__(file)
        self._core = core
        self._pays_per_move = pays_per_move

    def reducer_override(self, value: TrainingEnv) -> object:
        """Tells pickle what to store for a value, as `__reduce__` would."""
        if value is self._core:
            stand_in = StandIn(value, self._pays_per_move)
            if _is_sb3(value):
                return repeat_env, (stand_in, value.num_envs)
            return _identity, (stand_in,)
        if inspect.isclass(value):
            return super().reducer_override(value)
        if _is_list_of_envs(value) and _is_sb3(value):
            return repeat_env, (_inside(value), value.num_envs)
        if _is_list_of_envs(value) or _is_bystander(value):
            return _identity, (_inside(value),)
        if _is_sb3(value) and _inside(value):
            # SB3's own pickling drops what a wrapper wraps.
            state = {name: part for name, part in vars(value).items() if name != "class_attributes"}
            return object.__new__, (type(value),), state, None, None, _restore_sb3_wrapper
        if isinstance(value, SingleEnv):
            raise InputError("A wrapper uses an environment other than the one that it wraps.")
        return super().reducer_override(value)


def _identity(value: Value) -> Value:
    return value


def _restore_sb3_wrapper(wrapper: object, state: dict[str, object]) -> None:
    vars(wrapper).update(state, class_attributes=dict(inspect.getmembers(type(wrapper))))


def _pays_per_move(wrappers: list[TrainingEnv], core: TrainingEnv) -> bool:
    """Tells whether the stand-in can give the rewards that the copied wrappers would have got."""
    has_own_rules = isinstance(core, ConveyorEnv) and type(core).step is not ConveyorEnv.step
    is_scaled = any(isinstance(wrapper, gym.wrappers.NormalizeReward) for wrapper in wrappers)
    return reward_of(core) == "moves" and not has_own_rules and not is_scaled


def layers(env: TrainingEnv) -> Iterator[TrainingEnv]:
    """Yields the environment and all that it wraps in this process, outermost first."""
    while env is not None:
        yield env
        env = _inside(env)


def is_bare(env: TrainingEnv) -> bool:
    """Tells whether a model sees the observations and the masks as this package gives them."""
    return all(map(_changes_only_rewards, _active_wrappers(env))) and not has_remote_wrappers(env)


def wrapper_names(env: TrainingEnv) -> list[str]:
    """Names the wrappers in this process that may change observations, outermost first."""
    return [
        type(wrapper).__name__
        for wrapper in _active_wrappers(env)
        if not isinstance(wrapper, gym.RewardWrapper) and type(wrapper).__name__ != "ActionMasker"
    ]


def has_remote_wrappers(env: TrainingEnv, other_than: TrainingEnv = None) -> bool:
    """Tells whether a batch may have wrappers in other processes, bystanders aside.

    Args:
        env: The batch, with any wrappers around it.
        other_than: An environment whose classes of wrappers do not count either.
    """
    *_, core = layers(env)
    if isinstance(core, gym.vector.AsyncVectorEnv):
        return True  # Gymnasium has no call that would tell.
    if not hasattr(core, "remotes"):
        return False
    known_names = frozenset(type(layer).__name__ for layer in layers(other_than))
    return bool(core.env_is_wrapped(_UnknownWrapper(known_names), indices=[0])[0])


@dataclass(frozen=True)
class _UnknownWrapper:
    """Stands for the class of all wrappers that are neither bystanders nor among `known_names`.

    SB3's `env_is_wrapped` sends it to the other process, and calls `isinstance` with it there.
    """

    known_names: frozenset[str]

    def __instancecheck__(self, wrapper: object) -> bool:
        return not _is_bystander(wrapper) and type(wrapper).__name__ not in self.known_names


def _active_wrappers(env: TrainingEnv) -> list[TrainingEnv]:
    """Lists the wrappers in this process that may change what a model is given."""
    *wrappers, _ = layers(env)
    return [each for each in wrappers if not _is_bystander(each) and not _is_list_of_envs(each)]


def _inside(env: TrainingEnv) -> TrainingEnv:
    """Finds what a wrapper wraps, or a batch's first environment, or else `None`."""
    attributes = vars(env)
    if _is_list_of_envs(env):
        return attributes["envs"][0]
    return attributes.get("venv", attributes.get("env"))


def _is_sb3(env: object) -> bool:
    return hasattr(type(env), "env_method")


def _is_list_of_envs(env: object) -> bool:
    """Tells whether it is a batch of single environments in this process."""
    is_batch = _is_sb3(env) or isinstance(env, gym.vector.VectorEnv)
    return is_batch and "envs" in vars(env)


def _is_bystander(env: object) -> bool:
    libraries = ("gymnasium.", "stable_baselines3.")
    return type(env).__name__ in _BYSTANDERS and type(env).__module__.startswith(libraries)


def _changes_only_rewards(wrapper: TrainingEnv) -> bool:
    cls = type(wrapper)
    if cls.__name__ == "VecNormalize" and cls.__module__.startswith("stable_baselines3."):
        return not wrapper.norm_obs
    if not isinstance(wrapper, gym.RewardWrapper) or hasattr(wrapper, "action_masks"):
        return False
    return cls.step is gym.RewardWrapper.step and cls.reset is gym.Wrapper.reset
