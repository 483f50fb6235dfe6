"""The few things that pictures are drawn with. This is where pygame is loaded."""

import functools
import warnings
from collections.abc import Sequence
from typing import Any

from conveyor_gym.support.compiled.arrays import Bytes
from conveyor_gym.support.drawing.colors import INK, box_labels, box_style
from conveyor_gym.support.extras import require_extra

require_extra("render")

import pygame  # noqa: E402

# Pygame's own font ends with Cyrillic. Other scripts take one of these, if the system has it.
_LAST_BUILT_IN = "\u04ff"
_WIDE_FONTS = "notosanscjksc,microsoftyahei,pingfangsc,arialunicodems,droidsansfallback,dejavusans"


class Canvas:
    """A white picture. Boxes are squares of one size, placed by their top left corner."""

    def __init__(self, width: int, height: int, box_size: int, names: Sequence[str] = ()) -> None:
        self.names, self._labels = names, box_labels(tuple(names))
        self.surface, self.box_size = pygame.Surface((width, height)), box_size
        self.surface.fill("white")

    def fill(self, color: str, x: int, y: int, width: int, height: int) -> None:
        pygame.draw.rect(self.surface, color, (x, y, width, height))

    def line(self, color: str, start: tuple[int, int], end: tuple[int, int], width: int) -> None:
        pygame.draw.line(self.surface, color, start, end, width)

    def disc(self, color: str, center: tuple[int, int], radius: int) -> None:
        pygame.draw.circle(self.surface, color, center, radius)

    def text(
        self, text: str, size: int, color: str = INK, most: int = 2**16, **anchor: Any
    ) -> None:
        """The anchor is one of pygame's: `center=(x, y)`, `midleft=(x, y)` and so on.

        Text that is wider than `most` pixels is set smaller.
        """
        while (image := _lettering(text, size, color)).get_width() > most and size > 8:
            size -= 1
        self.surface.blit(image, image.get_rect(**anchor))

    def box(self, color: int, x: int, y: int) -> None:
        size, (fill, ink, band) = self.box_size - 2, box_style(color, self.names)
        self.fill(fill, x + 1, y + 1, size, size)
        if band:
            self.fill(band, x + 3, y + 3, size - 4, size // 7)
        middle = x + 1 + size // 2, y + 2 + size // 2 + (size // 10 if band else 0)
        label = self._labels[color - 1] if self._labels else str(color)
        self.text(label, size * 8 // 10, ink, size - 2, center=middle)

    def outline(self, move: tuple[int, int], x: int, y: int, color: str) -> None:
        """Frames a move's boxes, in a row that starts at (x, y)."""
        (position, length), size = move, self.box_size
        frame = x + position * size - 1, y - 1, length * size + 2, size + 2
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
    font = pygame.font.Font(None, size)
    if max(text, default="") > _LAST_BUILT_IN and (path := _system_font()):
        font = pygame.font.Font(path, size * 2 // 3)
    return font.render(text, True, color)


@functools.cache
def _system_font() -> str | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns on a system that lists no fonts.
        return pygame.font.match_font(_WIDE_FONTS)
