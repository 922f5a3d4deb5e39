"""What goes wrong around a call: an older recording, a full disk, a closed terminal, a stalled camera."""

import json
import os
import pty
import signal
import subprocess
import threading
import time
from dataclasses import replace

import pytest

from rtcodec.cli.main import run
from rtcodec.errors import RtcodecError
from rtcodec.live import stalls
from rtcodec.live.events import FrameShown, Notice
from rtcodec.live.loopback import LoopbackCall
from rtcodec.live.recording.recorder import finishing, record
from rtcodec.media.container.playback import Playback
from rtcodec.media.container.recording import Recording
from rtcodec.media.files import set_aside
from rtcodec.media.sources import capture
from rtcodec.media.sources.scene import draw_scene
from rtcodec.media.sources.source import read_pictures
from rtcodec.transport.streams.video.sender import KEY_FRAME_INTERVAL
from tests.live.calls import PATIENCE, SCENE, SETTINGS, dialling, listening, running
from tests.live.test_commands import RTCODEC, SMALL, has_pictures, wait_until
from tests.viewer.script import ScriptedCall, sent, shown


def test_a_second_call_keeps_every_file_of_the_first(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"--output": "a.rtc", "--recon": "a.y4m", "--stats": "a.csv", "--report": "a.json"}
    for name in (*names.values(), "a-1.rtc"):
        (tmp_path / name).write_text(name)
    outputs = [word for pair in names.items() for word in pair]
    assert run(["demo", "missing.mp4", "--headless", *outputs]) == 1
    assert len(list(tmp_path.iterdir())) == 5
    assert run(["demo", "scene", *SMALL, "--duration", "0.5", "--headless", *outputs]) == 0
    told = capsys.readouterr().err
    for name, kept in zip(names.values(), ("a-2.rtc", "a-1.y4m", "a-1.csv", "a-1.json"), strict=True):
        assert (tmp_path / kept).read_text() == name and f"{name} is kept as {kept}" in told
    assert list(Playback(Recording("a.rtc")))


def test_older_images_are_kept_under_one_number(tmp_path):
    for name in ("0.png", "1.png", "1-1.png"):
        (tmp_path / name).write_text(name)
    assert "%d-2.png" in set_aside(tmp_path / "%d.png")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["0-2.png", "1-1.png", "1-2.png"]


@pytest.fixture
def small_disk(tmp_path):
    mount = ["mount", "-t", "tmpfs", "-o", "size=24k", "tmpfs", tmp_path]
    if os.name != "posix" or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("this needs the right to mount a small file system")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


@pytest.mark.parametrize("name", ["a.rtc", "a.y4m", "a.mp4", "a.mkv"])
async def test_a_full_disk_stops_the_recording_and_not_the_call(small_disk, name, capfd):
    (small_disk / "ballast").write_bytes(bytes(20_000 if name == "a.rtc" else 8000))
    call = LoopbackCall(
        replace(SETTINGS, bitrate=64_000), replace(SCENE, format=replace(SCENE.format, fps=30))
    )
    with pytest.raises(RtcodecError, match="No space left"), finishing(record(call, small_disk / name)):
        async with running(call) as log:
            await log.until(lambda: "recording has stopped" in "".join(call.warnings.values()))
            await log.more(FrameShown, 3)
    if name == "a.rtc":
        assert len(list(Playback(Recording(small_disk / name)))) > 3
    else:
        assert len(read_pictures(small_disk / name, 64, 48, 30)) >= 3
    assert "Traceback" not in capfd.readouterr().err


def test_closing_the_terminal_ends_a_call_as_ctrl_c_does(tmp_path):
    terminal, line = pty.openpty()
    arguments = ["demo", "scene", *SMALL, "--headless", "--output=a.rtc", "--recon=a.y4m", "--report=a.json"]
    with subprocess.Popen([*RTCODEC, *arguments], cwd=tmp_path, stdin=line, stdout=line, stderr=line) as demo:
        os.close(line)
        os.set_blocking(terminal, False)

        def has_begun():
            with pytest.raises(BlockingIOError):
                while True:
                    os.read(terminal, 4096)
            return has_pictures(tmp_path / "a.y4m", 5)

        wait_until(has_begun, demo)
        os.close(terminal)
        for _ in range(2):  # from the system, and from the shell
            demo.send_signal(signal.SIGHUP)
            time.sleep(0.01)
        assert demo.wait(PATIENCE) == 0
    assert json.loads((tmp_path / "a.json").read_text())["sent"]["frames"] >= 5
    assert not Playback(Recording(tmp_path / "a.rtc")).losses


async def test_a_stalled_camera_is_told_on_both_sides_and_so_is_its_return(monkeypatch):
    monkeypatch.setattr(stalls, "STALL_TIME", 0.5)
    monkeypatch.setattr(capture, "STALL_SECONDS", 0.5)
    is_working = threading.Event()
    is_working.set()
    camera = replace(SCENE, pictures=iter(lambda: is_working.wait(PATIENCE) and draw_scene(64, 48, 0), False))
    async with (
        running(listening(SETTINGS)) as far,
        running(dialling(far.address[:2], SETTINGS, camera)) as near,
    ):
        await far.more(FrameShown, 2)
        is_working.clear()
        await far.until(lambda: stalls.FAR in far.call.warnings and stalls.OWN in near.call.warnings)
        assert stalls.FAR not in near.call.warnings
        is_working.set()
        await far.until(lambda: not far.call.warnings and not near.call.warnings)
    assert "stalled" in near.of(Notice)[0].text and "is back" in far.of(Notice)[-1].text


@pytest.mark.parametrize("is_one_way", [False, True])
def test_only_where_none_can_be_asked_for_is_a_key_frame_waited_for_quietly(is_one_way, monkeypatch):
    monkeypatch.setattr(ScriptedCall, "has_one_way_peer", is_one_way)
    call = ScriptedCall()
    watcher = stalls.Stalls(call)
    call.observe(watcher)

    def is_told(seconds):
        watcher.look(joined + seconds)
        return stalls.FAR in call.warnings

    call.begin()
    joined = time.monotonic()
    assert (is_told(KEY_FRAME_INTERVAL + 1), is_told(20)) == (not is_one_way, True)
    call.tell(shown(sent(0, joined + 20)))
    assert (is_told(21), is_told(25)) == (False, True)
