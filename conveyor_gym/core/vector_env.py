"""Gymnasium's `VectorEnv` over a simulation of many plants."""

import inspect
from collections.abc import Callable, Sequence
from typing import Generic

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from conveyor_gym.core.containers import Unchecked
from conveyor_gym.core.limits import check_choice, check_integer
from conveyor_gym.core.observations import Info, Kind, batch_space_in_order
from conveyor_gym.core.resets import UNKNOWN_SEED, Seeding, check_starts, spread_seed
from conveyor_gym.core.rows import ENDED, STEPS
from conveyor_gym.core.setting import Arguments
from conveyor_gym.core.simulation import Simulation
from conveyor_gym.core.single_env import (
    RENDER_FPS,
    RENDER_MODES,
    FixedOptions,
    Rendered,
    Seen,
    SingleEnv,
    Viewer,
    check_render_mode,
)
from conveyor_gym.core.state import State, spread_state
from conveyor_gym.core.view import AnyObservation, ShownView
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import BoolArray, Float64Array, Int64Array, OwnsArrays

#: In these, `render` gives the frames of each episode since its last call, as after `gym.make`.
_LIST_MODES = ("ansi_list", "rgb_array_list")
#: Gymnasium's word for no `max_episode_steps`.
_NO_LIMIT = -1


