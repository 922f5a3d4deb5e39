"""No test meets a real camera: FFmpeg's own real-time source stands in, and the device lists are made up."""

import asyncio
import threading

import av
import pytest
from av.device import DeviceInfo

from rtcodec.errors import RtcodecError
from rtcodec.media.formats import SourceSettings, VideoFormat
from rtcodec.media.sources import cameras, demux
from rtcodec.media.sources import source as sources
from rtcodec.media.sources.cameras import Camera, camera_modes, choose_camera, list_cameras
from rtcodec.media.sources.capture import Capture
from rtcodec.media.sources.source import Source
from tests.media.material import SMALL, read

DEVICES = {
    "v4l2": [
        DeviceInfo("/dev/video10", "Capture card", False, []),
        DeviceInfo("/dev/video2", "Integrated Camera", False, ["video"]),
    ],
    "avfoundation": [
        DeviceInfo("0", "Desk View", False, ["video"]),
        DeviceInfo("1", "FaceTime HD Camera", True, ["video"]),
        DeviceInfo("2", "Capture screen 0", False, ["video"]),
        DeviceInfo("0", "Microphone", False, ["audio"]),
    ],
    "dshow": [
        DeviceInfo("@device_cm_1", "Microphone (USB)", False, ["audio"]),
        DeviceInfo("@device_pnp_2", "USB Camera", False, ["video"]),
    ],
}


@pytest.fixture
def devices(monkeypatch):
    monkeypatch.setattr(av, "enumerate_input_devices", DEVICES.get)


@pytest.fixture
def plug_in(monkeypatch):
    def plug(rate=30, seconds=60, pace=",realtime"):
        graph = f"testsrc=size=128x96:rate={rate}:duration={seconds},format=yuyv422{pace}"
        monkeypatch.setattr(sources, "choose_camera", lambda _: Camera("lavfi", graph, "under test"))

    return plug


@pytest.mark.parametrize(
    ("platform", "wanted", "driver", "device"),
    [
        ("linux", "", "v4l2", "/dev/video2"),
        ("linux", "1", "v4l2", "/dev/video10"),
        ("linux", "card", "v4l2", "/dev/video10"),
        ("linux", "/dev/v4l/by-id/usb-cam", "v4l2", "/dev/v4l/by-id/usb-cam"),
        ("darwin", "", "avfoundation", "1:none"),
        ("darwin", "desk view", "avfoundation", "0:none"),
        ("win32", "", "dshow", "video=@device_pnp_2"),
        ("win32", "USB Camera", "dshow", "video=@device_pnp_2"),
    ],
)
def test_each_platform_names_its_camera_its_own_way(devices, platform, wanted, driver, device):
    camera = choose_camera(wanted, platform)
    assert (camera.driver, camera.device) == (driver, device)


def test_screens_and_microphones_are_not_cameras(devices):
    assert [camera.description for camera in list_cameras("darwin")] == ["FaceTime HD Camera", "Desk View"]
    assert sources.default_source() == "camera"
    with pytest.raises(RtcodecError, match="rtcodec cameras"):
        choose_camera("screen", "darwin")


def test_without_a_camera_the_default_is_the_sample(monkeypatch):
    monkeypatch.setattr(av, "enumerate_input_devices", lambda _: [])
    assert sources.default_source() == "sample"
    with pytest.raises(RtcodecError, match="no camera"):
        read("camera")


def test_modes_go_from_the_fitting_to_the_cameras_own():
    modes = list(camera_modes(VideoFormat(704, 576, 50)))
    assert modes[0] == {"video_size": "1280x720", "framerate": "60"}
    assert modes[-1] == {}


def test_a_camera_that_refuses_rates_is_asked_for_others(plug_in, monkeypatch):
    asked = []

    def choosy(name, device, **arguments):
        asked.append(arguments["options"].get("framerate"))
        if asked[-1] != "15":
            raise RtcodecError("frame rate not supported")
        return demux.VideoInput(name, device, **arguments)

    plug_in(rate=15, pace="")
    monkeypatch.setattr(cameras, "VideoInput", choosy)
    assert len(read("camera", duration=0.5)) == 5
    assert asked[0] != asked[-1] == "15"


class Watched:
    """A container that is busy after each packet, as on a Mac, and notes the threads that touch it."""

    def __init__(self, container, threads):
        self._container, self._threads = container, threads
        threads.append(("open", threading.get_ident()))

    def __getattr__(self, name):
        self._threads.append((name, threading.get_ident()))
        return getattr(self._container, name)

    def demux(self, stream):
        yield next(self.__getattr__("demux")(stream))
        raise av.BlockingIOError(35, "Resource temporarily unavailable")


async def test_a_busy_camera_is_read_on_and_by_one_thread_only(plug_in, monkeypatch):
    threads, real_open = [], av.open
    plug_in()
    monkeypatch.setattr(av, "open", lambda *given, **named: Watched(real_open(*given, **named), threads))
    async with asyncio.timeout(60):
        async with Capture(SourceSettings("camera", SMALL)) as capture:
            ticks = [(await anext(capture)).tick for _ in range(3)]
        await asyncio.to_thread(capture._thread.join)
    assert ticks == sorted(set(ticks))
    assert threads[-1][0] == "close"
    assert {thread for _, thread in threads} == {capture._thread.ident}


def test_a_camera_that_slows_down_leaves_gaps_and_repeats_nothing(plug_in):
    plug_in(rate=5, pace="")
    with Source(SourceSettings("camera", SMALL, duration=1)) as source:
        assert [tick for tick, _ in source.ticks()] == [0, 2, 4, 6, 8]


async def test_a_camera_that_is_unplugged_ends_with_one_line(plug_in):
    plug_in(seconds=0.3)
    with pytest.raises(RtcodecError, match=r"camera under test has stopped.*\Z"):
        async with asyncio.timeout(60), Capture(SourceSettings("camera", SMALL)) as capture:
            async for _ in capture:
                pass
