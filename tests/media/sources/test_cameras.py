"""No test meets a real camera: FFmpeg's own real-time source stands in, and the device lists are made up."""

import asyncio
import errno
import io
import mmap
import os
import random
import struct
import threading

import av
import pytest
from av.device import DeviceInfo

from rtcodec.errors import RtcodecError
from rtcodec.media.formats import SourceSettings, VideoFormat
from rtcodec.media.sources import cameras, capture, demux, reopening
from rtcodec.media.sources import devices as listing
from rtcodec.media.sources import source as sources
from rtcodec.media.sources.cameras import camera_modes
from rtcodec.media.sources.capture import Capture
from rtcodec.media.sources.devices import Camera, choose_camera, list_cameras
from rtcodec.media.sources.source import Source
from tests.media.material import SMALL, numbers, read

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
        graph = f"color=size=64x48:rate={rate}:duration={seconds},geq=20+N:128:128,format=yuv420p{pace}"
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


def test_nodes_that_do_not_capture_are_not_cameras(monkeypatch):
    streaming, metadata = 0x04000000, 0x00800000
    nodes = {
        "/dev/video0": ("imx-capture", 1 | listing.MEDIA_CONTROLLED),
        "/dev/video1": ("Webcam", 1),
        "/dev/video2": ("Webcam", metadata),
        "/dev/video3": ("A codec", 1 | 0x8000),
        "/dev/video14": ("bcm2835-isp", 1),
    }

    def query(node):
        return struct.pack("16s32s32sIII12x", b"", b"", b"", 0, 0x84A00001, nodes[node][1] | streaming)

    monkeypatch.setattr(listing, "_query_capability", query)
    monkeypatch.setattr(
        av,
        "enumerate_input_devices",
        lambda _: [DeviceInfo(node, nodes[node][0], False, []) for node in nodes],
    )
    assert [camera.device for camera in list_cameras("linux")] == ["/dev/video1"]
    del nodes["/dev/video1"]
    with pytest.raises(RtcodecError, match="rpicam-vid"):
        choose_camera("", "linux")


def test_denied_access_is_told_with_what_gives_it(monkeypatch, tmp_path, caplog):
    monkeypatch.setattr(av, "enumerate_input_devices", lambda _: [])
    monkeypatch.setattr(listing, "V4L2_NODES", str(tmp_path / "video*"))
    monkeypatch.setattr(os, "access", lambda *_: False)
    (tmp_path / "video0").touch()
    for platform, remedy in (
        ("linux", "video0 is denied.*usermod"),
        ("darwin", "Privacy"),
        ("win32", "Privacy"),
    ):
        with pytest.raises(RtcodecError, match=remedy):
            choose_camera("", platform)
    assert "usermod" in listing.why_refused(Camera("v4l2", str(tmp_path / "video0"), ""))
    assert sources.default_source() == "sample"
    assert "usermod" in caplog.text


def test_windows_lists_its_cameras_without_a_microphone(monkeypatch):
    def fail(_):
        raise av.error.OSError(errno.EIO, "Input/output error")

    def list_in_the_log(_, format, options):
        for camera in ("USB Camera", "@device_pnp_2"), ("Virtual (2)", "@device_sw_3"):
            for part in (f'"{camera[0]}"', " (video", ")", "\n", f'  Alternative name "{camera[1]}"\n'):
                av.logging.log(av.logging.INFO, format, part)
        av.logging.log(av.logging.ERROR, format, "Could not enumerate audio only devices (or none found).\n")
        raise av.ExitError(1, "Immediate exit requested")

    monkeypatch.setattr(av, "enumerate_input_devices", fail)
    monkeypatch.setattr(av, "open", list_in_the_log)
    assert list_cameras("win32") == [
        Camera("dshow", "video=@device_pnp_2", "USB Camera"),
        Camera("dshow", "video=@device_sw_3", "Virtual (2)"),
    ]
    assert av.logging.get_level() is None


def test_a_camera_that_is_plugged_in_again_is_found_by_its_name(devices, monkeypatch):
    monkeypatch.setattr(listing, "list_cameras", lambda: list_cameras("linux"))
    assert listing.find_again(Camera("v4l2", "/dev/video2", "Capture card")).device == "/dev/video10"
    with pytest.raises(RtcodecError, match="gone"):
        listing.find_again(Camera("v4l2", "/dev/video2", "Another camera"))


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

    def demux(self):
        yield next(self.__getattr__("demux")())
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


