"""The states that one stream of events has yet to send."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator

import anyio

#: A stream with no news sends a comment so often, so that a screen can tell that it is cut off.
_HEARTBEAT_SECONDS = 2
#: A stream that is this many states behind skips the oldest.
_BACKLOG = 64


class Inbox:
    """A belt's watcher. It takes states from any thread, and gives them to the event loop."""

    def __init__(self) -> None:
        self._states: deque[bytes | None] = deque(maxlen=_BACKLOG)
        self._news = asyncio.Event()
        self._loop = asyncio.get_running_loop()

    def __call__(self, state: bytes | None) -> None:
        """Adds a state to send. `None` ends the stream."""
        self._states.append(state)
        self._loop.call_soon_threadsafe(self._news.set)

    async def events(self) -> AsyncIterator[bytes]:
        """Gives each state as a server-sent event."""
        while True:
            self._news.clear()
            while self._states:
                state = self._states.popleft()
                if state is None:
                    return
                yield b"data: " + state + b"\n\n"
            with anyio.move_on_after(_HEARTBEAT_SECONDS) as wait:
                await self._news.wait()
            if wait.cancelled_caught:
                yield b":\n\n"
