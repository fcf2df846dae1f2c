"""Which page has control, and whether anyone is watching it."""

import math
import time

SILENCE_S = 1.5


class PageControl:
    """The event loop changes it. The control loop reads `absence`, which takes no lock."""

    def __init__(self, silence_s: float = SILENCE_S) -> None:
        self.silence_s = silence_s
        self.holder: object | None = None
        self._holder_key: str | None = None
        self._beat_s = -math.inf
        self._watching = False

    def arrive(self, page: object, key: str, *, in_session: bool) -> bool:
        """Whether it got control. A reloaded page brings the key that it had before."""
        if key == self._holder_key or (self.holder is None and not in_session):
            self.take(page, key)
        return self.holder is page

    def take(self, page: object, key: str) -> None:
        self._watching = False
        self.holder, self._holder_key = page, key

    def leave(self, page: object) -> None:
        if page is self.holder:
            self.holder = None

    def is_late(self, seen_s: float) -> bool:
        """Whether what a page sent at that time was held up, by the link or by this program."""
        return time.monotonic() - seen_s > self.silence_s

    def beat(self, page: object, seen_s: float, *, watching: bool) -> None:
        if page is self.holder and not self.is_late(seen_s):
            self._beat_s, self._watching = time.monotonic(), watching

    def absence(self) -> str | None:
        """Why nobody can be taken to be watching, or None."""
        if self.holder is None:
            return "The page was closed or reloaded."
        if not self._watching:
            return "The page was out of view."
        if time.monotonic() - self._beat_s > self.silence_s:
            return "The page went silent."
        return None