class Driver:
    """Raw frames as a capture device gives them: in one mapped buffer, and with no duration."""

    def __init__(self, container, stamps):
        self._container, self._stamps = container, stamps
        self._buffer = mmap.mmap(-1, 64 * 48 * 3 // 2)
        self.given = 0

    def __getattr__(self, name):
        return getattr(self._container, name)

    def demux(self):
        stream = self._container.streams[0]
        for stamp in self._stamps[self.given :]:
            self._buffer[:] = bytes([20 + self.given]) * len(self._buffer)
            packet = av.Packet(self._buffer)
            packet.stream, packet.pts = stream, round(stamp / stream.time_base)
            self.given += 1
            yield packet
        raise av.BlockingIOError(errno.EAGAIN, "Resource temporarily unavailable")

    def close(self):
        self._buffer.close()  # this raises where a real driver's frames would point at nothing
        self._container.close()


@pytest.fixture
def drive(plug_in, monkeypatch):
    """Each opening gives frames at the next list's times and then stalls, or fails if that is None."""
    drivers, real_open = [], av.open

    def start(*openings):
        def open_driver(*_, **arguments):
            assert arguments["options"]["fflags"] == "+4"  # or a stall would block
            stamps = waiting.pop(0) if waiting else None
            if stamps is None:
                raise av.error.FileNotFoundError(errno.ENOENT, "No such file or directory")
            options = {"video_size": "64x48", "framerate": "1000000"}  # as avfoundation, which states no rate
            drivers.append(
                Driver(real_open(io.BytesIO(bytes(9999)), format="rawvideo", options=options), stamps)
            )
            return drivers[-1]

        waiting = list(openings)
        monkeypatch.setattr(av, "open", open_driver)
        return drivers

    plug_in()
    monkeypatch.setattr(demux, "LONGEST_BUSY", 0.2)
    monkeypatch.setattr(reopening, "FIRST_PAUSE", 0.01)
    return start


@pytest.mark.parametrize("rate", [30, 29, 15, 10])
def test_a_camera_that_states_no_rate_gives_each_tick_its_newest_frame(drive, rate):
    jitter = random.Random(1)
    drivers = drive([number / rate + jitter.uniform(0, 0.008) for number in range(70)])
    with Source(SourceSettings("camera", SMALL, duration=2)) as source:
        given = [(tick, numbers([picture])[0], drivers[0].given - 1) for tick, picture in source.ticks()]
    assert [tick for tick, _, _ in given] == list(range(20))
    assert all(
        number == newest and abs(number / rate - tick / 10) < 0.55 / rate + 0.008
        for tick, number, newest in given
    )


def test_no_frame_points_into_the_drivers_buffer_once_it_is_closed(drive):
    drive([0, 0.1, 0.2])
    shots = sources.choose_feed(SourceSettings("camera", SMALL)).shots()
    first, second = next(shots), next(shots)
    shots.close()
    assert [shot.frame.to_ndarray()[0, 0] for shot in (first, second)] == [20, 21]


async def test_a_camera_that_stalls_in_a_call_is_told_and_opened_again(drive, monkeypatch, caplog):
    monkeypatch.setattr(capture, "STALL_SECONDS", 0.05)
    monkeypatch.setattr(capture, "STALL_FRAMES", 0)
    drivers, changes = drive([5.0], *[None] * 15, [90.0]), []
    async with asyncio.timeout(60), Capture(SourceSettings("camera", SMALL), on_stall=changes.append) as call:
        while False not in changes:
            frame = await anext(call)
    assert (changes[:2], len(drivers)) == ([True, False], 2)
    assert "stopped giving pictures; opening it again" in caplog.text
    assert frame.tick < 600  # the new opening's clock is not taken for the old one's


def test_outside_a_call_a_camera_that_stays_away_keeps_what_it_gave(drive, monkeypatch):
    monkeypatch.setattr(reopening, "PATIENCE", 0.0)
    drive([0, 0.1])
    with Source(SourceSettings("camera", SMALL)) as source:
        assert numbers(source) == [0, 1]
    assert "camera under test broke off" in source.feed.damage
