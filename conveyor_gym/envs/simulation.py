"""A batch of single conveyors, and their oracle."""

from typing import Any

import numpy as np

from conveyor_gym.compiled.arrays import Bytes, Flags, Floats, Integers, Masks
from conveyor_gym.envs.belts import (
    COLOR,
    LENGTH,
    POSITION,
    STEPS,
    mask_all,
    step_all,
    windows_of,
)
from conveyor_gym.envs.hindsight import Hindsight
from conveyor_gym.envs.plants import Plants
from conveyor_gym.observations.colors import Colors
from conveyor_gym.observations.custom import find_kind
from conveyor_gym.observations.view import View, views_of
from conveyor_gym.pictures.scene import Scene
from conveyor_gym.problem.limits import check_choice
from conveyor_gym.problem.rules import Move
from conveyor_gym.problem.setting import Setting


class Simulation(Plants):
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
        super().__init__(setting, count)
        self.kind = find_kind(observation)
        self.observation_space = self.kind.space(setting)
        self._reward, self._oracle = reward, oracle
        needed = oracle or reward == "regret"
        self._hindsight = Hindsight(setting, count, memory_limit) if needed else None
        #: Whether `step_one` gives the observation, and whether it does all that a step needs.
        self.plain_observation = isinstance(self.kind, Colors) and setting.exact
        self.plain = self.plain_observation and not needed

    def start(self, chosen: Flags, lines: list[Bytes] | None = None) -> None:
        super().start(chosen, lines)
        if self._hindsight:
            self._hindsight.update(self.belts, chosen, stepped=False)

    def step(self, actions: Integers, restart: Flags) -> tuple[Floats, Flags, Flags, Flags]:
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
        super().resample_hidden(belt, seed)
        if self._hindsight:
            chosen = np.arange(len(self.started)) == belt
            self._hindsight.update(self.belts, chosen, stepped=False)
