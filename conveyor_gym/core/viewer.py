"""Gymnasium's render modes."""

from collections.abc import Sequence
from typing import Any

from conveyor_gym.core.limits import check_choice
from conveyor_gym.support.drawing.scene import Drawable
from conveyor_gym.support.extras import require_extra

RENDER_MODES = ["ansi", "rgb_array", "human"]
RENDER_FPS = 4


def check_render_mode(mode: str | None, modes: Sequence[str] = RENDER_MODES) -> str | None:
    if mode is not None:
        check_choice("render_mode", mode, modes)
    return mode


class Viewer:
    """Nothing is loaded until the first picture, because SB3 asks for `rgb_array` unbidden."""

    def __init__(self) -> None:
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_window": None}

    def render(self, scene: Drawable, mode: str | None, fps: int = RENDER_FPS) -> Any:
        if check_render_mode(mode) is None:
            return None
        if mode == "ansi":
            return scene.text()
        require_extra("render")
        from conveyor_gym.support.drawing.window import Window

        canvas = scene.frame()
        if mode == "rgb_array":
            return canvas.pixels()
        self._window = self._window or Window(fps)
        self._window.show(canvas)
        return None

    def close(self) -> None:
        if self._window:
            self._window.close()
            self._window = None
