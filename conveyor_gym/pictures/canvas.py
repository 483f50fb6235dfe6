"""The few things that pictures are drawn with. This is where pygame is loaded."""

import functools
import os
from typing import Any

from conveyor_gym.compiled.arrays import Bytes
from conveyor_gym.pictures.colors import box_style
from conveyor_gym.problem.rules import Move

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")

import pygame

INK, FAINT, LOSS = "#1A1A1A", "#666666", "#B3261E"
ACCESSIBLE_AREA, VISIBLE_AREA, LOSS_AREA = "#D5E5F2", "#EEEEEE", "#FBD9D5"


class Canvas:
    """A white picture. Boxes are squares of one size, placed by their top left corner."""

    def __init__(self, width: int, height: int, box_size: int) -> None:
        self.surface, self.box_size = pygame.Surface((width, height)), box_size
        self.surface.fill("white")

    def fill(self, color: str, x: int, y: int, width: int, height: int) -> None:
        pygame.draw.rect(self.surface, color, (x, y, width, height))

    def line(self, color: str, start: tuple[int, int], end: tuple[int, int], width: int) -> None:
        pygame.draw.line(self.surface, color, start, end, width)

    def disc(self, color: str, center: tuple[int, int], radius: int) -> None:
        pygame.draw.circle(self.surface, color, center, radius)

    def text(self, text: str, size: int, color: str = INK, **anchor: Any) -> None:
        """The anchor is one of pygame's: `center=(x, y)`, `midleft=(x, y)` and so on."""
        image = _lettering(text, size, color)
        self.surface.blit(image, image.get_rect(**anchor))

    def box(self, color: int, x: int, y: int) -> None:
        size, (fill, ink, band) = self.box_size - 2, box_style(color)
        self.fill(fill, x + 1, y + 1, size, size)
        if band:
            self.fill(band, x + 3, y + 3, size - 4, size // 7)
        middle = x + 1 + size // 2, y + 2 + size // 2 + bool(band) * size // 10
        self.text(str(color), size * (8 if color < 100 else 6) // 10, ink, center=middle)

    def outline(self, move: Move, x: int, y: int, color: str) -> None:
        """Frames a move's boxes, in a row that starts at (x, y)."""
        size = self.box_size
        frame = x + move.position * size - 1, y - 1, move.length * size + 2, size + 2
        pygame.draw.rect(self.surface, color, frame, width=3)

    def arrow(self, x: int, y: int) -> None:
        """Points down at (x, y)."""
        pygame.draw.polygon(self.surface, INK, [(x, y), (x - 5, y - 8), (x + 5, y - 8)])

    def pixels(self) -> Bytes:
        """A new array of rows, columns and RGB."""
        pixels: Bytes = pygame.surfarray.array3d(self.surface).swapaxes(0, 1).copy()
        return pixels


@functools.lru_cache(maxsize=1024)
def _lettering(text: str, size: int, color: str) -> pygame.Surface:
    # Surfaces outlive another library's pygame.quit(), and fonts do not, so no font is kept.
    pygame.font.init()
    return pygame.font.Font(None, size).render(text, True, color)
