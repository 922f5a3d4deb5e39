"""Which cameras there are, and why one may not be used."""

import contextlib
import glob
import itertools
import os
import re
import struct
import sys
from dataclasses import dataclass
from pathlib import Path

import av
from av.device import DeviceInfo

from rtcodec.errors import RtcodecError
from rtcodec.media.sources.tracks import logging_on

DRIVERS = {"darwin": "avfoundation", "win32": "dshow"}
DEFAULT_DRIVER = "v4l2"
SCREEN_PREFIX = "Capture screen"  # avfoundation lists screens among the cameras
PRIVACY_SETTINGS = {
    "avfoundation": "allow the terminal in System Settings > Privacy & Security > Camera",
    "dshow": "allow desktop apps in Settings > Privacy & security > Camera",
}
DSHOW_ENTRY = re.compile(r'"(.*)" \((.*)\)\n +Alternative name "(.*)"')

V4L2_NODES = "/dev/video*"
# From linux/videodev2.h. Of struct v4l2_capability we need the whole device's and this node's capabilities.
VIDIOC_QUERYCAP = 0x80685600
V4L2_CAPABILITY = struct.Struct("84xII12x")
VIDEO_CAPTURE, MEMORY_TO_MEMORY, MEDIA_CONTROLLED, HAS_DEVICE_CAPS = 0x1, 0xC000, 0x20000000, 0x80000000
# A Raspberry Pi's image processors, codecs and raw sensor ports, some of which claim to capture.
RASPBERRY_PI_NODES = ("bcm2835-isp", "bcm2835-codec", "pispbe", "rpivid", "rpi-hevc", "unicam", "rp1-cfe")


@dataclass(frozen=True)
class Camera:
    driver: str  # FFmpeg's name for the platform's capture device
    device: str  # what the driver opens
    description: str


def list_cameras(platform: str = sys.platform) -> list[Camera]:
    """The default camera comes first."""
    driver = DRIVERS.get(platform, DEFAULT_DRIVER)
    devices = [
        device
        for device in _devices(driver)
        if "video" in (device.media_types or ["video"])
        and not device.description.startswith((SCREEN_PREFIX, *RASPBERRY_PI_NODES))
        and (driver != DEFAULT_DRIVER or _captures(device.name))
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
        raise RtcodecError(why_none(platform))
    raise RtcodecError(f"there is no camera {wanted!r}; `rtcodec cameras` lists those that there are")


def find_again(camera: Camera) -> Camera:
    """A camera that is plugged in again may get another device, and another camera may get its old one."""
    listed = [each for each in list_cameras() if each.driver == camera.driver]
    if camera in listed or camera.description.startswith("/") or not listed:
        return camera
    if same := next((each for each in listed if each.description == camera.description), None):
        return same
    raise RtcodecError(f"the camera {camera.description} is gone")


def denied_access(pattern: str | None = None) -> str | None:
    """Linux leaves out of its list the cameras that this user may not open."""
    for node in sorted(glob.glob(pattern or V4L2_NODES)):
        if not os.access(node, os.R_OK | os.W_OK):
            try:
                group = Path(node).group()
            except (KeyError, OSError):  # a container knows the group only by its number
                group = "video"
            group = "video" if group == "root" else group
            return (
                f"access to the camera {node} is denied; join the group {group}"
                f" (sudo usermod -aG {group} $USER) and log in again"
            )
    return None


def why_none(platform: str = sys.platform) -> str:
    driver = DRIVERS.get(platform, DEFAULT_DRIVER)
    if driver != DEFAULT_DRIVER:
        return f"no camera was found; if there is one, {PRIVACY_SETTINGS[driver]}"
    if any(device.description.startswith(RASPBERRY_PI_NODES) for device in _devices(driver)):
        return (
            "no camera was found; pipe in a Raspberry Pi's own: rpicam-vid -t 0 -n --inline -o - | rtcodec …"
        )
    return denied_access() or "no camera was found; the source `sample` needs none"


def why_refused(camera: Camera) -> str:
    if camera.driver in PRIVACY_SETTINGS:
        return f"if no other program is using it, {PRIVACY_SETTINGS[camera.driver]}"
    return denied_access(glob.escape(camera.device)) or "is it in use?"


def _devices(driver: str) -> list[DeviceInfo]:
    try:
        return av.enumerate_input_devices(driver)
    except (av.FFmpegError, ValueError):
        return _logged_dshow_devices() if driver == "dshow" else []


def _logged_dshow_devices() -> list[DeviceInfo]:
    """On a machine with no microphone the proper listing fails as a whole. The one in the log does not."""
    with logging_on(), av.logging.Capture() as log, contextlib.suppress(av.FFmpegError, ValueError):
        av.open("dummy", format="dshow", options={"list_devices": "true"}).close()
    entries = DSHOW_ENTRY.findall("".join(message for _, _, message in log))
    return [DeviceInfo(name, description, False, kinds.split(", ")) for description, kinds, name in entries]


def _captures(node: str) -> bool:
    """FFmpeg goes by the whole device's capabilities, and so lists a webcam's metadata node too."""
    try:
        whole, own = V4L2_CAPABILITY.unpack(_query_capability(node))
    except (OSError, ImportError):
        return True
    capabilities = own if whole & HAS_DEVICE_CAPS else whole
    return capabilities & (VIDEO_CAPTURE | MEMORY_TO_MEMORY | MEDIA_CONTROLLED) == VIDEO_CAPTURE


def _query_capability(node: str) -> bytes:
    import fcntl

    with open(node, "rb", buffering=0) as device:
        return fcntl.ioctl(device, VIDIOC_QUERYCAP, bytes(V4L2_CAPABILITY.size))


def _address(driver: str, name: str) -> str:
    if driver == "dshow":
        return f"video={name.removeprefix('video=')}"
    return f"{name}:none" if driver == "avfoundation" else name  # none: no microphone
