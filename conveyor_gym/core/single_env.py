"""Gymnasium's `Env` over a simulation of one plant, and the parts that a batch shares with it."""

import functools
import operator
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any, Generic, NoReturn, TypeVar

import numpy as np
from gymnasium.error import ResetNeeded

from conveyor_gym.core.containers import Unchecked
from conveyor_gym.core.limits import check_choice
from conveyor_gym.core.observations import AnyEnv, Info, pick
from conveyor_gym.core.resets import Seeding, check_reset_seed, check_starts, spread_seed
from conveyor_gym.core.setting import Arguments, Setting
from conveyor_gym.core.simulation import Simulation
from conveyor_gym.core.state import State
from conveyor_gym.core.view import AnyObservation
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import BoolArray, Int64Array
from conveyor_gym.support.drawing.scene import Drawable
from conveyor_gym.support.extras import require_extra

if TYPE_CHECKING:
    from conveyor_gym.support.drawing.canvas import Window

RENDER_MODES = ["ansi", "rgb_array", "human"]
RENDER_FPS = 4

#: The class of an environment's views.
Seen = TypeVar("Seen")
#: What `render` returns, which depends on the render mode: text, pixels, `None`, or many of them.
Rendered = Any
#: What a single environment's step returns: observation, reward, terminated, truncated and info.
StepResult = tuple[AnyObservation, float, bool, bool, Info]

# Beside the fields of the settings, these arguments and attributes of an environment are fixed.
_ARGUMENTS = ("observation", "reward", "oracle", "memory_limit", "max_episode_steps", "num_envs")
_ATTRIBUTES = ("setting", "settings", "observation_kind", "reward_kind", "autoreset_mode")


class FixedOptions:
    """Refuses a change to an environment's options, which would otherwise be ignored in silence.

    A user's subclass may use the names of the options for its own ends.
    """

    def __setattr__(self, name: str, value: object) -> None:
        if name[0] != "_":
            self._check_settable(name)
        object.__setattr__(self, name, value)

    def _check_settable(self, name: str) -> None:
        is_made = hasattr(self, "_seeding")  # vars(self) would slow every later attribute read.
        if is_made and _is_ours(type(self)) and name in _fixed_names():
            _refuse_change(name, "setting an attribute")

    def _check_options(self, options: object, reset: object) -> Mapping[str, Unchecked]:
        """Checks the options of a reset, unless the environment's `reset` is a user's own."""
        if isinstance(options, Mapping) and not _is_ours(reset):
            return options
        return check_reset_options(options)


