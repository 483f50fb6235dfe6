"""Gymnasium's `VectorEnv` over a batch of plants."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, Generic

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from conveyor_gym.core.batch_space import batch_space_in_order
from conveyor_gym.core.belts import ENDED, STEPS
from conveyor_gym.core.fixed_options import FixedOptions
from conveyor_gym.core.limits import check_choice, check_integer
from conveyor_gym.core.observations import Kind
from conveyor_gym.core.seeding import Seeding, spread_seed
from conveyor_gym.core.simulation import Simulation
from conveyor_gym.core.single_env import Seen, SingleEnv
from conveyor_gym.core.starts import Given, check_starts
from conveyor_gym.core.state import State, spread_state
from conveyor_gym.core.viewer import RENDER_FPS, RENDER_MODES, Viewer, check_render_mode
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Flags, Floats, Integers
from conveyor_gym.support.compiled.workspace import OwnsArrays

#: In these, `render` gives the frames of each episode since its last call, as after `gym.make`.
_LIST_MODES = "ansi_list", "rgb_array_list"


class BatchEnv(FixedOptions, OwnsArrays, VectorEnv, Generic[Seen]):
    """`Seen` is the class of its views."""

    metadata: dict[str, Any] = {**SingleEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        simulation: Simulation,
        render_mode: str | None,
        max_episode_steps: int | None,
        autoreset_mode: str | AutoresetMode,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            check_choice("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        if max_episode_steps not in (None, -1):  # -1 is Gymnasium's word for no limit.
            check_integer("max_episode_steps", max_episode_steps, 1)
        self._simulation, self.num_envs = simulation, len(simulation.started)
        self.render_mode = check_render_mode(render_mode, [*RENDER_MODES, *_LIST_MODES])
        self._viewer = Viewer()
        self._seeds: dict[int, int] = {}  # The latest of each conveyor.
        self._frames: dict[int, list[Any]] = {}
        self._step_limit = None if max_episode_steps == -1 else max_episode_steps
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self._finished = np.zeros(self.num_envs, np.bool_)
        self._seeding, self._started = Seeding(self.num_envs), False
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space = self._simulation.observation_space
        self.single_action_space = self._simulation.action_space
        self.observation_space = batch_space_in_order(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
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
        starts = check_starts(self._check_options(options), simulation.setting, self.num_envs)
        seeds = spread_seed(seed, self.num_envs)
        chosen = self._check_reset_mask((options or {}).get("reset_mask"))
        if reseeded := isinstance(seed, int | np.integer):
            super().reset(seed=seeds[0])
        new_seeds = self._seeding.seeds(self, seeds, chosen, reseeded)
        simulation.seed(new_seeds)
        self._seeds |= new_seeds
        simulation.start(chosen, Given(starts, seeds))
        self._finished &= ~chosen
        self._started = True
        self._show(chosen, started=chosen)
        return simulation.observe(), _only(simulation.infos(), chosen)

    def step(self, actions: Any) -> tuple[Any, Floats, Flags, Flags, dict[str, Any]]:
        """Steps every conveyor. `actions` has a whole number for each.

        Returns:
            Observations, rewards, terminated, truncated and infos, a row a conveyor.

        Raises:
            InputError: An action is outside the action space.
            ResetNeeded: A conveyor has to be reset first.
        """
        simulation, actions = self._simulation, self._check_actions(actions)
        if not self._started:
            raise ResetNeeded("Call reset() before step().")
        if self.autoreset_mode is AutoresetMode.DISABLED and self._finished.any():
            raise ResetNeeded("Autoreset is disabled: reset the finished conveyors by reset_mask.")
        started = self._finished
        rewards, invalid, terminated, truncated = simulation.step(actions, started)
        if self._step_limit:
            truncated |= simulation.belts.state[:, STEPS] >= self._step_limit
        self._finished = terminated | truncated
        observations, infos = simulation.observe(), simulation.infos(invalid)

        final = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and self._finished.any():
            finished, self._finished = self._finished, np.zeros_like(self._finished)
            final = _final(simulation.kind, observations, infos, finished)
            started = finished
            simulation.start(finished)
            observations, infos = simulation.observe(), simulation.infos(invalid & ~finished)
        infos |= {f"_{key}": simulation.started.copy() for key in infos} | final
        if self.render_mode:
            self._show(simulation.started, started)
        return observations, rewards, terminated, truncated, infos

    def action_masks(self) -> Flags:
        """Which actions are legal, a row a conveyor."""
        return self._simulation.masks().view(np.bool_)

    def views(self) -> list[Seen]:
        """All that an honest agent may know of each conveyor."""
        return self._simulation.views()

    def get_state(self) -> State:
        """The episodes as they are now, a row a conveyor, hidden boxes included.

        Raises:
            ResetNeeded: `reset` has not been called.
        """
        return self._simulation.get_state()

    def set_state(self, state: State | Sequence[State]) -> None:
        """Each conveyor goes on exactly as that of its row in the `state` would.

        A list of states, as `call("get_state")` gives, stands for all their rows in turn.

        Raises:
            InputError: It has another setting or number of rows. Nothing has changed.
        """
        self._simulation.set_state(state)
        self._seeding.mark_seeded(self)
        rows = self._simulation.belts.state
        self._finished = rows[:, ENDED] != 0
        if self._step_limit:
            self._finished |= rows[:, STEPS] >= self._step_limit
        self._started, self._seeds, self._frames = True, {}, {}

    def resample_hidden(self, seed: int | Sequence[int | None] | None = None) -> None:
        """Draws each conveyor's hidden boxes afresh, as a single environment's method does.

        Args:
            seed: Conveyor i gets `seed + i`, or entry i of a list. By default they are random.
        """
        self._simulation.resample_hidden(spread_seed(seed, self.num_envs))

    def render(self) -> Any:
        """A text or a picture of each conveyor. The mode "human" shows the first in a window."""
        if self.render_mode in _LIST_MODES:
            return tuple(self._frames.pop(row, []) for row in range(self.num_envs))
        scenes = self._simulation.scenes()
        if self.render_mode in (None, "human"):
            fps = self.metadata.get("render_fps", RENDER_FPS)
            return self._viewer.render(scenes[0], self.render_mode, fps)
        return tuple(self._viewer.render(scene, self.render_mode) for scene in scenes)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """As in `SyncVectorEnv`: each conveyor's attribute `name`, or its method's result.

        The methods are "action_masks", "view", "render", "resample_hidden", "get_state" and
        "set_state".
        """
        methods: dict[str, Callable[..., Any]] = {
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
            return tuple(self._seeds.get(row, -1) for row in range(self.num_envs))
        value = getattr(self, f"single_{name}" if hasattr(self, f"single_{name}") else name)
        if inspect.ismethod(value) or args or kwargs:
            raise AttributeError(f"A batched conveyor has no method {name!r}.")
        return (value,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """The same as `call(name)`."""
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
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

    def _show(self, changed: Flags, started: Flags) -> None:
        """Draws what a reset or a step has `changed`, if the mode asks for that."""
        if self.render_mode == "human":
            self.render()
        elif self.render_mode in _LIST_MODES:
            scenes, mode = self._simulation.scenes(), self.render_mode.removesuffix("_list")
            for row in changed.nonzero()[0].tolist():
                earlier = [] if started[row] else self._frames.get(row, [])
                self._frames[row] = [*earlier, self._viewer.render(scenes[row], mode)]

    def close_extras(self, **kwargs: Any) -> None:
        """Closes the window of the mode "human"."""
        if hasattr(self, "_viewer"):
            self._viewer.close()

    def _check_actions(self, actions: Any) -> Integers:
        array, limit = np.asarray(actions), self._simulation.setting.actions
        if array.shape != (self.num_envs,) or array.dtype.kind not in "iu":
            raise InputError(
                f"actions must be {self.num_envs} whole numbers, "
                f"not an array of {array.dtype} with shape {array.shape}."
            )
        checked = array.astype(np.int64)
        belt = checked.view(np.uint64).argmax()  # Negative numbers look huge as unsigned.
        if not 0 <= checked[belt] < limit:
            check_integer(f"actions[{belt}]", array[belt], 0, limit - 1)
        return checked

    def _check_reset_mask(self, mask: Any) -> Flags:
        if mask is None:
            return np.ones(self.num_envs, np.bool_)
        chosen = np.array(mask)
        if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_:
            raise InputError(f"reset_mask must be an array of {self.num_envs} booleans.")
        if not (self._started or chosen.all()):
            raise ResetNeeded("The first reset() must reset every conveyor.")
        return chosen


def _only(infos: dict[str, Any], chosen: Flags) -> dict[str, Any]:
    """The infos of the chosen conveyors, in Gymnasium's form: zeros elsewhere, and `_key` masks."""
    kept = {}
    for key, values in infos.items():
        kept[key], kept[f"_{key}"] = values.copy(), chosen.copy()
        kept[key][~chosen] = 0
    return kept


def _final(kind: Kind, observations: Any, infos: dict[str, Any], finished: Flags) -> dict[str, Any]:
    last = np.full(len(finished), None, object)
    for belt in finished.nonzero()[0].tolist():
        last[belt] = kind.pick(observations, belt)
    return {
        "final_obs": last,
        "_final_obs": finished.copy(),
        "final_info": _only(infos, finished),
        "_final_info": finished.copy(),
    }
