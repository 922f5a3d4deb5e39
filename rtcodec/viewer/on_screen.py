"""On-screen PSNR: what the viewer sees, stale or not, against what the camera saw."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

from rtcodec.live.events import Event, FrameDropped, FrameSent, FrameShown
from rtcodec.picture import Picture, psnr

ALLOWANCE = 0.3  # s beyond the channel's delay and the user's buffer in which a frame is on time
REMEMBERED_FRAMES = 4096  # of those sent; more than any link holds


@dataclass(frozen=True)
class _Shown:
    captured: float
    shown: float
    picture: Picture


class OnScreen:
    """Scores each source picture against the newest picture, up to its own, that was shown on time.

    It needs the events of both ends. Scores begin with the first picture shown.
    """

    def __init__(self) -> None:
        self._captured: dict[int, float] = {}  # by frame number
        self._sources: deque[tuple[float, Picture]] = deque()
        self._shown: deque[_Shown] = deque()
        self._picture: Picture | None = None

    def add(self, event: Event) -> None:
        if isinstance(event, FrameSent | FrameDropped):
            self._sources.append((event.captured, event.source))
        if isinstance(event, FrameSent):
            self._captured[event.number] = event.captured
            if len(self._captured) > REMEMBERED_FRAMES:
                del self._captured[next(iter(self._captured))]
        if isinstance(event, FrameShown) and event.number in self._captured:
            self._shown.append(_Shown(self._captured[event.number], event.shown, event.picture))

    def captured(self, number: int) -> float | None:
        return self._captured.get(number)

    def scores(self, now: float, accepted_delay: float) -> list[tuple[float, float]]:
        """The time of capture and the PSNR of each source picture whose time has run out since last asked."""
        scores = []
        # A dropped frame is told of before the frame that was being encoded meanwhile.
        self._sources = deque(sorted(self._sources, key=lambda source: source[0]))
        while self._sources and (due := self._sources[0][0] + accepted_delay + ALLOWANCE) <= now:
            captured, source = self._sources.popleft()
            while self._shown and self._shown[0].captured <= captured and self._shown[0].shown <= due:
                self._picture = self._shown.popleft().picture
            if self._picture is not None and self._picture.size == source.size:  # the page may enlarge it
                scores.append((captured, psnr(source, self._picture)))
        return scores
