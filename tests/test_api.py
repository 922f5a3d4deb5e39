"""The public API, and the examples in docs/api.md."""

import asyncio
import contextlib
import itertools
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import rtcodec
from rtcodec.media.formats import VideoFormat
from rtcodec.media.outputs.video import PictureWriter
from rtcodec.media.sources.scene import draw_scene
from rtcodec.picture import psnr

MANUAL = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
EXAMPLE_PORT = "5004"
PRINTED = ("176x144, brightness", "seen: 176\nheard: True read: ['That was all.']")
LOOPBACK = "127.0.0.1"
PATIENCE = 900  # s; the codec may need compiling
SMALL = rtcodec.CallSettings(width=64, height=48, bitrate=64_000, effort=rtcodec.Effort.FAST, deadline=10)


@pytest.fixture
def port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


@pytest.mark.parametrize("example", EXAMPLES, ids=["round trip", "after a loss", "a call", "two-way"])
def test_the_manuals_examples_run(example, port, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with PictureWriter("talk.mp4", VideoFormat()) as clip:
        for tick in range(3):
            clip.write(draw_scene(176, 144, tick / 10))
    exec(example.replace(EXAMPLE_PORT, str(port)), {})
    assert "assert" in example or PRINTED["dial" in example] in capsys.readouterr().out


def test_the_public_names_are_those_of_the_manual():
    headed = re.findall(r"^(?:###|\|) `(?:await |async for \w+ in )?(\w+)", MANUAL, re.MULTILINE)
    assert {
        name for name in headed if name[0].isupper() or name in ("send", "receive", "dial", "listen")
    } == {*rtcodec.__all__}
    assert [getattr(rtcodec, name).__name__ for name in dir(rtcodec)] == sorted(rtcodec.__all__)
    assert not hasattr(rtcodec, "Call")


def test_settings_and_errors_need_no_heavy_library():
    program = (
        "import sys; from rtcodec import Budget, CallSettings, RtcodecError\n"
        "sys.exit(' '.join({'numba', 'av', 'aiohttp'} & set(sys.modules)) or None)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


async def test_a_programs_own_pictures_are_sent_until_the_receiver_leaves(port):
    async def watch():
        async with contextlib.aclosing(rtcodec.receive(port, LOOPBACK)) as pictures:
            async for picture in pictures:
                if psnr(picture, draw_scene(64, 48, 0)) > 28:
                    return picture

    endless = itertools.repeat(draw_scene(128, 96, 0))
    async with asyncio.timeout(PATIENCE):
        seen, _ = await asyncio.gather(watch(), rtcodec.send(endless, LOOPBACK, port, SMALL))
    assert (seen.width, seen.height) == (64, 48)


@pytest.mark.parametrize(("source", "words"), [([], "no picture"), ([b"pixels"], "gave bytes")])
async def test_what_is_no_picture_is_refused(source, words, port):
    with pytest.raises(rtcodec.RtcodecError, match=words):
        await rtcodec.send(source, LOOPBACK, port, SMALL)
