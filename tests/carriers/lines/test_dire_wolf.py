"""Two real software modems at 9600 baud, each one's sound piped to the other, in a network namespace."""

import json
import os
import shutil
import subprocess
import time

import pytest

from tests.carriers.processes import RTCODEC, expect

pytestmark = pytest.mark.skipif(not shutil.which("direwolf"), reason="this needs Dire Wolf")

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
PORTS = {"near": 8001, "far": 8002}


@pytest.fixture
def station(hosts, tmp_path):
    """The host of both. Dire Wolf listens on every interface, and this has only loopback."""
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
    video = ["--size", "64x48", "--effort", "fast", "--duration", 4, "--report", tmp_path / "out.json"]
    sender = start(
        station, *RTCODEC, "send", "scene", near, "--callsign", "N0CALL-1", *options, *video, "--headless"
    )
    assert (sender.wait(120), receiver.wait(60)) == (0, 0)
    sent, shown = (
        json.loads((tmp_path / name).read_text())[way]["frames"]
        for name, way in (("out.json", "sent"), ("in.json", "received"))
    )
    assert shown >= 0.9 * sent > 15
    assert b"N0CALL-1>RTC:" in (tmp_path / "far.log").read_bytes()
