"""The window of the "human" render mode."""

import pygame

from conveyor_gym.pictures.canvas import Canvas


class Window:
    """Once the user has closed it, it stays closed, and the episode goes on at full speed."""

    def __init__(self, first: Canvas, frames_a_second: int) -> None:
        pygame.display.init()
        self._window: pygame.Window | None = pygame.Window("conveyor-gym", first.surface.get_size())
        self._clock, self._frames_a_second = pygame.time.Clock(), frames_a_second

    def show(self, canvas: Canvas) -> None:
        if any(event.type in (pygame.QUIT, pygame.WINDOWCLOSE) for event in pygame.event.get()):
            self.close()
        if self._window:
            self._window.get_surface().blit(canvas.surface)
            self._window.flip()
            self._clock.tick(self._frames_a_second)

    def close(self) -> None:
        if self._window:
            self._window.destroy()
            self._window = None
