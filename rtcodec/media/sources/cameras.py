"""Pictures from a camera, through the capture device that FFmpeg has for each platform."""

import itertools
import threading
from collections.abc import Iterator

from rtcodec.errors import RtcodecError
from rtcodec.media.formats import SourceSettings, VideoFormat
from rtcodec.media.sources.demux import NO_PROBING, SilenceError, VideoInput
from rtcodec.media.sources.devices import Camera, find_again, why_refused
from rtcodec.media.sources.feeds import Clock, Shots
from rtcodec.media.sources.reopening import ReopeningFeed

# Cameras refuse rates that they do not list, FFmpeg's default of 29.97 among them. We thin the frames.
RATES = ("30", "25", "15", "60", None)
SIZES = ((640, 480), (1280, 720), (1920, 1080))
OPEN_TIMEOUT = 10.0  # seconds until the first frame
# AVFMT_FLAG_NONBLOCK, which has no name as an option. Without it a stalled camera blocks its reader for ever.
NON_BLOCKING = {"fflags": "+4"}


def camera_modes(video: VideoFormat, asked: tuple[int, int] | None = None) -> Iterator[dict[str, str]]:
    """Options to try in turn: the size asked for, the least common one that covers ours, the camera's own."""
    covering = [(width, height) for width, height in SIZES if width >= video.width and height >= video.height]
    sizes = [f"{width}x{height}" for width, height in filter(None, (asked, *covering[:1]))]
    rates = sorted(RATES, key=lambda rate: rate is None or int(rate) < video.fps)
    for size, rate in itertools.product([*sizes, None], rates):
        yield {name: value for name, value in (("video_size", size), ("framerate", rate)) if value}


class CameraFeed(ReopeningFeed):
    clock = Clock.ITS_OWN

    def __init__(self, settings: SourceSettings, camera: Camera, stop: threading.Event | None = None) -> None:
        super().__init__(settings, stop)
        self.name = f"the camera {camera.description}"
        self._camera = camera

    def connection(self) -> Shots:
        with self._open(self._camera if self._end is None else find_again(self._camera)) as video:
            yield from self.continued(video.shots(lambda _: None, is_live=True))  # a bad frame is usual
        raise RtcodecError(f"{self.name} has stopped giving pictures")

    def _open(self, camera: Camera) -> VideoInput:
        for mode in camera_modes(self.settings.format, self.settings.raw_size):
            try:
                return VideoInput(
                    self.name,
                    camera.device,
                    is_camera=True,
                    format=camera.driver,
                    options=mode | NO_PROBING | NON_BLOCKING,
                    timeout=(OPEN_TIMEOUT, None),
                )
            except RtcodecError as error:
                refusal = error
                if isinstance(error, SilenceError):  # it took the mode, so another would not help
                    break
        raise RtcodecError(f"{refusal}; {why_refused(camera)}")
