"""A real headless Chromium, and the page in it."""

import asyncio
import contextlib
import os
import shutil
import time

import pytest
from playwright.async_api import expect

from rtcodec.cli.watch import ticking
from rtcodec.viewer.meter import Meter
from rtcodec.viewer.page import Page
from tests.viewer.script import sent, shown

BROWSERS = (os.environ.get("RTCODEC_TEST_BROWSER", "chromium"), "chromium-browser", "google-chrome")
BROWSER = next(filter(None, map(shutil.which, BROWSERS)), None)
FLAGS = (
    "--disable-gpu --disable-quic --disable-background-networking --disable-component-update --disable-sync"
)
PATIENCE = 120  # s, for a loaded machine
PIXEL = """(canvas, [x, y]) =>
    [...canvas.getContext("2d").getImageData(x * canvas.width, y * canvas.height, 1, 1).data]"""

MARKS = [
    pytest.mark.skipif(
        BROWSER is None and not os.environ.get("CI"),
        reason="no Chromium on PATH, so the page is untested; install it or set RTCODEC_TEST_BROWSER",
    ),
    pytest.mark.asyncio(loop_scope="module"),
]
expect.set_options(timeout=1000 * PATIENCE)


@contextlib.asynccontextmanager
async def showing(tab, call, title="A test", passphrase=None):
    meter = Meter(call)
    call.observe(meter)
    page = Page(call, meter, title, say=lambda text: None, passphrase=passphrase)
    async with page.serving() as url, ticking(meter.tick), ticking(lambda now: page.refresh()):
        await tab.goto(url)
        await expect(tab.locator("#title")).to_have_text(title)
        yield page


async def until(condition):
    async with asyncio.timeout(PATIENCE):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.02)


async def show(tab, call, picture, **others):
    canvas = tab.locator("#far > canvas")
    count = int(await canvas.get_attribute("data-shown") or 0)
    frame = sent(count, time.monotonic(), picture)
    call.tell(*[frame] * call.sends, *[shown(frame, **others)] * call.receives)
    await expect(canvas).to_have_attribute("data-shown", str(count + 1))
    return canvas
