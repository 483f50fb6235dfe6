"""A batch of conveyors behind a checked interface. Both environments are thin layers over it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from conveyor_gym.compiled.arrays import Bytes, Flags, Floats, Integers, Masks
from conveyor_gym.compiled.random import derive_key, shuffle
from conveyor_gym.compiled.workspace import OwnsArrays
from conveyor_gym.envs.belts import (
    COLOR,
    END,
    HEAD,
    KEY,
    LENGTH,
    POSITION,
    STEPS,
    mask_all,
    new_belts,
    start_lines,
    step_all,
    windows_of,
)
from conveyor_gym.envs.hindsight import Hindsight
from conveyor_gym.errors import InputError
from conveyor_gym.observations.colors import Colors
from conveyor_gym.observations.custom import find_kind
from conveyor_gym.observations.view import View, views_of
from conveyor_gym.pictures.scene import Scene
from conveyor_gym.problem.limits import check_choice, check_colors, check_integer
from conveyor_gym.problem.lines import draw_runs
from conveyor_gym.problem.rules import Move
from conveyor_gym.problem.setting import Setting


class Simulation(OwnsArrays):
    """Everything it returns is new, and has a row a belt."""

    def __init__(
        self,
        setting: Setting,
        count: int,
        observation: Any,
        reward: str,
        oracle: bool,
        memory_limit: float,
    ) -> None:
        check_choice("reward", reward, ("moves", "regret"))
        check_choice("oracle", oracle, (True, False))
        self.setting = setting
        self.kind = find_kind(observation)
        self.observation_space = self.kind.space(setting)
        self.action_space: spaces.Discrete[np.int64] = spaces.Discrete(setting.accessible)
        self._reward, self._oracle = reward, oracle
        needed = oracle or reward == "regret"
        self._hindsight = Hindsight(setting, count, memory_limit) if needed else None
        self.belts = new_belts(setting, count)
        self.started = np.zeros(count, np.bool_)
        #: Whether `step_one` gives the observation, and whether it does all that a step needs.
        self.plain_observation = isinstance(self.kind, Colors) and setting.exact
        self.plain = self.plain_observation and not needed

    def given_lines(self, options: Mapping[str, Any] | None) -> list[Bytes] | None:
        """Each belt's checked line, from a reset's options. Other keys are other libraries'."""
        if not isinstance(options, Mapping | None):
            raise InputError('options must be a dictionary, such as {"line": [1, 2]}.')
        line, lines = (options.get(key) if options else None for key in ("line", "lines"))
        count = len(self.started)
        if lines is None:
            return None if line is None else [self._check_line("line", line)] * count
        if line is not None or not isinstance(lines, Sequence | np.ndarray) or len(lines) != count:
            raise InputError(f'Give either one "line", or {count:,} "lines", one a conveyor.')
        return [self._check_line(f"lines[{belt}]", line) for belt, line in enumerate(lines)]

    def _check_line(self, name: str, boxes: Any) -> Bytes:
        line = check_colors(name, boxes, len(self.setting.counts))
        if len(line) > self.setting.boxes:
            raise InputError(
                f"{name} has {len(line):,} boxes, and this environment holds at most "
                f"{self.setting.boxes:,}. Make it with larger counts."
            )
        return line

    def seed(self, seeds: Mapping[int, int]) -> None:
        for belt, seed in seeds.items():
            self.belts.state[belt, KEY] = derive_key("reset", seed)

    def start(self, chosen: Flags, lines: list[Bytes] | None = None) -> None:
        """Starts an episode on each chosen belt."""
        belts = chosen.nonzero()[0].astype(np.int64)
        if lines is None:
            start_lines(self.belts, belts, self.belts.template, self.belts.shuffled)
        else:
            for belt in belts.tolist():
                start_lines(self.belts, np.array([belt], np.int64), lines[belt], False)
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
        return self.kind.observe(windows_of(self.belts))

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
        self._require_start()
        return views_of(windows_of(self.belts))

    def scenes(self) -> list[Scene]:
        states = self.belts.state[:, [STEPS, POSITION, LENGTH, COLOR]].tolist()
        return [
            Scene(view, steps, Move(position, length) if length else None, color)
            for view, (steps, position, length, color) in zip(self.views(), states, strict=True)
        ]

    def resample_hidden(self, belt: int, seed: int) -> None:
        key = derive_key("resample", check_integer("seed", seed, 0))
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
        self._require_start()
        state = self.belts.state[belt]
        return self.belts.lines[belt, state[HEAD] : state[END]]

    def _require_start(self) -> None:
        if not self.started[0]:  # The first reset starts them all.
            raise ResetNeeded("Call reset() first.")
