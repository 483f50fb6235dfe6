"""A dock with any number of destinations."""

from collections.abc import Sequence
from typing import Any

from conveyor_gym.core.many_colors import ManyColorsEnv
from conveyor_gym.dock.rules import SEND, lay_out, split_action
from conveyor_gym.dock.setting import DockSetting
from conveyor_gym.dock.solver.labeled import LabeledDock
from conveyor_gym.dock.view import DockView


class ManyColorsDock(ManyColorsEnv):
    setting: DockSetting

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        own = self.setting
        self._dock = LabeledDock(lay_out(own.spurs, own.forklifts, own.accessible, own.fork))
        return super().reset(seed=seed, options=options)

    def _act(self, action: int) -> int:
        (spur, block), before = split_action(action, self.setting.accessible), self._dock.rounds
        if block != SEND:
            self._dock.take(spur, block)
            return self._dock.rounds - before
        if not self._window:  # With visible=0, a box is first seen on its spur.
            self._reveal()
        self._dock.spurs[spur].append(self._window.pop(0))
        return 0

    def _parts(self) -> Sequence[list[Any]]:
        return [self._window, *self._dock.spurs]

    def _make_view(self, parts: list[list[int]], hidden: list[int]) -> DockView:
        sizes: Any = {size: n for size, n in self.setting.plant_sizes().items() if size != "spurs"}
        return DockView(parts[1:], parts[0], hidden, self._dock.served, **sizes)
