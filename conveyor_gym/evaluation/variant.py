"""A user's own environment, as a problem. Nothing is known of its optimum."""

import functools
import inspect
from collections.abc import Sequence
from typing import Any

import cloudpickle
import gymnasium as gym

from conveyor_gym.conveyor.problem import Conveyor
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError, TooLargeError


class Variant(Conveyor):
    """`env` is an environment, which is copied, or a function that makes one from the options."""

    unit = "cost"

    def __init__(self, env: Any, options: dict[str, Any]) -> None:
        is_made = isinstance(env, gym.Env)
        if not (is_made or callable(env)):
            raise InputError(f"env must be a Gymnasium environment, or make one, not {env!r:.60}.")
        if is_made and options:
            raise InputError(
                f"An environment that is made already cannot take {', '.join(options)}. "
                "Pass its class as env, or a function that makes it."
            )
        if isinstance(env, type) and issubclass(env, gym.Wrapper) and _needs_env(env, options):
            raise InputError(
                f'{env.__name__} is a wrapper. Pass {env.__name__}(gym.make("Conveyor-v0")) as env.'
            )
        self._make = (
            functools.partial(cloudpickle.loads, _pickled(env))
            if is_made
            else functools.partial(env, **options)
        )
        sample = self._make()
        if not (isinstance(sample, gym.Env) and sample.has_wrapper_attr("view")):
            raise InputError(f"A variant must be one environment with view(), unlike {sample}.")
        own = sample.get_wrapper_attr("setting") if sample.has_wrapper_attr("setting") else None
        super().__init__(own if isinstance(own, Setting) else ConveyorSetting.of(**options))

    def make_env(self, **options: Any) -> gym.Env[Any, Any]:
        """It has its options already, and no oracle to turn on."""
        env: gym.Env[Any, Any] = self._make()
        return env

    def check_start(self, env: gym.Env[Any, Any], line: Sequence[int]) -> None:
        view = env.get_wrapper_attr("view")()
        if isinstance(view, View) and list(view.window) != list(line[: len(view.window)]):
            raise InputError(f'{env} does not play the line in reset(options={{"line": ...}}).')

    def make_batch(self, count: int, observation: Any) -> Any:
        return None

    def check_solvable(self) -> None:
        raise TooLargeError("A variant has no exact solver.")

    def best(self, line: Sequence[int]) -> None:
        return None

    def describe(self, view: Any, action: int) -> list[Any]:
        if isinstance(view, View) and action < len(view.moves):
            return super().describe(view, action)
        return [str(view), None, action, None, None]


def _needs_env(wrapper: type, options: dict[str, Any]) -> bool:
    try:
        inspect.signature(wrapper).bind(**options)
    except TypeError:
        return True
    return False


def _pickled(env: gym.Env[Any, Any]) -> bytes:
    """Unlike a deep copy, this also redirects a function that closes over the environment."""
    try:
        return bytes(cloudpickle.dumps(env))
    except Exception as error:
        raise InputError(
            f"{env} cannot be copied: {error}. Pass a function that makes it."
        ) from error
