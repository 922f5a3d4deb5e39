import asyncio
import contextlib
import json
import os
import signal
import socket
import sys

import aiohttp
import pytest
from yarl import URL

from rtcodec.cli.main import run
from rtcodec.errors import RtcodecError
from rtcodec.media.sources.source import read_pictures
from tests.viewer.script import unpack

SMALL = ["scene", "--size", "64x48", "--effort", "fast"]
PATIENCE = 900  # s; the codec may need compiling


def test_a_headless_demo_records_and_reports(tmp_path, capsys):
    video, report = tmp_path / "seen.y4m", tmp_path / "call.json"
    options = ["--headless", "--duration", "3", "--output", str(video), "--report", str(report)]
    assert run(["demo", *SMALL, *options]) == 0
    printed, figures = capsys.readouterr(), json.loads(report.read_text())
    assert printed.out == ""
    assert "http" not in printed.err
    assert f"{figures['received']['frames']} frame" in printed.err.splitlines()[-1]
    assert len(read_pictures(str(video), 64, 48)) >= figures["received"]["frames"] > 0
    assert figures["latency_ms"]["total"]["p50"] > 0
    assert figures["sent"]["focus"] == "faces"


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (["scene", "--link", "pigeon"], 2, "choose from clean"),
        (["scene", "--loss", "150%"], 2, "150%"),
        (["scene", "--focus", "cats"], 2, "faces, people, none"),
        (["scene", "--page-port", "70000"], 2, "--page-port"),
        (["scene", "--report", "no/such/folder.json"], 1, "there is no folder"),
        (["missing.mp4"], 1, "no such file"),
    ],
)
def test_a_mistake_is_one_line(options, status, words, capsys):
    assert run(["demo", "--no-browser", *options]) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line


def test_a_page_port_in_use_is_one_line(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert run(["demo", "scene", "--no-browser", "--page-port", str(taken.getsockname()[1])]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "cannot serve the page" in line


def test_a_default_camera_that_will_not_open_points_to_the_sample(monkeypatch, capsys):
    def refuse(settings, stop):
        raise RtcodecError("the camera is busy")

    monkeypatch.setattr("rtcodec.media.sources.source.default_source", lambda: "camera")
    monkeypatch.setattr("rtcodec.media.sources.source.choose_feed", lambda settings: None)
    monkeypatch.setattr("rtcodec.media.sources.capture.Source", refuse)
    assert run(["demo", "--headless"]) == 1
    assert "the camera is busy; `rtcodec demo sample`" in capsys.readouterr().err


def test_a_failed_call_keeps_an_older_report(tmp_path):
    source, report = tmp_path / "broken.mp4", tmp_path / "call.json"
    source.write_text("not video")
    report.write_text("older")
    assert run(["demo", str(source), "--headless", "--report", str(report)]) == 1
    assert report.read_text() == "older"


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
async def test_it_opens_the_browser_and_ctrl_c_leaves_everything_whole(tmp_path):
    browser, opened = tmp_path / "browser", tmp_path / "opened"
    browser.write_text(f'#!/bin/sh\necho noise\necho "$1" > "{opened}.new" && mv "{opened}.new" "{opened}"\n')
    browser.chmod(0o755)
    command = [sys.executable, "-c", "from rtcodec.cli.main import main; main()", "demo", *SMALL]
    process = await asyncio.create_subprocess_exec(
        *[*command, "--output", "-", "--report", str(tmp_path / "call.json")],
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
        env=os.environ | {"BROWSER": str(browser)},
    )
    try:
        async with asyncio.timeout(PATIENCE), aiohttp.ClientSession() as client:
            while not opened.exists() and process.returncode is None:  # noqa: ASYNC110
                await asyncio.sleep(0.05)
            url = URL(opened.read_text().strip())
            address = url.with_path("/socket").with_query(token=url.fragment)
            async with client.ws_connect(address, origin=str(url.origin())) as page:
                news = {}
                while "far" not in news:
                    await page.send_json({"name": "next"})
                    news = unpack(await page.receive_bytes())
                process.send_signal(signal.SIGINT)
                last = [unpack(message.data) async for message in page][-1]
            video, errors = await process.communicate()
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
    assert (process.returncode, last["status"]["state"]) == (0, "ended")
    assert str(url).encode() in errors
    assert b"Traceback" not in errors
    header, _, pictures = video.partition(b"\n")
    assert header.startswith(b"YUV4MPEG2 W64 H48")
    count = json.loads((tmp_path / "call.json").read_text())["received"]["frames"]
    assert len(pictures) == count * len(b"FRAME\n" + bytes(64 * 48 * 3 // 2)) > 0
