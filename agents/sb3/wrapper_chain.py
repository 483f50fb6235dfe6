"""A copy of the wrappers that a model was trained behind, around a stand-in that shows views.

The copy is made by pickling. That also redirects a wrapper's other ways to the environment, such as
a function that closes over it, and it lets the copy travel to a worker.
"""

import inspect
import io
import re
from collections.abc import Iterator
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np

from conveyor_gym.agents.sb3.stand_in import StandIn, repeat_env
from conveyor_gym.agents.trained_on import ask
from conveyor_gym.conveyor.envs import ConveyorEnv
from conveyor_gym.core.observations import map_arrays
from conveyor_gym.core.single_env import SingleEnv
from conveyor_gym.core.view import AnyView
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Flags

#: These change neither observations nor actions. They are left out, with their logs and films.
_BYSTANDERS = {
    *("Monitor", "VecMonitor", "RecordEpisodeStatistics", "VecCheckNan"),
    *("OrderEnforcing", "PassiveEnvChecker", "TimeLimit", "Autoreset", "NormalizeReward"),
    *("RecordVideo", "VecVideoRecorder", "HumanRendering", "RenderCollection"),
}


def layers(env: Any) -> Iterator[Any]:
    """The environment and all that it wraps in this process, outermost first."""
    while env is not None:
        yield env
        env = _inside(env)


def is_bare(env: Any) -> bool:
    """Whether a model sees the observations and the masks as this package gives them."""
    *outer, core = layers(env)
    is_bare_here = all(
        _is_left_out(each) or _is_list(each) or _changes_only_rewards(each) for each in outer
    )
    return is_bare_here and not _remote_wrappers(core)


def wrapper_names(env: Any) -> list[str]:
    """The wrappers that may change observations, outermost first, in whatever process."""
    *outer, core = layers(env)
    kept = [layer for layer in outer if not (_is_left_out(layer) or _is_list(layer))]
    names = [type(layer).__name__ for layer in kept if not isinstance(layer, gym.RewardWrapper)]
    return [name for name in names if name != "ActionMasker"] + _remote_wrappers(core)


def copy_wrappers(env: Any) -> bytes:
    """The recipe of a `WrapperChain`, with the wrappers' state as it is now."""
    *outer, core = layers(env)
    out_of_reach = _remote_wrappers(core) + [
        type(layer).__name__
        for layer in outer
        if isinstance(layer, gym.vector.VectorWrapper) and not _is_left_out(layer)
    ]
    if out_of_reach:
        raise InputError(
            f"{', '.join(out_of_reach)} cannot be copied out of a {type(core).__name__}. "
            "Pass a single environment, or a DummyVecEnv, with the same wrappers."
        )
    file = io.BytesIO()
    try:
        _Copier(file, core, _pays_one_a_move(outer, core)).dump(env)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{', '.join(wrapper_names(env))} cannot be copied: {error}.") from error
    return file.getvalue()


class WrapperChain:
    """Shows the views of one episode as the model would have seen them."""

    def __init__(self, recipe: bytes) -> None:
        self._env = cloudpickle.loads(recipe)
        self._layers = list(layers(self._env))
        self._rows = getattr(self._env, "num_envs", None) if _is_sb3(self._env) else None
        self.space = self._env.observation_space
        for layer in self._layers:  # What was learned of the observations must not drift.
            if "obs_rms" in vars(layer):
                vars(layer).update(training=False, _update_running_mean=False)

    def copy(self) -> "WrapperChain":
        """Copies the wrappers with all that they remember of the episode."""
        return WrapperChain(copy_wrappers(self._env))

    def show(self, view: AnyView, after: int | None) -> tuple[Any, Any]:
        """The observation and the mask, after an action or at the episode's start."""
        env, core = self._env, self._layers[-1]
        core.show(view)
        if after is None:
            observation = env.reset() if self._rows else env.reset()[0]
        else:
            observation = env.step(np.full(self._rows, after) if self._rows else after)[0]
        if core.actions != ([] if after is None else [after]):
            raise InputError("it changes the actions that reach the conveyor")
        if self._rows:
            observation = map_arrays(lambda rows: rows[0], observation)
        map_arrays(_refuse_nan, observation)
        return observation, core.action_masks() & self._wrapped_mask()

    def _wrapped_mask(self) -> Flags:
        """Asks the outermost wrapper for the mask, as MaskablePPO does in training."""
        if self._rows:
            return np.asarray(self._env.env_method("action_masks")[0], np.bool_)
        return np.asarray(self._env.get_wrapper_attr("action_masks")(), np.bool_)


