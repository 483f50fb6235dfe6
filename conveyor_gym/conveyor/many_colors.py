"""One conveyor with any number of destinations."""

from conveyor_gym.conveyor.view import View
from conveyor_gym.core.many_colors import ManyColorsEnv


class ManyColorsConveyor(ManyColorsEnv):
    _view: View

    def _act(self, action: int) -> int:
        position, length = self._view.moves[action]
        del self._window[position : position + length]
        return 1

    def _make_view(self, parts: list[list[int]], hidden: list[int]) -> View:
        setting = self.setting
        return View(parts[0], hidden, setting.accessible, setting.fork, visible=setting.visible)