class BatchEnv(FixedOptions, OwnsArrays, VectorEnv, Generic[Seen]):
    """A batch of conveyors or docks. It adds autoresets, time limits and rendering to them."""

    # Gymnasium declares this on the class, but not as a `ClassVar`.
    metadata: Info = {**SingleEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        simulation: Simulation,
        render_mode: str | None,
        max_episode_steps: int | None,
        autoreset_mode: str | AutoresetMode,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            check_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self._step_limit: int | None = None
        if max_episode_steps not in (None, _NO_LIMIT):
            self._step_limit = check_integer("max_episode_steps", max_episode_steps, 1)

        self.num_envs = len(simulation.started)
        self.render_mode = check_render_mode(render_mode, [*RENDER_MODES, *_LIST_MODES])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space = simulation.observation_space
        self.single_action_space = simulation.action_space
        self.observation_space = batch_space_in_order(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

        self._simulation = simulation
        self._viewer = Viewer()
        self._seeds: dict[int, int] = {}  # The latest of each row.
        self._frames: dict[int, list[Rendered]] = {}
        self._finished = np.zeros(self.num_envs, np.bool_)  # These rows wait for a reset.
        self._started = False
        self._seeding = Seeding(self.num_envs)  # From here on, the options are fixed.

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: Arguments | None = None,
    ) -> tuple[AnyObservation, Info]:
        """Starts an episode on every conveyor, or on some.

        Args:
            seed: Conveyor i gets `seed + i`, or entry i of a list.
            options: "reset_mask" says which to reset. "line" puts one line on all of them, and
                "lines" has one for each, or `None` for a random one. "view" and "views" do the
                same with views, whose hidden boxes are drawn by each conveyor's seed.

        Returns:
            The observations and the infos, a row a conveyor.
        """
        simulation = self._simulation
        given = self._check_options(options, type(self).reset)
        starts = check_starts(given, simulation.setting, self.num_envs)
        seeds = spread_seed(seed, self.num_envs)
        chosen = self._check_reset_mask(given.get("reset_mask"))
        reseeded = isinstance(seed, int | np.integer)
        if reseeded:
            super().reset(seed=seeds[0])
        new_seeds = self._seeding.seeds(self, seeds, chosen, reseeded)
        simulation.seed(new_seeds)
        self._seeds |= new_seeds
        simulation.start(chosen, starts, seeds)
        self._finished &= ~chosen
        self._started = True
        self._draw(chosen, started=chosen)
        return simulation.observe(), _infos_of(simulation.infos(), chosen)

    def step(
        self, actions: Unchecked
    ) -> tuple[AnyObservation, Float64Array, BoolArray, BoolArray, Info]:
        """Steps every conveyor. `actions` has a whole number for each.

        Returns:
            Observations, rewards, terminated, truncated and infos, a row a conveyor.

        Raises:
            InputError: An action is outside the action space.
            ResetNeeded: A conveyor has to be reset first.
        """
        simulation = self._simulation
        actions = self._check_actions(actions)
        if not self._started:
            raise ResetNeeded("Call reset() before step().")
        if self.autoreset_mode is AutoresetMode.DISABLED and self._finished.any():
            raise ResetNeeded("Autoreset is disabled: reset the finished conveyors by reset_mask.")
        started = self._finished
        rewards, invalid, terminated, truncated = simulation.step(actions, started)
        if self._step_limit:
            truncated |= simulation.rows.state[:, STEPS] >= self._step_limit
        self._finished = terminated | truncated
        observations = simulation.observe()
        infos = simulation.infos(invalid)

        final = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and self._finished.any():
            finished = self._finished
            self._finished = np.zeros_like(finished)
            final = _final_infos(simulation.kind, observations, infos, finished)
            started = finished
            simulation.start(finished)
            observations = simulation.observe()
            infos = simulation.infos(invalid & ~finished)
        # In Gymnasium's form, "_key" marks the rows that have "key". Here all do.
        infos |= {f"_{key}": simulation.started.copy() for key in infos}
        infos |= final
        if self.render_mode:
            self._draw(simulation.started, started)
        return observations, rewards, terminated, truncated, infos

    def action_masks(self) -> BoolArray:
        """Marks the legal actions, a row a conveyor."""
        return self._simulation.masks().view(np.bool_)

    def views(self) -> list[Seen]:
        """Returns all that an honest agent may know of each conveyor."""
        return self._simulation.views()

    def get_state(self) -> State:
        """Saves the episodes as they are now, a row a conveyor, hidden boxes included.

        Raises:
            ResetNeeded: `reset` has not been called.
        """
        return self._simulation.get_state()

    def set_state(self, state: State | Sequence[State]) -> None:
        """Makes each conveyor go on exactly as that of its row in the `state` would.

        A list of states, as `call("get_state")` gives, stands for all their rows in turn.

        Raises:
            InputError: It has another setting or number of rows. Nothing has changed.
        """
        self._simulation.set_state(state)
        self._seeding.mark_seeded(self)
        rows = self._simulation.rows.state
        self._finished = rows[:, ENDED] != 0
        if self._step_limit:
            self._finished |= rows[:, STEPS] >= self._step_limit
        self._started = True
        self._seeds = {}
        self._frames = {}

    def resample_hidden(self, seed: int | Sequence[int | None] | None = None) -> None:
        """Draws each conveyor's hidden boxes afresh, as a single environment's method does.

        Args:
            seed: Conveyor i gets `seed + i`, or entry i of a list. By default they are random.
        """
        self._simulation.resample_hidden(spread_seed(seed, self.num_envs))

    def render(self) -> Rendered:
        """Returns a text or a picture of each conveyor. "human" shows the first in a window."""
        if self.render_mode in _LIST_MODES:
            return tuple(self._frames.pop(row, []) for row in range(self.num_envs))
        scenes = self._simulation.scenes()
        if self.render_mode in (None, "human"):
            fps = self.metadata.get("render_fps", RENDER_FPS)
            return self._viewer.render(scenes[0], self.render_mode, fps)
        return tuple(self._viewer.render(scene, self.render_mode) for scene in scenes)

    def call(self, name: str, *args: object, **kwargs: object) -> tuple[Unchecked, ...]:
        """Gives each conveyor's attribute `name` or its method's result, as `SyncVectorEnv` does.

        The methods are "action_masks", "view", "render", "resample_hidden", "get_state" and
        "set_state".
        """
        methods: dict[str, Callable[..., Unchecked]] = {
            "action_masks": self.action_masks,
            "view": self.views,
            "render": lambda: self.render() or [None] * self.num_envs,
            "resample_hidden": self._resample_each,
            "get_state": self.get_state,
            "set_state": self._set_each,
        }
        if name in methods:
            return tuple(methods[name](*args, **kwargs))
        if name == "np_random_seed" and self._started:
            return tuple(self._seeds.get(row, UNKNOWN_SEED) for row in range(self.num_envs))
        if hasattr(self, f"single_{name}"):
            value = getattr(self, f"single_{name}")
        else:
            value = getattr(self, name)
        if inspect.ismethod(value) or args or kwargs:
            raise AttributeError(f"A batched conveyor has no method {name!r}.")
        return (value,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Unchecked, ...]:
        """Does the same as `call(name)`."""
        return self.call(name)

    def set_attr(self, name: str, values: object) -> None:
        """Sets an attribute, which the conveyors share. A list must have one value throughout."""
        if isinstance(values, list | tuple):
            if len(values) != self.num_envs or any(each != values[0] for each in values):
                raise InputError(f"The conveyors of a batch share {name}: give them one value.")
            values = values[0]
        setattr(self, name, values)

    def _resample_each(self, seed: int | None = None) -> list[None]:
        self.resample_hidden([seed] * self.num_envs)
        return [None] * self.num_envs

    def _set_each(self, state: State | Sequence[State]) -> list[None]:
        self.set_state(spread_state(state, self.num_envs))
        return [None] * self.num_envs

    def _draw(self, changed: BoolArray, started: BoolArray) -> None:
        """Draws what a reset or a step has `changed`, if the mode asks for that."""
        if self.render_mode == "human":
            self.render()
        elif self.render_mode in _LIST_MODES:
            scenes = self._simulation.scenes()
            mode = self.render_mode.removesuffix("_list")
            for row in changed.nonzero()[0].tolist():
                if started[row]:
                    self._frames[row] = []
                self._frames.setdefault(row, []).append(self._viewer.render(scenes[row], mode))

    def close_extras(self, **kwargs: object) -> None:
        """Closes the window of the mode "human"."""
        if hasattr(self, "_viewer"):
            self._viewer.close()

    def _check_actions(self, actions: Unchecked) -> Int64Array:
        """Converts the actions to an array for the kernels, if each is in the action space."""
        array = np.asarray(actions)
        limit = self._simulation.setting.actions
        if array.shape != (self.num_envs,) or array.dtype.kind not in "iu":
            raise InputError(
                f"actions must be {self.num_envs} whole numbers, "
                f"not an array of {array.dtype} with shape {array.shape}."
            )
        checked = array.astype(np.int64)
        row = checked.view(np.uint64).argmax()  # Negative numbers look huge as unsigned.
        if not 0 <= checked[row] < limit:
            check_integer(f"actions[{row}]", array[row], 0, limit - 1)
        return checked

    def _check_reset_mask(self, mask: object) -> BoolArray:
        """Finds which rows a reset is for. Without a mask it is for all."""
        if mask is None:
            return np.ones(self.num_envs, np.bool_)
        chosen = np.array(mask)
        if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_:
            raise InputError(f"reset_mask must be an array of {self.num_envs} booleans.")
        if not (self._started or chosen.all()):
            raise ResetNeeded("The first reset() must reset every conveyor.")
        return chosen


def simulation_of(env: SingleEnv[ShownView] | BatchEnv[ShownView]) -> Simulation:
    """Returns the simulation behind one of our environments. It holds the hidden boxes."""
    return env._simulation  # noqa: SLF001 (It is private so that no agent reads it.)


def finished_rows(batch: BatchEnv[ShownView]) -> BoolArray:
    """Marks the rows of a batch whose episode has ended, and which wait for a reset."""
    return batch._finished  # noqa: SLF001 (Only SB3's batch needs it, so it is not public.)


def _infos_of(infos: Info, chosen: BoolArray) -> Info:
    """Keeps the chosen rows' infos, in Gymnasium's form: zeros elsewhere, and "_key" masks."""
    kept = {}
    for key, values in infos.items():
        kept[key] = values.copy()
        kept[key][~chosen] = 0
        kept[f"_{key}"] = chosen.copy()
    return kept


def _final_infos(
    kind: Kind, observations: AnyObservation, infos: Info, finished: BoolArray
) -> Info:
    """Makes the infos that hold the last step of each finished episode, under "SameStep"."""
    last = np.full(len(finished), None, object)
    for row in finished.nonzero()[0].tolist():
        last[row] = kind.pick(observations, row)
    return {
        "final_obs": last,
        "_final_obs": finished.copy(),
        "final_info": _infos_of(infos, finished),
        "_final_info": finished.copy(),
    }
