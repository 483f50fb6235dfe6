"""Gymnasium's render modes."""

from typing import Any

from conveyor_gym.core.limits import check_choice
from conveyor_gym.extras import require_extra
from conveyor_gym.pictures.scene import Drawable

RENDER_MODES = ["ansi", "rgb_array", "human"]
RENDER_FPS = 4


class Viewer:
    """Nothing is loaded until the first picture, because SB3 asks for `rgb_array` unbidden."""

    def __init__(self, mode: str | None) -> None:
        if mode is not None:
            check_choice("render_mode", mode, RENDER_MODES)
        self._mode = mode
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_window": None}

    def render(self, scene: Drawable) -> Any:
        if self._mode is None:
            return None
        if self._mode == "ansi":
            return scene.text()
        require_extra("render")
        from conveyor_gym.pictures.window import Window

        canvas = scene.frame()
        if self._mode == "rgb_array":
            return canvas.pixels()
        self._window = self._window or Window(RENDER_FPS)
        self._window.show(canvas)
        return None

    def close(self) -> None:
        if self._window:
            self._window.close()
            self._window = None
