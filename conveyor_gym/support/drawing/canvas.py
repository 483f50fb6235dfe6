"""A canvas for pictures of boxes, and a window that shows it. Importing this loads pygame."""

import functools
import warnings
from collections.abc import Sequence

from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import UInt8Array
from conveyor_gym.support.drawing.colors import INK, box_labels, box_style
from conveyor_gym.support.extras import require_extra

require_extra("render")

import pygame  # noqa: E402 (If pygame is missing, the call above names the install command.)

# Pygame's own font ends with Cyrillic. Other scripts take one of these fonts, if the system has it.
_LAST_BUILT_IN_LETTER = "\u04ff"
_WIDE_FONTS = "notosanscjksc,microsoftyahei,pingfangsc,arialunicodems,droidsansfallback,dejavusans"
_SMALLEST_FONT_SIZE = 8
_ANY_WIDTH = 2**16


class Canvas:
    """A picture that starts out white. Shapes are placed by their top left corner, in pixels.

    Args:
        width: The width of the picture.
        height: Its height.
        box_size: The side of a box.
        names: The destination of each color from 1 on. Without them, boxes show their numbers.
    """

    def __init__(self, width: int, height: int, box_size: int, names: Sequence[str] = ()) -> None:
        self.box_size = box_size
        self.names = names
        self._labels = box_labels(tuple(names))
        self.surface = pygame.Surface((width, height))
        self.surface.fill("white")

    def fill(self, color: str, x: int, y: int, width: int, height: int) -> None:
        """Draws a filled rectangle."""
        pygame.draw.rect(self.surface, color, (x, y, width, height))

    def line(self, color: str, start: tuple[int, int], end: tuple[int, int], width: int) -> None:
        """Draws a straight line between two points."""
        pygame.draw.line(self.surface, color, start, end, width)

    def disc(self, color: str, center: tuple[int, int], radius: int) -> None:
        """Draws a filled circle."""
        pygame.draw.circle(self.surface, color, center, radius)

    def arrow(self, x: int, y: int) -> None:
        """Draws an arrowhead that points down at (x, y)."""
        pygame.draw.polygon(self.surface, INK, [(x, y), (x - 5, y - 8), (x + 5, y - 8)])

    def text(
        self,
        text: str,
        size: int,
        color: str = INK,
        most: int = _ANY_WIDTH,
        **anchor: tuple[int, int],
    ) -> None:
        """Writes one line of text.

        Args:
            text: The line.
            size: The size of its font.
            color: The color of its letters.
            most: The most pixels that it may be wide. A wider text is set in a smaller font.
            **anchor: Where it goes, in pygame's words: `center=(x, y)`, `midleft=(x, y)` and so on.
        """
        image = _render_text(text, size, color)
        while image.get_width() > most and size > _SMALLEST_FONT_SIZE:
            size -= 1
            image = _render_text(text, size, color)
        self.surface.blit(image, image.get_rect(**anchor))

    def box(self, color: int, x: int, y: int) -> None:
        """Draws a box with its label. A pixel is left free on each side."""
        style = box_style(color, self.names)
        side = self.box_size - 2
        self.fill(style.fill, x + 1, y + 1, side, side)

        label_x = x + 1 + side // 2
        label_y = y + 2 + side // 2
        if style.band:
            self.fill(style.band, x + 3, y + 3, side - 4, side // 7)
            label_y += side // 10
        if self._labels:
            label = self._labels[color - 1]
        else:
            label = str(color)
        self.text(label, side * 8 // 10, style.ink, most=side - 2, center=(label_x, label_y))

    def outline(self, move: tuple[int, int], x: int, y: int, color: str) -> None:
        """Draws a frame around the boxes of a move, in a row that starts at (x, y)."""
        position, length = move
        left = x + position * self.box_size - 1
        width = length * self.box_size + 2
        pygame.draw.rect(self.surface, color, (left, y - 1, width, self.box_size + 2), width=3)

    def pixels(self) -> UInt8Array:
        """Copies the picture to an array of rows, columns and RGB."""
        pixels: UInt8Array = pygame.surfarray.array3d(self.surface).swapaxes(0, 1).copy()
        return pixels


@functools.lru_cache(maxsize=1024)
def _render_text(text: str, size: int, color: str) -> pygame.Surface:
    # Surfaces outlive another library's pygame.quit(), and fonts do not, so no font is kept.
    pygame.font.init()
    needs_wide_font = any(letter > _LAST_BUILT_IN_LETTER for letter in text)
    if needs_wide_font and _find_wide_font():
        font = pygame.font.Font(_find_wide_font(), size * 2 // 3)
    else:
        font = pygame.font.Font(None, size)
    return font.render(text, True, color)


@functools.cache
def _find_wide_font() -> str | None:
    """Finds the file of an installed font that has many scripts."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Pygame warns on a system that lists no fonts.
        return pygame.font.match_font(_WIDE_FONTS)


class Window:
    """The window of the "human" render mode.

    Once the user has closed it, it stays closed, and the episode goes on at full speed.
    """

    def __init__(self, frames_a_second: int) -> None:
        self._frames_a_second = frames_a_second
        self._clock = pygame.time.Clock()
        self._was_closed_by_user = False

    def show(self, canvas: Canvas) -> None:
        """Shows a picture, and waits until the next one is due."""
        if self._was_closed_by_user:
            return
        # Pygame has one display, which any other library may close or resize. So each picture asks
        # for it again.
        try:
            pygame.display.init()
        except pygame.error as error:
            raise InputError(f"No window opens: {error}. Check SDL_VIDEODRIVER.") from error
        if any(event.type in (pygame.QUIT, pygame.WINDOWCLOSE) for event in pygame.event.get()):
            self._was_closed_by_user = True
            self.close()
            return

        screen = pygame.display.get_surface()
        size = canvas.surface.get_size()
        if screen is None or screen.get_size() != size:
            screen = pygame.display.set_mode(size)
            pygame.display.set_caption("conveyor-gym")
        screen.blit(canvas.surface, (0, 0))
        pygame.display.flip()
        self._clock.tick(self._frames_a_second)

    def close(self) -> None:
        """Closes the window. The next picture opens it again, unless the user closed it."""
        pygame.display.quit()
