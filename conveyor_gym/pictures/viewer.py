"""Gymnasium's render modes."""

from typing import Any

from conveyor_gym.pictures.scene import Scene
from conveyor_gym.pictures.text import draw_text
from conveyor_gym.problem.limits import check_choice

RENDER_MODES = ["ansi"]
RENDER_FPS = 4


class Viewer:
    def __init__(self, mode: str | None) -> None:
        if mode is not None:
            check_choice("render_mode", mode, RENDER_MODES)
        self._mode = mode

    def render(self, scene: Scene) -> Any:
        return draw_text(scene) if self._mode == "ansi" else None

    def close(self) -> None:
        """Text holds no window."""