def check_reset_options(options: object) -> Mapping[str, Unchecked]:
    """Refuses fixed options in a reset. Unknown keys pass, since other libraries add their own."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise InputError('options must be a dictionary, such as {"line": [1, 2]}.')
    for name in options:
        if name == "seed":
            raise InputError("The seed is no option: give reset(seed=...).")
        if name in _fixed_names() - {"line", "lines"} or name == "render_mode":
            _refuse_change(name, "reset(options=...)")
    return options


@functools.cache
def _fixed_names() -> set[str]:
    names = {*_ARGUMENTS, *_ATTRIBUTES}
    for setting_class in Setting.__subclasses__():
        names.update(option.name for option in fields(setting_class))
    return names


def _refuse_change(name: str, how: str) -> NoReturn:
    raise InputError(f"{name} cannot be changed by {how}. Make a new environment with it.")


def _is_ours(class_or_method: object) -> bool:
    return class_or_method.__module__.startswith("conveyor_gym.")


class Viewer:
    """Renders scenes in Gymnasium's modes.

    Nothing is loaded until the first picture, because SB3 asks for "rgb_array" unbidden.
    """

    def __init__(self) -> None:
        self._window: Window | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_window": None}

    def render(self, scene: Drawable, mode: str | None, fps: int = RENDER_FPS) -> Rendered:
        """Returns the scene as text or as pixels, or shows it in a window."""
        if check_render_mode(mode) is None:
            return None
        if mode == "ansi":
            return scene.text()
        require_extra("render")
        from conveyor_gym.support.drawing.canvas import Window

        canvas = scene.frame()
        if mode == "rgb_array":
            return canvas.pixels()
        if self._window is None:
            self._window = Window(fps)
        self._window.show(canvas)
        return None

    def close(self) -> None:
        """Closes the window, if one is open."""
        if self._window is not None:
            self._window.close()
            self._window = None


def check_render_mode(mode: str | None, modes: Sequence[str] = RENDER_MODES) -> str | None:
    """Returns the mode, if it is `None` or one of the `modes`."""
    if mode is not None:
        check_choice("render_mode", mode, modes)
    return mode


class SingleEnv(FixedOptions, AnyEnv, Generic[Seen]):
    """All of a single environment but `step`, which `ConveyorEnv` and `DockEnv` add."""

    # Gymnasium declares this on the class, but not as a `ClassVar`.
    metadata: Info = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, simulation: Simulation, render_mode: str | None) -> None:
        self.render_mode = check_render_mode(render_mode)
        self.observation_space = simulation.observation_space
        self.action_space = simulation.action_space
        self._simulation = simulation
        self._viewer = Viewer()
        self._actions = simulation.setting.actions
        self._started = False
        self._seeding = Seeding(1)  # From here on, the options are fixed.

    def reset(
        self, *, seed: int | None = None, options: Arguments | None = None
    ) -> tuple[AnyObservation, Info]:
        """Starts an episode.

        Args:
            seed: Decides this line and the following ones. To replay an environment that was given
                no seed, give its `np_random_seed`.
            options: `{"line": [...]}` plays these colors for one episode. `{"view": view}` starts
                from a view, with hidden boxes that are drawn by the seed. A mix then takes its
                first setting that has the view's sizes, colors and kind of counts.

        Returns:
            The first observation, and an info with the "action_mask".

        Raises:
            InputError: The line or the view has more boxes or colors than the environment's
                `counts`, or the view has other sizes.
        """
        simulation = self._simulation
        given = self._check_options(options, type(self).reset)
        starts = check_starts(given, simulation.setting, 1)
        if seed is not None:
            seed = check_reset_seed(seed)
        super().reset(seed=seed)
        chosen = np.ones(1, np.bool_)
        simulation.seed(self._seeding.seeds(self, [seed], chosen, reseeded=seed is not None))
        simulation.start(chosen, starts, [seed])
        self._started = True
        if self.render_mode == "human":
            self.render()
        return simulation.kind.pick(simulation.observe(), 0), pick(simulation.infos(), 0)

    def action_masks(self) -> BoolArray:
        """Marks the legal actions. Some action always is legal."""
        mask: BoolArray = self._simulation.masks()[0].view(np.bool_)
        return mask

    def view(self) -> Seen:
        """Returns all that an honest agent may know."""
        view: Seen = self._simulation.views()[0]
        return view

    def get_state(self) -> State:
        """Saves the episode as it is now, hidden boxes included, for `set_state`.

        Raises:
            ResetNeeded: `reset` has not been called.
        """
        return self._simulation.get_state()

    def set_state(self, state: State | Sequence[State]) -> None:
        """Goes on exactly as the environment that gave the `state` would, in later episodes too.

        Raises:
            InputError: It is of another setting, or has more than one row. Nothing has changed.
        """
        self._simulation.set_state(state)
        self._seeding.mark_seeded(self)
        self._started = True

    def resample_hidden(self, seed: int | None = None) -> None:
        """Draws the hidden boxes afresh: their order, and their counts if those are estimates.

        A state or a copy holds the true boxes, so an honest search calls this on each branch.

        The new boxes depend only on the view, the seed and the setting. They come in the setting's
        production runs, and are shuffled if it has given lines. With `count_error` the line's
        length varies: at most twice the setting's boxes are left, and a line that is resampled
        again and again is cut to three times the setting's boxes, those already gone included.

        Args:
            seed: Decides the new boxes. By default it is random.
        """
        self._simulation.resample_hidden(spread_seed([seed], 1))

    def render(self) -> Rendered:
        """Returns text in the mode "ansi", pixels in "rgb_array", and else `None`."""
        fps = self.metadata.get("render_fps", RENDER_FPS)
        return self._viewer.render(self._simulation.scenes()[0], self.render_mode, fps)

    def close(self) -> None:
        """Closes the window of the mode "human"."""
        self._viewer.close()

    def set_wrapper_attr(self, name: str, value: object, **force: bool) -> Unchecked:
        """Sets an attribute as Gymnasium does, but refuses an option, which it would not change."""
        self._check_settable(name)
        return super().set_wrapper_attr(name, value, **force)

    def _progress(self) -> tuple[Int64Array, Int64Array]:
        """Gives the simulation's `progress`, for a batch of single environments to `call`."""
        return self._simulation.progress()

    def _line(self) -> list[int]:
        """Lists the whole line, for the package's own clairvoyant agents."""
        return list(self._simulation.boxes(0).tolist())

    def _check_action(self, action: Unchecked) -> int:
        """Returns the action as an `int`, if it is in the action space and a step may be made."""
        try:
            index = operator.index(action)
        except TypeError:
            index = -1
        if not 0 <= index < self._actions:
            raise InputError(
                f"An action is a whole number from 0 to {self._actions - 1}, not {action!r}."
            )
        if not self._started:
            raise ResetNeeded("Call reset() before step().")
        return index


def line_of(env: AnyEnv) -> list[int]:
    """Lists all that is left on the line of one of our environments, hidden boxes included."""
    assert isinstance(env.unwrapped, SingleEnv)
    return env.unwrapped._line()  # noqa: SLF001 (It is private so that no agent reads it.)
