"""Sound and text in real calls on loopback. A busy machine may delay sound, so times are judged in files."""

import asyncio
import contextlib
import os
import pty
import select
import subprocess
import termios
from dataclasses import replace

import numpy as np
import pytest

import rtcodec
from rtcodec.carriers.lines.addresses import parse_line
from rtcodec.carriers.lines.carrier import LineCarrier
from rtcodec.cli.main import run
from rtcodec.live import speaking
from rtcodec.live.call import Call
from rtcodec.live.events import FrameShown, Notice, SoundPlayed, Text
from rtcodec.live.loopback import LoopbackCall
from rtcodec.live.recording.recorder import finishing, record, record_sound
from rtcodec.media.audio.inputs import read_sound
from rtcodec.media.audio.samples import RATE
from rtcodec.media.sources.scene import draw_scene
from rtcodec.transport.wire import hello
from tests.live.calls import PATIENCE, SCENE, SETTINGS, dialling, listening, running
from tests.live.test_commands import RTCODEC, SMALL
from tests.sounds import babble, claps_in, find, write_claps, write_sound
from tools.compatibility.loopback import free_port
from tools.links.cable import Cable

WORDS = babble(2)
needs_pipes = pytest.mark.skipif(os.name != "posix", reason="this needs named pipes and terminals")


def frames_heard(log):
    return sum(len(event.heard) for event in log.of(SoundPlayed))


