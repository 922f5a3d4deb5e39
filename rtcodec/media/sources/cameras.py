"""Cameras, through the capture device that FFmpeg has for each platform."""

import itertools
import sys
from collections.abc import Iterator
from dataclasses import dataclass

import av

from rtcodec.errors import RtcodecError
from rtcodec.media.formats import SourceSettings, VideoFormat
from rtcodec.media.sources.demux import VideoInput
from rtcodec.media.sources.feeds import NO_PROBING, Clock, Feed, Shots

DRIVERS = {"darwin": "avfoundation", "win32": "dshow"}
DEFAULT_DRIVER = "v4l2"
# Cameras refuse rates that they do not list, FFmpeg's default of 29.97 among them. We thin the frames.
RATES = ("30", "25", "15", "60", None)
SIZES = ((640, 480), (1280, 720), (1920, 1080))
SCREEN_PREFIX = "Capture screen"  # avfoundation lists screens among the cameras


@dataclass(frozen=True)
class Camera:
    driver: str  # FFmpeg's name for the platform's capture device
    device: str  # what the driver opens
    description: str


def list_cameras(platform: str = sys.platform) -> list[Camera]:
    """The default camera comes first."""
    driver = DRIVERS.get(platform, DEFAULT_DRIVER)
    try:
        devices = av.enumerate_input_devices(driver)
    except (av.FFmpegError, ValueError):
        return []
    devices = [
        device
        for device in devices
        if "video" in (device.media_types or ["video"]) and not device.description.startswith(SCREEN_PREFIX)
    ]
    if driver == DEFAULT_DRIVER:  # these come in the folder's order
        devices.sort(key=lambda device: (len(device.name), device.name))
    devices.sort(key=lambda device: not device.is_default)
    return [Camera(driver, _address(driver, each.name), each.description or each.name) for each in devices]


def choose_camera(wanted: str, platform: str = sys.platform) -> Camera:
    """By its number in the list, its device, or part of its description. An empty name is the first."""
    cameras = list_cameras(platform)
    driver = DRIVERS.get(platform, DEFAULT_DRIVER)
    matches = itertools.chain(
        (camera for number, camera in enumerate(cameras) if wanted in ("", str(number))),
        (camera for camera in cameras if _address(driver, wanted) == camera.device),
        (camera for camera in cameras if wanted.casefold() == camera.description.casefold()),
        (
            camera
            for camera in cameras
            if not wanted.isdigit() and wanted.casefold() in camera.description.casefold()
        ),
    )
    if camera := next(matches, None):
        return camera
    if wanted.startswith("/") or (wanted and not cameras and driver != DEFAULT_DRIVER):
        return Camera(driver, _address(driver, wanted), wanted)  # a link, or one that the driver cannot list
    if not cameras:
        raise RtcodecError("no camera was found; the source `sample` needs none")
    raise RtcodecError(f"there is no camera {wanted!r}; `rtcodec cameras` lists those that there are")


def _address(driver: str, name: str) -> str:
    if driver == "dshow":
        return f"video={name.removeprefix('video=')}"
    return f"{name}:none" if driver == "avfoundation" else name  # none: no microphone


def camera_modes(video: VideoFormat) -> Iterator[dict[str, str]]:
    """Options to try in turn: first the least common size that covers ours, last the camera's choice."""
    sizes = [
        f"{width}x{height}" for width, height in SIZES if width >= video.width and height >= video.height
    ]
    rates = sorted(RATES, key=lambda rate: rate is None or int(rate) < video.fps)
    for size, rate in itertools.product([*sizes[:1], None], rates):
        yield {name: value for name, value in (("video_size", size), ("framerate", rate)) if value}


class CameraFeed(Feed):
    clock = Clock.ITS_OWN

    def __init__(self, settings: SourceSettings, camera: Camera) -> None:
        super().__init__(settings)
        self._camera = camera

    def shots(self) -> Shots:
        with self._open() as video:
            yield from video.shots(on_damage=lambda _: None)  # cameras send a bad frame now and then
        raise RtcodecError(f"{video.name} has stopped giving pictures")

    def _open(self) -> VideoInput:
        camera = self._camera
        name = f"the camera {camera.description}"
        for mode in camera_modes(self.settings.format):
            try:
                return VideoInput(name, camera.device, format=camera.driver, options=mode | NO_PROBING)
            except RtcodecError as error:
                refusal = error
        raise RtcodecError(f"{refusal}; is it in use, or is access to it not allowed?")
