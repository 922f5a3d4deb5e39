"""Sources that may stall or drop, and are then opened again."""

import logging
import threading
import time
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace

from rtcodec.errors import RtcodecError
from rtcodec.media.formats import SourceSettings
from rtcodec.media.sources.feeds import Feed, Shots
from rtcodec.media.sources.shots import ROUNDING, Shot

FIRST_PAUSE = 0.25  # seconds before a new try; it doubles up to the longest
LONGEST_PAUSE = 4.0
PATIENCE = 30.0  # seconds without a picture, where nobody is there to hang up

logger = logging.getLogger(__name__)


class ReopeningFeed(Feed):
    """With a `stop` event it tries until that is set. Without one it gives up after a while."""

    def __init__(self, settings: SourceSettings, stop: threading.Event | None = None) -> None:
        super().__init__(settings)
        self._stop = stop
        self._end: float | None = None  # of the last shot that was given
        self._last_time = self._last_heard = 0.0  # its time on the source's clock, and on ours

    @property
    def is_live(self) -> bool:
        return not self.can_repeat

    @abstractmethod
    def connection(self) -> Shots:
        """Returns at the source's true end, and raises at any other. It uses `resumed` or `continued`."""

    def shots(self) -> Shots:
        self._end, pause = None, FIRST_PAUSE
        while True:
            end_before = self._end
            try:
                yield from self.connection()
                return
            except RtcodecError as error:
                if self._end is None:
                    raise
                if self._end != end_before:
                    logger.warning("%s; opening it again", error)
                    pause = FIRST_PAUSE
                elif self._stop is None and time.monotonic() - self._last_heard > PATIENCE:
                    self.note_damage(f"{self.name} broke off at {self._end:.1f} s and did not come back")
                    return
            if (self._stop or threading.Event()).wait(pause):
                return
            pause = min(2 * pause, LONGEST_PAUSE)

    def resumed(self, shots: Iterator[Shot]) -> Iterator[Shot]:
        """A stored video starts again from its beginning, and goes on where it broke off."""
        broken_off = self._end
        for shot in shots:
            if broken_off is None or shot.end > broken_off + ROUNDING:
                yield self._given(shot)

    def continued(self, shots: Iterator[Shot]) -> Iterator[Shot]:
        """A live source goes on with whatever is live now, after a gap as long as its absence."""
        start = 0.0 if self._end is None else None
        for shot in shots:
            if start is None:
                start = max(self._end or 0.0, self._last_time + time.monotonic() - self._last_heard)
            yield self._given(replace(shot, time=start + shot.time))

    def _given(self, shot: Shot) -> Shot:
        self._end, self._last_time, self._last_heard = shot.end, shot.time, time.monotonic()
        return shot
