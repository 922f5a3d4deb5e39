"""The commands between two real Dire Wolf modems, each one's sound piped to the other, and on a cable."""

import json
import os
import shutil
import subprocess
import time

import pytest

from rtcodec.media.audio.inputs import read_sound
from rtcodec.media.sources.source import read_pictures
from rtcodec.media.stills import png_of
from rtcodec.picture import psnr
from tests.carriers.processes import RTCODEC, expect
from tests.scenes import caller
from tests.sounds import babble, find, write_sound
from tools.links.cable import Cable

SETTINGS = """
ADEVICE stdin file:{heard_by}.sound,raw
ARATE 48000
MYCALL N0CALL
MODEM 9600
TXDELAY 5
TXTAIL 1
FULLDUP ON
AGWPORT 0
KISSPORT {port}
"""
VIDEO = ["--size", "64x48", "--effort", "fast", "--duration", 4, "--headless"]
PORTS = {"near": 8001, "far": 8002}


@pytest.fixture
def station(hosts, tmp_path):
    """The host of both. Dire Wolf listens on every interface, and this has only loopback."""
    if not shutil.which("direwolf"):
        pytest.skip("this needs Dire Wolf")
    host, modems = hosts.add("station"), []
    for name in PORTS:
        os.mkfifo(tmp_path / f"{name}.sound")
    sounds = [os.open(tmp_path / f"{name}.sound", os.O_RDWR) for name in PORTS]
    for (name, port), other, sound in zip(PORTS.items(), reversed(PORTS), sounds, strict=True):
        (tmp_path / f"{name}.conf").write_text(SETTINGS.format(heard_by=other, port=port))
        with (tmp_path / f"{name}.log").open("w") as log:
            command = [*host.prefix, "direwolf", "-t", "0", "-c", f"{name}.conf"]
            modems.append(subprocess.Popen(command, stdin=sound, stdout=log, stderr=log, cwd=tmp_path))
    end = time.monotonic() + 30
    while time.monotonic() < end and host.run("ss --listening --tcp --no-header").count("\n") < len(PORTS):
        time.sleep(0.1)
    yield host
    for modem, sound in zip(modems, sounds, strict=True):
        modem.kill()
        modem.wait()
        os.close(sound)


@pytest.mark.parametrize("options", [["--one-way"], []], ids=["one-way", "two-way"])
def test_video_crosses_the_air_under_the_call_sign(options, station, start, tmp_path, monkeypatch):
    monkeypatch.delenv("RTCODEC_KEY", raising=False)
    near, far = (f"kiss://127.0.0.1:{port}" for port in PORTS.values())
    answering = [] if options else ["--callsign", "N0CALL-2"]
    receiver = start(
        station, *RTCODEC, "receive", far, *answering, "--headless", "--report", tmp_path / "in.json"
    )
    expect("Receiving on", receiver)
    given = ["--callsign", "N0CALL-1", *options, *VIDEO, "--report", tmp_path / "out.json"]
    sender = start(station, *RTCODEC, "send", "scene", near, *given)
    assert (sender.wait(120), receiver.wait(60)) == (0, 0)
    sent, shown = (
        json.loads((tmp_path / name).read_text())[way]["frames"]
        for name, way in (("out.json", "sent"), ("in.json", "received"))
    )
    assert shown >= 0.9 * sent > 15
    assert b"N0CALL-1>RTC:" in (tmp_path / "far.log").read_bytes()


@pytest.fixture(params=["kiss", "serial"])
def line(request, tmp_path):
    """The addresses of its two ends."""
    if request.param == "kiss":
        yield (
            request.getfixturevalue("station"),
            [[f"kiss://127.0.0.1:{port}", "--callsign", "N0CALL"] for port in PORTS.values()],
        )
        return
    with Cable(tmp_path, 19_200, damage=1e-4) as cable:
        yield (
            request.getfixturevalue("hosts").add("desk"),
            [[f"serial://{end}?baud=19200"] for end in cable.ends],
        )


def test_a_still_crosses_a_line(line, start, tmp_path, monkeypatch):
    monkeypatch.delenv("RTCODEC_KEY", raising=False)
    host, (near, far) = line
    (tmp_path / "photo.png").write_bytes(png_of(photo := caller(128, 96, 0), 1, ""))
    receiver = start(host, *RTCODEC, "receive", *far, "--headless", "--stills", tmp_path / "kept")
    expect("Receiving on", receiver)
    start(
        host, *RTCODEC, "send", tmp_path / "photo.png", *near, "--still-every", 600, *VIDEO[:4], "--headless"
    )
    expect("The still is kept", receiver)
    assert psnr(photo, *read_pictures(tmp_path / "kept", 128, 96, count=1)) > 40


def test_voice_and_text_cross_a_line_beside_the_picture(line, start, tmp_path, monkeypatch):
    monkeypatch.delenv("RTCODEC_KEY", raising=False)
    host, (near, far) = line
    write_sound(tmp_path / "said.wav", said := babble(3))
    (tmp_path / "lines.txt").write_text("over and out\n")
    receiver = start(host, *RTCODEC, "receive", *far, "--headless", "--audio-output", tmp_path / "heard.wav")
    expect("Receiving on", receiver)
    given = ["--audio", tmp_path / "said.wav", "--messages", tmp_path / "lines.txt", *VIDEO]
    sender = start(host, *RTCODEC, "send", "scene", *near, *given)
    expect("Delivered: over and out", sender)
    expect("Message: over and out", receiver)
    expect("frames shown", receiver)
    assert (sender.wait(120), receiver.wait(60)) == (0, 0)
    assert find(said[len(said) // 3 : -len(said) // 3], read_sound(str(tmp_path / "heard.wav")))[1] > 0.6
