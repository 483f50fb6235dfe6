"""A user's own environment, as a problem. Nothing is known of its optimum."""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from conveyor_gym.core.problem import Playable
from conveyor_gym.core.protocols import legal_actions
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.player import Player
from conveyor_gym.problems import make_problem

#: A wrapper that remembers, or that adds noise, may leave the first observation as it is.
_TRIAL_STEPS = 8


def env_maker(env: Any, options: dict[str, Any]) -> Callable[[], Any]:
    """Gives a function that copies `env`, or that calls it with the options if it is not made."""
    is_made = isinstance(env, gym.Env)
    if not (is_made or callable(env)):
        hint = f" Use gym.make({env!r:.60})." if isinstance(env, str) else ""
        raise InputError(
            f"env must be a Gymnasium environment, or make one, not {env!r:.60}.{hint}"
        )
    if is_made and options:
        raise InputError(
            f"An environment that is made already cannot take {', '.join(options)}. "
            "Pass its class as env, or a function that makes it."
        )
    if isinstance(env, type) and issubclass(env, gym.Wrapper) and _needs_env(env, options):
        raise InputError(
            f'{env.__name__} is a wrapper. Pass {env.__name__}(gym.make("Conveyor-v0")) as env.'
        )
    if is_made:
        return functools.partial(cloudpickle.loads, _pickled(env))
    return functools.partial(env, **options)


class Variant(Playable):
    """`make` makes the environment from the `options`, and `sample` is one that it has made."""

    unit = "cost"

    def __init__(self, make: Callable[[], Any], sample: Any, options: dict[str, Any]) -> None:
        self._make = make
        if not (isinstance(sample, gym.Env) and sample.has_wrapper_attr("view")):
            raise InputError(f"A variant must be one environment with view(), unlike {sample}.")
        own = sample.get_wrapper_attr("setting") if sample.has_wrapper_attr("setting") else None
        if isinstance(own, Setting) and own.is_mix:
            raise InputError(
                f"{sample} is a wrapper or a subclass of a mix, and a variant has one setting. "
                "Evaluate it on Conveyor-v0 one setting at a time, or play the mix unchanged "
                "with settings=env.unwrapped.settings."
            )
        if "settings" in options:
            raise InputError(f"With settings, env must make ConveyorMix-v0, not {sample}.")
        #: The built-in problem that it varies, which knows what its views and actions mean.
        self._base = make_problem(**own.arguments() if isinstance(own, Setting) else options)
        super().__init__(self._base.setting)
        self.trace_columns = self._base.trace_columns

    def make_env(self) -> gym.Env[Any, Any]:
        env: gym.Env[Any, Any] = self._make()
        return env

    def check_start(self, env: gym.Env[Any, Any], line: Sequence[int]) -> None:
        view = env.get_wrapper_attr("view")()
        shown = list(view._window()) if isinstance(view, AnyView) else []
        if shown != list(line[: len(shown)]):
            raise InputError(f'{env} does not play the line in reset(options={{"line": ...}}).')

    def ask_plan(self, planner: Any, line: Sequence[int]) -> Iterable[Any]:
        return self._base.ask_plan(planner, line)

    def action_of(self, view: Any, move: Any) -> int:
        return self._base.action_of(view, move)

    def describe(self, view: Any, action: int) -> list[Any]:
        if isinstance(view, self._base.view_class) and action in view.legal_actions:
            self._base.names = self.names
            return self._base.describe(view, action)
        cells = {self.trace_columns[0]: str(view), "action": action}
        return [cells.get(column) for column in self.trace_columns]


def warn_of_unseen_observations(player: Player, episode: Episode) -> None:
    """Warns if a variant has observations of its own, and a policy is shown built-in ones.

    A policy's observations are made of the view, so no wrapper or subclass reaches them. It may
    differ from a variant that keeps the default observation, since that one was never chosen.
    """
    if not (player.takes_batches and isinstance(player.agent.observation, str)):
        return
    kind = player.agent.observation
    env = episode.problem.make_env()
    shown, info = env.reset(seed=episode.reset_seed, options={"line": list(episode.line)})
    for _ in range(_TRIAL_STEPS):
        view = env.get_wrapper_attr("view")()
        if not (isinstance(view, AnyView) and view.legal_actions):
            return
        if not (_is_built_in(shown, view, "dict") or _is_built_in(shown, view, kind)):
            warnings.warn(
                f'"{player.name}" is shown the observation "{kind}", which is not what env shows. '
                "To show it that, give from_policy an Observation that makes it of the view.",
                stacklevel=3,
            )
            return
        first_legal = int(np.argmax(legal_actions(env, info)))
        shown, _, terminated, truncated, info = env.step(first_legal)
        if terminated or truncated:
            return


def _is_built_in(shown: Any, view: AnyView, kind: str) -> bool:
    """Tells whether an observation is the built-in one of this kind."""
    try:
        return bool(data_equivalence(shown, view.observation(kind)))
    except InputError:  # This kind cannot show the view.
        return False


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