async def test_lips_and_sound_agree_in_every_recording(tmp_path):
    write_claps(tmp_path / "in.mkv", 4, [1.0, 2.0, 3.0])
    call = LoopbackCall(replace(SETTINGS, audio="source"), replace(SCENE, name=str(tmp_path / "in.mkv")))
    with contextlib.ExitStack() as stack:
        for name in ("a.rtc", "a.mp4", "a.mkv"):
            stack.enter_context(finishing(record(call, tmp_path / name)))
        for name in ("a.wav", "a.pcm"):
            stack.enter_context(finishing(record_sound(call, str(tmp_path / name))))
        await call.run()
    assert run(["decode", str(tmp_path / "a.rtc"), str(tmp_path / "b.mp4")]) == 0
    for name in ("a.mp4", "a.mkv", "b.mp4"):
        flashes, beeps = claps_in(tmp_path / name)
        assert len(flashes) == 3 and all(min(abs(each - np.array(beeps))) < 0.04 for each in flashes), name
    for name in ("a.wav", "a.pcm"):
        assert (
            find(
                read_sound(str(tmp_path / "in.mkv"))[RATE // 2 : 3 * RATE // 2],
                read_sound(str(tmp_path / name)),
            )[1]
            > 0.9
        )


@pytest.mark.parametrize(
    ("audio", "reason"),
    [("source", "has no sound"), ("junk.wav", "cannot read sound"), ("a.y4m", "has no sound")],
)
async def test_bad_sound_is_told_and_the_picture_goes_on(audio, reason, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "junk.wav").write_bytes(b"RIFF" + bytes(100))
    (tmp_path / "a.y4m").write_bytes(b"YUV4MPEG2 W32 H32 F10:1\nFRAME\n" + bytes(1536))
    async with running(LoopbackCall(replace(SETTINGS, audio=audio), SCENE)) as log:
        await log.until(lambda: reason in log.call.warnings.get(speaking.SOURCE, ""))
        await log.more(FrameShown, 2)


@needs_pipes
async def test_a_pipe_may_be_late_stall_close_and_come_back(tmp_path, monkeypatch):
    monkeypatch.setattr(speaking, "STALL_TIME", 0.3)
    os.mkfifo(pipe := tmp_path / "in.pcm")
    async with running(LoopbackCall(replace(SETTINGS, audio=str(pipe)), SCENE)) as log:
        for _ in range(2):
            await log.until(lambda: "stalled" in log.call.warnings.get(speaking.SOURCE, ""))
            await log.more(FrameShown, 2)
            loud = sum(not each.is_silent for each in log.of(SoundPlayed))
            await asyncio.to_thread(pipe.write_bytes, WORDS[: RATE // 2].tobytes() + b"\0")
            await log.until(lambda: not log.call.warnings)
            await log.until(
                lambda loud=loud: sum(not each.is_silent for each in log.of(SoundPlayed)) > loud + 10
            )


async def test_a_call_with_release_1_goes_on_without_sound_and_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr(hello, "EXTENDED", 0)
    write_sound(tmp_path / "a.wav", WORDS)
    async with (
        running(listening(SETTINGS)) as far,
        running(dialling(far.address[:2], replace(SETTINGS, audio=str(tmp_path / "a.wav")), SCENE)) as near,
    ):
        near.call.messages.write("hello")
        await far.more(FrameShown, 5)
    assert [each.state for each in near.of(Text)] == ["waiting", "failed"] and not frames_heard(far)
    for log, count in ((near, 2), (far, 1)):
        assert sum("release 1" in each.text for each in log.of(Notice)) == count


async def test_two_programs_trade_pictures_sound_and_text():
    port, settings = free_port(), replace(SETTINGS, passphrase="sesame")

    async def answer():
        async with rtcodec.listen(port, "127.0.0.1", settings, "scene") as call:
            await call.send_text((await anext(call.texts())).upper())
            picture = await anext(call.pictures())
            return picture, np.concatenate([block async for block in call.sound()])

    async with asyncio.timeout(PATIENCE):
        answering = asyncio.create_task(answer())
        async with rtcodec.dial("127.0.0.1", port, settings) as call:
            await call.send_text("hello")
            assert await anext(call.texts()) == "HELLO"
            call.send_picture(draw_scene(128, 96, 0))
            await call.send_sound(WORDS)
            assert (await anext(call.pictures())).width == 64
            for mistake in (call.send_text("x" * 501), call.send_sound(WORDS.astype(float))):
                with pytest.raises(rtcodec.UsageError):
                    await mistake
        picture, sound = await answering
    assert picture.width == 64 and find(WORDS[-RATE // 2 :], np.pad(sound, RATE))[1] > 0.85
    with pytest.raises(rtcodec.RtcodecError, match="not delivered"):
        await call.send_text("too late")


@needs_pipes
def test_a_line_typed_in_a_terminal_is_delivered_and_escapes_stay_text(tmp_path):
    (tmp_path / "lines.txt").write_text("\x1b[2J[bold]wiped\r\n" + "x" * 501, "utf-16")
    terminal, line = pty.openpty()
    before, screen = termios.tcgetattr(line), b""
    command = [*RTCODEC, "demo", "scene", *SMALL, "--headless", "--messages", tmp_path / "lines.txt"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdin=line, stderr=line, env=environment) as demo:
        try:
            for shown, keys in ((b"Live.", "helo\x7flo\x1b[A é\n"), ("Delivered: hello é".encode(), "")):
                while shown not in screen:
                    assert select.select([terminal], [], [], PATIENCE)[0]
                    screen += os.read(terminal, 4096)
                os.write(terminal, keys.encode())
        finally:
            demo.terminate()
    assert (
        rb"Message: \x1b[2J[bold]wiped" in screen
        and b"\x1b[2J" not in screen
        and b"longer than 500" in screen
    )
    assert termios.tcgetattr(line) == before


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("--audio microphone", 2, "the page's"),
        ("--audio missing.wav", 1, "no such file"),
        ("--audio-output a.png", 2, "what sound"),
        ("--messages missing.txt", 1, "no such file"),
        ("browser", 2, "--headless"),
        ("- --messages -", 2, "only one"),
    ],
)
def test_mistakes_get_one_line(arguments, status, message, capsys):
    assert run(["demo", *arguments.split(), "--headless"]) == status
    assert [message in line for line in capsys.readouterr().err.splitlines()] == [True]


@needs_pipes
async def test_voice_and_text_cross_a_serial_line(tmp_path):
    write_sound(tmp_path / "a.wav", babble(30))
    settings = replace(SETTINGS, bitrate=14_000, passphrase="sesame")
    with Cable(tmp_path, 19_200) as cable:
        here, there = (parse_line(f"serial://{end}?baud=19200") for end in cable.ends)
        async with (
            running(Call(settings, LineCarrier(there, False))) as far,
            running(
                Call(replace(settings, audio=str(tmp_path / "a.wav")), LineCarrier(here, True), SCENE)
            ) as near,
        ):
            near.call.messages.write("é" * 500)
            await far.until(lambda: frames_heard(far) > 50 and far.of(FrameShown) and len(near.of(Text)) == 2)
    assert [each.text for each in far.of(Text)] == ["é" * 500]
