"""The window of the "human" render mode."""

import pygame

from conveyor_gym.errors import InputError
from conveyor_gym.support.drawing.canvas import Canvas


class Window:
    """Once the user has closed it, it stays closed, and the episode goes on at full speed.

    pygame has one display, which any other library may close or resize. So none of it is kept, and
    each picture asks for it again.
    """

    def __init__(self, frames_a_second: int) -> None:
        self._clock, self._frames_a_second = pygame.time.Clock(), frames_a_second
        self._dismissed = False

    def show(self, canvas: Canvas) -> None:
        if self._dismissed:
            return
        try:
            pygame.display.init()
        except pygame.error as error:
            raise InputError(f"No window opens: {error}. Check SDL_VIDEODRIVER.") from error
        if any(event.type in (pygame.QUIT, pygame.WINDOWCLOSE) for event in pygame.event.get()):
            self._dismissed = True
            self.close()
            return
        screen, size = pygame.display.get_surface(), canvas.surface.get_size()
        if screen is None or screen.get_size() != size:
            screen = pygame.display.set_mode(size)
            pygame.display.set_caption("conveyor-gym")
        screen.blit(canvas.surface, (0, 0))
        pygame.display.flip()
        self._clock.tick(self._frames_a_second)

    def close(self) -> None:
        pygame.display.quit()