class _Copier(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, core: Any, one_a_move: bool) -> None:
        super().__init__(file)
        self._core, self._one_a_move = core, one_a_move

    def reducer_override(self, value: Any) -> Any:
        if value is self._core:
            stand_in = StandIn(value, self._one_a_move)
            return (
                (repeat_env, (stand_in, value.num_envs)) if _is_sb3(value) else (_same, (stand_in,))
            )
        if inspect.isclass(value):
            return super().reducer_override(value)
        if _is_list(value) and _is_sb3(value):
            return repeat_env, (_inside(value), value.num_envs)
        if _is_list(value) or _is_left_out(value):
            return _same, (_inside(value),)
        if _is_sb3(value) and _inside(value):
            # SB3's own pickling drops what a wrapper wraps.
            state = {name: part for name, part in vars(value).items() if name != "class_attributes"}
            return object.__new__, (type(value),), state, None, None, _restore
        if isinstance(value, SingleEnv):
            raise InputError("A wrapper uses an environment other than the one that it wraps.")
        return super().reducer_override(value)


def _pays_one_a_move(wrappers: list[Any], core: Any) -> bool:
    """Whether the stand-in can give the rewards that the copied wrappers would have got."""
    own_rules = isinstance(core, ConveyorEnv) and type(core).step is not ConveyorEnv.step
    scaled = any(isinstance(layer, gym.wrappers.NormalizeReward) for layer in wrappers)
    return ask(core, "reward_kind") == "moves" and not (own_rules or scaled)


def _refuse_nan(values: Any) -> None:
    if np.any(values != values):
        raise InputError(
            "it shows the model a NaN, or a reward such as the regret, which no view tells"
        )


def _same(value: Any) -> Any:
    return value


def _restore(wrapper: Any, state: dict[str, Any]) -> None:
    vars(wrapper).update(state, class_attributes=dict(inspect.getmembers(type(wrapper))))


def _inside(env: Any) -> Any:
    own = vars(env)
    return own["envs"][0] if _is_list(env) else own.get("venv", own.get("env"))


def _is_sb3(env: Any) -> bool:
    return hasattr(type(env), "env_method")


def _is_list(env: Any) -> bool:
    """Whether it is a batch of single environments in this process."""
    return (_is_sb3(env) or isinstance(env, gym.vector.VectorEnv)) and "envs" in vars(env)


def _is_left_out(env: Any) -> bool:
    libraries = "gymnasium.", "stable_baselines3."
    return type(env).__name__ in _BYSTANDERS and type(env).__module__.startswith(libraries)


def _changes_only_rewards(env: Any) -> bool:
    wrapper = type(env)
    if wrapper.__name__ == "VecNormalize" and wrapper.__module__.startswith("stable_baselines3."):
        return not env.norm_obs
    if not isinstance(env, gym.RewardWrapper) or hasattr(env, "action_masks"):
        return False
    return wrapper.step is gym.RewardWrapper.step and wrapper.reset is gym.Wrapper.reset


def _remote_wrappers(core: Any) -> list[str]:
    """Of a batch in other processes, only the names can be had."""
    if hasattr(core, "remotes"):
        text = core.env_method("__str__", indices=[0])[0]
    else:
        text = core.call("__str__")[0] if isinstance(core, gym.vector.AsyncVectorEnv) else ""
    # The text is "<Outer<Inner<TheEnv<its id>>>>", or "<Outer<Inner<TheEnv instance>>>".
    names = re.findall(r"<(\w+)(?=<| instance)", text)[:-1]
    return [name for name in names if name not in _BYSTANDERS]
