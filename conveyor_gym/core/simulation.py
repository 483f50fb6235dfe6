"""What the environments need of a problem: a batch of plants, each fed by a line of boxes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from conveyor_gym.compiled.arrays import Bytes, Flags, Floats, Integers, Masks
from conveyor_gym.compiled.random import derive_key
from conveyor_gym.compiled.workspace import OwnsArrays
from conveyor_gym.core.belts import ANY, KEY, longest_line, new_belts, shown_counts, start_lines
from conveyor_gym.core.containers import check_colors, check_sequence
from conveyor_gym.core.custom_observation import Custom
from conveyor_gym.core.observations import END, HEAD, WINDOW, Kind, Windows
from conveyor_gym.core.resampling import resample
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.supply import new_supply
from conveyor_gym.errors import InputError
from conveyor_gym.pictures.scene import Drawable


class Simulation(OwnsArrays, ABC):
    """It deals the lines, and a subclass adds the rules. What it returns is new, a row a plant."""

    def __init__(self, setting: Setting, count: int, kind: Kind) -> None:
        self.setting, self.belts = setting, new_belts(setting, count)
        self.supply = new_supply(setting)
        self.kind, self.observation_space = kind, kind.space(setting)
        self.action_space: spaces.Discrete[np.int64] = spaces.Discrete(setting.actions)
        self._longest_line = longest_line(setting)
        self.started = np.zeros(count, np.bool_)
        self._boxes, window = setting.boxes, setting.window
        self._window_sizes = setting.accessible, window, min(window, self._boxes), setting.fork

    @abstractmethod
    def step(self, actions: Integers, restart: Flags) -> tuple[Floats, Flags, Flags, Flags]:
        """Rewards, invalid, terminated, truncated. Plants in `restart` start anew instead."""

    @abstractmethod
    def windows(self) -> Any:
        """What is known of the plants, as the problem's built-in observations take it."""

    @abstractmethod
    def masks(self) -> Masks: ...

    @abstractmethod
    def own_infos(self) -> dict[str, Any]:
        """Those beyond the mask and the flag of an invalid action."""

    @abstractmethod
    def views(self) -> list[Any]: ...

    @abstractmethod
    def scenes(self) -> Sequence[Drawable]: ...

    def renewed(self, chosen: Flags) -> None:
        """Is told of plants that have changed other than by a step."""

    def belt_windows(self) -> Windows:
        """Where counts are estimates, a window with room shows that no box is hidden."""
        belts, exact = self.belts, self.setting.exact
        hidden, state = belts.hidden, belts.state
        if not exact:
            may_hide = state[:, END] - state[:, HEAD] >= state[:, WINDOW]
            hidden = shown_counts(belts, slice(None), self._boxes) * may_hide[:, None]
        return Windows(belts.lines, state, hidden, exact, *self._window_sizes, self.setting.is_mix)

    def observe(self) -> Any:
        return self.kind.observe(self.views() if isinstance(self.kind, Custom) else self.windows())

    def infos(self, invalid: Flags | None = None) -> dict[str, Any]:
        invalid = np.zeros_like(self.started) if invalid is None else invalid
        return {"action_mask": self.masks(), "invalid_action": invalid, **self.own_infos()}

    def given_lines(self, options: Mapping[str, Any]) -> list[Bytes | None] | None:
        """Each belt's checked line, from a reset's options. `None` stands for a random one."""
        line, lines, count = options.get("line"), options.get("lines"), len(self.started)
        if lines is None:
            return None if line is None else [self._check_line("line", line)] * count
        lines = check_sequence("lines", lines, most_axes=2)
        if line is not None or len(lines) != count:
            raise InputError(f'Give either one "line", or {count:,} "lines", one a conveyor.')
        return [
            None if line is None else self._check_line(f"lines[{belt}]", line)
            for belt, line in enumerate(lines)
        ]

    def _check_line(self, name: str, boxes: Any) -> Bytes:
        line = check_colors(name, boxes, len(self.setting.counts))
        if len(line) > self._boxes:
            raise InputError(
                f"{name} has {len(line):,} boxes, and this environment holds at most "
                f"{self._boxes:,}. Make it with larger counts."
            )
        return line

    def seed(self, seeds: Mapping[int, int]) -> None:
        for belt, seed in seeds.items():
            self.belts.state[belt, KEY] = derive_key("reset", seed)

    def start(self, chosen: Flags, lines: list[Bytes | None] | None = None) -> None:
        """Starts an episode on each chosen belt."""
        dealt = chosen.copy()
        for belt, line in enumerate(lines or ()):
            if line is not None and chosen[belt]:
                start_lines(self.belts, self.supply, np.array([belt], np.int64), line, ANY, False)
                dealt[belt] = False
        rows = dealt.nonzero()[0].astype(np.int64)
        start_lines(self.belts, self.supply, rows, self.supply.boxes, ANY, True)
        self.started |= chosen
        self.renewed(chosen)

    def resample_hidden(self, seeds: Mapping[int, int | None]) -> None:
        """Draws new hidden boxes on each belt that has an entry. A seed of `None` is random."""
        self._require_start()
        resample(self.belts, self.supply, self.setting, seeds, self._longest_line)
        chosen = np.zeros_like(self.started)
        chosen[list(seeds)] = True
        self.renewed(chosen)

    def boxes(self, belt: int) -> Bytes:
        """All that is left on a belt, hidden boxes included. It is no copy."""
        self._require_start()
        state = self.belts.state[belt]
        return self.belts.lines[belt, state[HEAD] : state[END]]

    def _require_start(self) -> None:
        if not self.started[0]:  # The first reset starts them all.
            raise ResetNeeded("Call reset() first.")
