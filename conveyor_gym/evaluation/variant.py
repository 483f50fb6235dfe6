"""What `evaluate` plays besides the built-in problems.

A `Variant` is a user's own environment. `ManyColors` is a built-in problem on lines that have more
destinations than its environments have colors.
"""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from conveyor_gym.core.limits import MAX_COLORS
from conveyor_gym.core.observations import AnyEnv
from conveyor_gym.core.problem import Best, Playable, Problem
from conveyor_gym.core.protocols import legal_actions
from conveyor_gym.core.setting import Arguments, Setting
from conveyor_gym.core.view import AnyView, ShownView
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.player import Player, UserAgent
from conveyor_gym.problems import make_problem

#: How errors name the lines that need `ManyColors`.
TOO_MANY = f"lines of more than {MAX_COLORS} destinations"
#: A wrapper that remembers, or that adds noise, may leave the first observation as it is.
_TRIAL_STEPS = 8


class _Derived(Playable):
    """A problem whose views and moves mean what they do in a built-in `base` problem."""

    def __init__(self, base: Problem, setting: Setting) -> None:
        super().__init__(setting)
        self._base = base
        self.trace_columns = base.trace_columns
        self.error_hint = base.error_hint

    def ask_plan(self, planner: UserAgent, line: Sequence[int]) -> Iterable[object]:
        """Asks a clairvoyant agent for its moves."""
        return self._base.ask_plan(planner, line)

    def action_of(self, view: ShownView, move: object) -> int:
        """Finds the action of a planned move."""
        return self._base.action_of(view, move)

    def describe(self, view: ShownView, action: int) -> list[object]:
        """Writes a view and its action as cells of a trace. An unknown view is written as text."""
        if isinstance(view, self._base.view_class) and action in view.legal_actions:
            self._base.names = self.names
            return self._base.describe(view, action)
        cells = {self.trace_columns[0]: str(view), "action": action}
        return [cells.get(column) for column in self.trace_columns]


class ManyColors(_Derived):
    """A built-in problem on lines that have more destinations than its environments have colors.

    Args:
        options: The setting, with its `line`, or else with `counts` that hold the lines to play.
    """

    def __init__(self, options: Arguments) -> None:
        others = dict(options)
        line = others.pop("line", None)
        counts = others.pop("counts", None)
        if line:
            others["counts"] = counts  # The setting refuses counts beside a line.
        # The setting would refuse so many colors, so it is checked with a line of one box.
        base = make_problem(**others, line=[1])
        if not base.setting.exact:
            raise InputError(f"count_error cannot go with {TOO_MANY}.")
        super().__init__(base, replace(base.setting, line=line, counts=counts or (len(line),)))
        self.unit = base.unit  # type: ignore[misc]  # In other problems it is the class's.

    def make_env(self) -> AnyEnv:
        """Makes an environment whose views number the colors in sight afresh."""
        return self._base.many_colors_env(self.setting)

    def best(self, line: Sequence[int]) -> Best:
        """Solves a line in hindsight."""
        return self._base.best(line)

    def measure(self, actions: Sequence[int], cost: float) -> dict[str, float]:
        """Measures an episode as the built-in problem does."""
        return self._base.measure(actions, cost)


class Variant(_Derived):
    """A user's own environment, as a problem. Nothing is known of its optimum.

    Args:
        make: Makes the environment.
        base: The built-in problem that it varies.
    """

    unit = "cost"

    def __init__(self, make: Callable[[], AnyEnv], base: Problem) -> None:
        super().__init__(base, base.setting)
        self._make = make

    def make_env(self) -> AnyEnv:
        """Makes the user's environment."""
        return self._make()

    def check_start(self, env: AnyEnv, line: Sequence[int]) -> None:
        """Refuses an environment that was reset to this line, and shows another."""
        view = env.get_wrapper_attr("view")()
        if not isinstance(view, AnyView):
            return
        window = list(view.window_boxes())
        if window != list(line[: len(window)]):
            raise InputError(f'{env} does not play the line in reset(options={{"line": ...}}).')


def env_maker(env: object, options: Arguments) -> Callable[[], AnyEnv]:
    """Gives a function that copies `env`, or that calls it with the options if it is not made."""
    if isinstance(env, gym.Env):
        if options:
            raise InputError(
                f"An environment that is made already cannot take {', '.join(options)}. "
                "Pass its class as env, or a function that makes it."
            )
        return functools.partial(cloudpickle.loads, _pickle_env(env))

    if not callable(env):
        message = f"env must be a Gymnasium environment, or make one, not {env!r:.60}."
        if isinstance(env, str):
            message += f" Use gym.make({env!r:.60})."
        raise InputError(message)
    if isinstance(env, type) and issubclass(env, gym.Wrapper) and _needs_env(env, options):
        raise InputError(
            f'{env.__name__} is a wrapper. Pass {env.__name__}(gym.make("Conveyor-v0")) as env.'
        )
    return functools.partial(env, **options)


def takes_counts(env: object) -> bool:
    """Tells whether `env` is a class or a function that has the argument `counts`."""
    if not callable(env):
        return False
    try:
        inspect.signature(env).bind_partial(counts=None)
    except (TypeError, ValueError):
        return False
    return True


def _needs_env(wrapper: type, options: Arguments) -> bool:
    """Tells whether a wrapper's class needs more than the options, such as an env to wrap."""
    try:
        inspect.signature(wrapper).bind(**options)
    except TypeError:
        return True
    return False


def _pickle_env(env: AnyEnv) -> bytes:
    """Pickles an environment. Unlike a deep copy, this redirects a function that closes over it."""
    try:
        return bytes(cloudpickle.dumps(env))
    except Exception as error:
        raise InputError(
            f"{env} cannot be copied: {error}. Pass a function that makes it."
        ) from error


def warn_of_unseen_observations(player: Player, episode: Episode) -> None:
    """Warns if a variant has observations of its own, and a policy is shown built-in ones.

    A policy's observations are made of the view, so no wrapper or subclass reaches them. It may
    differ from a variant that keeps the default observation, since that one was never chosen.
    """
    if not (player.takes_batches and isinstance(player.agent.observation, str)):
        return
    kind = player.agent.observation
    env = episode.problem.make_env()
    observation, info = env.reset(seed=episode.reset_seed, options={"line": list(episode.line)})
    for _ in range(_TRIAL_STEPS):
        view = env.get_wrapper_attr("view")()
        if not (isinstance(view, AnyView) and view.legal_actions):
            return
        if not (_is_built_in(observation, view, "dict") or _is_built_in(observation, view, kind)):
            warnings.warn(
                f'"{player.name}" is shown the observation "{kind}", which is not what env shows. '
                "To show it that, give from_policy an Observation that makes it of the view.",
                stacklevel=3,
            )
            return
        first_legal = int(np.argmax(legal_actions(env, info)))
        observation, _, terminated, truncated, info = env.step(first_legal)
        if terminated or truncated:
            return


def _is_built_in(observation: object, view: AnyView, kind: str) -> bool:
    """Tells whether an observation is the built-in one of this kind."""
    try:
        return bool(data_equivalence(observation, view.observation(kind)))
    except InputError:  # This kind cannot show the view.
        return False
