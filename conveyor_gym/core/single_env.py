"""Gymnasium's `Env` over a batch of one plant."""

import operator
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded

from conveyor_gym.core.fixed_options import FixedOptions
from conveyor_gym.core.observations import pick
from conveyor_gym.core.seeding import Seeding, check_reset_seed, spread_seed
from conveyor_gym.core.simulation import Simulation
from conveyor_gym.core.starts import Given, check_starts
from conveyor_gym.core.state import State
from conveyor_gym.core.viewer import RENDER_FPS, RENDER_MODES, Viewer, check_render_mode
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Flags, Integers
from conveyor_gym.support.drawing.scene import Drawable

Seen = TypeVar("Seen")


class SingleEnv(FixedOptions, gym.Env[Any, Any], Generic[Seen]):
    """A subclass adds `step`. `Seen` is the class of its views."""

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, simulation: Simulation, render_mode: str | None) -> None:
        self._simulation, self._viewer = simulation, Viewer()
        self.render_mode = check_render_mode(render_mode)
        self.observation_space = simulation.observation_space
        self.action_space = simulation.action_space
        self._actions = simulation.setting.actions
        self._seeding, self._started = Seeding(1), False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Starts an episode.

        Args:
            seed: Decides this line and the following ones.
            options: `{"line": [...]}` plays these colors for one episode. `{"view": view}` starts
                from a view, with hidden boxes that are drawn by the seed.

        Returns:
            The first observation, and an info with the "action_mask".

        Raises:
            InputError: The line or the view has more boxes or colors than the environment's
                `counts`, or the view has other sizes.
        """
        simulation = self._simulation
        starts = check_starts(self._check_options(options), simulation.setting, 1)
        seed, chosen = None if seed is None else check_reset_seed(seed), np.ones(1, np.bool_)
        super().reset(seed=seed)
        simulation.seed(self._seeding.seeds(self, [seed], chosen, reseeded=seed is not None))
        simulation.start(chosen, Given(starts, [seed]))
        self._started = True
        if self.render_mode == "human":
            self.render()
        return simulation.kind.pick(simulation.observe(), 0), pick(simulation.infos(), 0)

    def action_masks(self) -> Flags:
        """Which actions are legal. Some action always is."""
        mask: Flags = self._simulation.masks()[0].view(np.bool_)
        return mask

    def view(self) -> Seen:
        """All that an honest agent may know."""
        view: Seen = self._simulation.views()[0]
        return view

    def get_state(self) -> State:
        """The episode as it is now, hidden boxes included, for `set_state`.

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

        Args:
            seed: Decides the new boxes. By default it is random.
        """
        self._simulation.resample_hidden(spread_seed([seed], 1))

    def render(self) -> Any:
        """Text in the mode "ansi", pixels in "rgb_array", and else `None`."""
        fps = self.metadata.get("render_fps", RENDER_FPS)
        return self._viewer.render(self._scene(), self.render_mode, fps)

    def close(self) -> None:
        """Closes the window of the mode "human"."""
        self._viewer.close()

    def set_wrapper_attr(self, name: str, value: Any, **force: bool) -> Any:
        """As Gymnasium's, which would put an option on the outermost wrapper, to no effect."""
        self._check_settable(name)
        return super().set_wrapper_attr(name, value, **force)

    def _scene(self) -> Drawable:
        return self._simulation.scenes()[0]

    def _progress(self) -> tuple[Integers, Integers]:
        """The simulation's `progress`, for a batch of single environments to `call`."""
        return self._simulation.progress()

    def _line(self) -> list[int]:
        """The whole line, for the package's own clairvoyant agents."""
        return list(self._simulation.boxes(0).tolist())

    def _check_action(self, action: Any) -> int:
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
