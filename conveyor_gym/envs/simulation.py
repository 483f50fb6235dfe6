"""A batch of conveyors behind a checked interface. Both environments are thin layers over it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from conveyor_gym.compiled.arrays import Bytes, Flags, Floats, Integers, Masks
from conveyor_gym.compiled.random import derive_key, shuffle
from conveyor_gym.envs.belts import (
    COLOR,
    END,
    HEAD,
    KEY,
    LENGTH,
    POSITION,
    STEPS,
    as_shown,
    mask_all,
    new_belts,
    start_lines,
    step_all,
)
from conveyor_gym.envs.hindsight import Hindsight
from conveyor_gym.envs.observations import observation_space, observe_belts
from conveyor_gym.errors import InputError
from conveyor_gym.pictures.scene import Scene
from conveyor_gym.problem.limits import check_choice, check_colors, check_seed
from conveyor_gym.problem.lines import draw_runs
from conveyor_gym.problem.rules import Move
from conveyor_gym.problem.setting import Setting
from conveyor_gym.problem.view import View, trusted_view


class Simulation:
    """Everything it returns is new, and has a row a belt."""

    def __init__(
        self,
        setting: Setting,
        count: int,
        observation: str,
        reward: str,
        oracle: bool,
        memory_limit: float,
    ) -> None:
        check_choice("reward", reward, ("moves", "regret"))
        check_choice("oracle", oracle, (True, False))
        self.setting = setting
        self.observation_space = observation_space(setting, observation)
        self.action_space: spaces.Discrete[np.int64] = spaces.Discrete(setting.accessible)
        self._observation, self._reward, self._oracle = observation, reward, oracle
        needed = oracle or reward == "regret"
        self._hindsight = Hindsight(setting, count, memory_limit) if needed else None
        self.belts = new_belts(setting, count)
        self.started = np.zeros(count, np.bool_)
        #: Whether `step_one` does all that a step needs.
        self.plain = observation == "dict" and not (needed or setting.count_error)

    def given_line(self, options: Mapping[str, Any] | None) -> Bytes | None:
        """The checked line in a reset's options. Other keys belong to other libraries."""
        if not isinstance(options, Mapping | None):
            raise InputError('options must be a dictionary, such as {"line": [1, 2]}.')
        if not options or options.get("line") is None:
            return None
        line = check_colors("line", options["line"], len(self.setting.counts))
        if len(line) > self.setting.boxes:
            raise InputError(
                f"line has {len(line):,} boxes, and this environment holds at most "
                f"{self.setting.boxes:,}. Make it with larger counts."
            )
        return line

    def seed(self, belt: int, seed: int) -> None:
        self.belts.state[belt, KEY] = derive_key("reset", seed)

    def start(self, chosen: Flags, line: Bytes | None = None) -> None:
        """Starts an episode on each chosen belt."""
        if line is None:
            start_lines(self.belts, chosen, self.belts.template, self.belts.shuffled)
        else:
            start_lines(self.belts, chosen, line, False)
        self.started |= chosen
        if self._hindsight:
            self._hindsight.update(self.belts, chosen, stepped=False)

    def step(self, actions: Integers, restart: Flags) -> tuple[Floats, Flags, Flags, Flags]:
        """Rewards, invalid, terminated, truncated. Belts in `restart` start anew instead."""
        rewards, flags = np.empty(len(actions)), np.empty((3, len(actions)), np.bool_)
        step_all(self.belts, actions, restart, rewards, flags)
        regrets = self.follow_step(restart)
        return rewards if regrets is None else regrets, flags[0], flags[1], flags[2]

    def follow_step(self, restarted: Flags) -> Floats | None:
        """Brings the oracle up to date with the step just made. Returns any regret rewards."""
        if self._hindsight:
            self._hindsight.update(self.belts, restarted, stepped=True)
            if self._reward == "regret":
                return (-self._hindsight.regret).astype(np.float64)
        return None

    def observe(self) -> Any:
        return observe_belts(as_shown(self.belts), self._observation, not self.setting.count_error)

    def masks(self) -> Masks:
        return mask_all(self.belts)

    def infos(self, invalid: Flags | None = None) -> dict[str, Any]:
        invalid = np.zeros_like(self.started) if invalid is None else invalid
        return {"action_mask": self.masks(), "invalid_action": invalid, **self.oracle_infos()}

    def oracle_infos(self) -> dict[str, Any]:
        if not (self._oracle and self._hindsight):
            return {}
        return {
            "optimum": self._hindsight.optimum.copy(),
            "optimal_actions": self._hindsight.optimal_actions.copy(),
            "regret": self._hindsight.regret.copy(),
        }

    def views(self) -> list[View]:
        setting = self.setting
        sizes = setting.accessible, setting.fork, not setting.count_error, setting.visible
        return [
            trusted_view(self.boxes(belt)[: setting.window], hidden, *sizes)
            for belt, hidden in enumerate(as_shown(self.belts).hidden)
        ]

    def scenes(self) -> list[Scene]:
        states = self.belts.state[:, [STEPS, POSITION, LENGTH, COLOR]].tolist()
        return [
            Scene(view, steps, Move(position, length) if length else None, color)
            for view, (steps, position, length, color) in zip(self.views(), states, strict=True)
        ]

    def resample_hidden(self, belt: int, seed: int) -> None:
        key = derive_key("resample", check_seed(seed))
        hidden = self.boxes(belt)[self.setting.window :]
        if self.belts.stay and len(hidden):
            last = int(self.boxes(belt)[self.setting.window - 1])
            draw_runs(self.belts.hidden[belt].copy(), last, self.belts.stay, key, hidden)
        else:
            hidden.sort()  # The new order must owe nothing to the true one.
            shuffle(hidden, key)
        if self._hindsight:
            chosen = np.arange(len(self.started)) == belt
            self._hindsight.update(self.belts, chosen, stepped=False)

    def boxes(self, belt: int) -> Bytes:
        """All that is left on a belt, hidden boxes included. It is no copy."""
        if not self.started[belt]:
            raise ResetNeeded("Call reset() first.")
        state = self.belts.state[belt]
        return self.belts.lines[belt, state[HEAD] : state[END]]


def pick(batch: Any, belt: int) -> Any:
    """One belt's part of a batch of observations or infos, with plain Python scalars."""
    if isinstance(batch, dict):
        return {key: pick(values, belt) for key, values in batch.items()}
    return batch[belt].copy() if batch.ndim > 1 else batch.item(belt)
