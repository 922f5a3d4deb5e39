"""The page in a real headless Chromium."""

import asyncio
import base64
import io
import re
import time
from dataclasses import replace

import av
import numpy as np
import pytest
from aiohttp import web
from playwright.async_api import expect

from rtcodec.encoder.layers.settings import LayerSettings
from rtcodec.encoder.settings import Effort, Focus
from rtcodec.errors import RtcodecError
from rtcodec.format.tools import Tool
from rtcodec.inspection.analysis import CodedBlock, FrameAnalysis
from rtcodec.live import stalls
from rtcodec.live.events import CallState, FrameDropped, Notice
from rtcodec.live.loopback import LoopbackCall
from rtcodec.live.settings import CallSettings
from rtcodec.transport.session.counters import Counters, Traffic
from rtcodec.transport.simulation.channel import PRESETS
from rtcodec.warmup import warm_up
from tests.viewer.browser import MARKS, PATIENCE, PIXEL, show, showing, until
from tests.viewer.script import HEIGHT, SOURCE, WIDTH, ScriptedCall, ScriptedLoopback, flat, sent, shown

pytestmark = MARKS


async def test_every_state_is_named(tab):
    call, state = ScriptedCall(), tab.locator("#state")
    async with showing(tab, call) as page:
        page.progress = 0.5
        await expect(state).to_have_text("Compiling")
        await expect(tab.locator("progress")).to_have_js_property("value", 0.5)
        page.progress = None
        await expect(state).to_have_text("Waiting")
        call.begin()
        await show(tab, call, flat(100))
        await expect(state).to_have_text("Live")
        await expect(tab.locator("#curtain")).to_be_hidden()
        await expect(tab.locator("#lab")).to_be_hidden()
        await expect(tab.locator("#camera-off")).to_be_hidden()
        call.enter(CallState.LINK_LOST)
        await expect(state).to_have_text("Link lost")
        call.enter(CallState.PEER_HUNG_UP)
        call.enter(CallState.ENDED)
        await expect(tab.locator("#curtain")).to_contain_text("The other side hung up")
    await expect(state).to_have_text("Ended")
    await expect(tab.locator("#hang-up")).to_be_disabled()


async def test_the_face_fills_the_window_and_the_header_tells_time_bytes_and_secrecy(tab):
    call = ScriptedCall(sends=True)
    async with showing(tab, call):
        await expect(tab.locator("#timer")).to_be_hidden()
        call.begin()
        call.given_counters = Counters(Traffic(9, 1_200_000, 34_000), Traffic(9, 5_000, control=600))
        canvas = await show(tab, call, flat(100))
        assert (await canvas.bounding_box())["height"] == 720
        await expect(tab.locator("#usage")).to_have_text("1.2 MB sent 5.6 kB received")
        await expect(tab.locator("#timer")).to_have_text(re.compile("0:[0-5][1-9]"))
        await expect(tab.locator("#secrecy")).to_have_text("Not encrypted")
        await expect(tab.locator("#readouts")).to_be_hidden()
        await tab.get_by_role("button", name="Settings").click()
        await tab.get_by_label("Rate limit").fill("8000")
        await until(lambda: call.bitrate == 8000)
        await expect(tab.locator("#cost")).to_contain_text("3.6 MB an hour")


async def test_the_passphrase_is_copied_while_waiting_and_stays_in_the_settings(tab):
    await tab.context.grant_permissions(["clipboard-read", "clipboard-write"])
    call = ScriptedCall()
    call.settings = replace(call.settings, passphrase="open-sesame")
    async with showing(tab, call, passphrase="open-sesame"):
        await expect(tab.locator("#secrecy")).to_have_text("Encrypted")
        await tab.get_by_role("button", name="Copy the passphrase").press("Enter")
        await expect(tab.locator("#copy")).to_have_text("Copied")
        assert await tab.evaluate("navigator.clipboard.readText()") == "open-sesame"
        call.begin()
        await expect(tab.get_by_text("open-sesame")).to_be_hidden()
        await tab.keyboard.press("s")
        await expect(tab.get_by_text("open-sesame")).to_be_visible()


async def test_a_warning_stands_until_it_is_taken_back_and_a_failure_is_the_last_word(tab):
    call = ScriptedCall()
    with pytest.raises(RtcodecError):
        async with showing(tab, call):
            call.begin()
            call.warn(stalls.FAR, "It has <b>stalled</b>")
            await expect(tab.locator("#warnings")).to_have_text("It has <b>stalled</b>")
            await expect(tab.locator("#state")).to_have_text("Stalled")
            call.warn(stalls.FAR, None)
            await expect(tab.locator("#state")).to_have_text("Live")
            await expect(tab.locator("#warnings")).to_be_empty()
            raise RtcodecError("the other side is busy")
    await expect(tab.locator("#curtain-detail")).to_have_text("the other side is busy")


async def test_without_a_background_ones_own_view_is_what_is_sent(tab):
    call = ScriptedCall(sends=True)
    call.settings = replace(call.settings, layers=LayerSettings(has_background=False))
    async with showing(tab, call):
        call.begin()
        call.tell(replace(sent(0, 1.0, flat(16)), source=flat(235)), FrameDropped(flat(235), 2.0, "rate"))
        await tab.wait_for_selector("#near > canvas[data-shown]")
        while await tab.locator("#near > canvas").evaluate(PIXEL, [0.5, 0.5]) == [0, 0, 0, 0]:
            pass  # it is drawn once it has a size
        assert await tab.locator("#near > canvas").evaluate(PIXEL, [0.5, 0.5]) == [0, 0, 0, 255]


async def test_colours_are_bt601_in_limited_range(tab):
    call = ScriptedCall()
    colours = {(16, 128, 128): (0, 0, 0), (235, 128, 128): (255, 255, 255), (123, 91, 176): (200, 100, 50)}
    async with showing(tab, call):
        call.begin()
        for yuv, rgb in colours.items():
            canvas = await show(tab, call, flat(*yuv))
            assert await canvas.evaluate(PIXEL, [0.5, 0.5]) == pytest.approx([*rgb, 255], abs=2)


async def test_names_and_notices_stay_text(tab):
    call, text = ScriptedCall(), '<img id="made" src="x"> &amp; </p>'
    async with showing(tab, call, title=text):
        call.tell(Notice(text))
        await expect(tab.locator("#notice")).to_have_text(text)
        await expect(tab.locator("#curtain-detail")).to_have_text(text)
        assert await tab.locator("#made").count() == 0


async def changed_box(tab, plain):
    """Where the far canvas differs from a plain colour, in the picture's pixels: left, top, right, bottom."""
    data = await tab.locator("#far > canvas").evaluate("(canvas) => canvas.toDataURL()")
    with av.open(io.BytesIO(base64.b64decode(data.partition(",")[2]))) as file:
        image = next(file.decode(video=0)).to_ndarray(format="rgb24").astype(int)
    rows, columns = np.nonzero(np.abs(image - plain).max(axis=2) > 12)
    scale = WIDTH / image.shape[1]
    return (
        [scale * side for side in (columns.min(), rows.min(), columns.max(), rows.max())]
        if rows.size
        else None
    )


async def test_each_overlay_is_drawn_where_the_analysis_says(tab):
    regions, splits, mask = (np.zeros((HEIGHT, WIDTH), kind) for kind in (np.int32, np.uint8, np.uint8))
    regions[:, 40:], splits[22:], mask[32:40, 48:56] = 1, 255, 255
    leaves = [CodedBlock(16, 16, 16, "bmfs", ((-4.0, 0.0), (0.0, 0.0)), True)]
    analysis = FrameAnalysis(flat(126), False, 30, {}, leaves, regions, splits, mask)
    boxes = {
        "1": [16, 16, 32, 32],
        "2": [40, 0, 40, 48],
        "3": [24, 24, 36, 24],
        "4": [16, 22, 32, 22],
        "5": [48, 32, 56, 40],
    }
    call = ScriptedCall()
    async with showing(tab, call):
        call.begin()
        await show(tab, call, analysis.picture, analysis=analysis)
        assert not call.analyse
        await tab.keyboard.press("x")
        await until(lambda: call.analyse)
        await tab.keyboard.type("13")
        assert await changed_box(tab, 128) is None
        for key, box in boxes.items():
            await tab.keyboard.press(key)
            assert await changed_box(tab, 128) == pytest.approx(box, abs=1)
            await tab.keyboard.press(key)
        await until(lambda: not call.analyse)


async def test_the_focus_is_switched_and_its_weights_are_drawn_on_the_frame_that_had_them(tab):
    weights = np.ones((HEIGHT // 8, WIDTH // 8), np.float32)
    weights[3:5, 5:7] = 8
    call, canvas = ScriptedLoopback(), tab.locator("#far > canvas")
    async with showing(tab, call):
        call.begin()
        await tab.keyboard.press("s")
        await expect(tab.get_by_label("No focus")).to_be_checked()
        await tab.get_by_label("People", exact=True).check()
        await until(lambda: call.focus == Focus.PEOPLE)
        frame = replace(sent(0, time.monotonic(), flat(126)), focus_weights=weights)
        call.tell(frame, sent(1, time.monotonic(), flat(126)), shown(frame))
        await expect(canvas).to_have_attribute("data-shown", "1")
        for key in ("Escape", "x", "6"):
            await tab.keyboard.press(key)
        red, _, blue, _ = await canvas.evaluate(PIXEL, [0.75, 0.67])
        assert red > blue + 60 and await canvas.evaluate(PIXEL, [0.25, 0.67]) == [128, 128, 128, 255]


async def test_the_demos_controls_work_by_keyboard(tab):
    call = ScriptedLoopback()
    async with showing(tab, call):
        call.begin()
        await tab.keyboard.press("c")
        await until(lambda: not call.camera_on)
        await expect(tab.locator("#camera-off")).to_have_attribute("aria-pressed", "true")
        for keys in ("s", "Tab", "Tab", "ArrowRight"):
            await tab.keyboard.press(keys)
        async with asyncio.timeout(PATIENCE):
            while not await tab.locator("#links :focus").count():  # the devices' choices vary
                await tab.keyboard.press("Tab")
        await tab.keyboard.press("ArrowRight")
        await until(lambda: call.channel == PRESETS["mobile"])
        await expect(tab.locator("output[for=delay]")).to_have_text("80 ms")
        for keys in ["Tab", "ArrowRight"] * 2 + ["Tab", "Space"] * 3:
            await tab.keyboard.press(keys)
        await until(lambda: not call.tools & (Tool.REGIONS | Tool.BMFS | Tool.MASK))
        assert (call.bitrate, call.channel) == (17_000, replace(PRESETS["mobile"], loss=0.035, delay=0.09))
        await tab.keyboard.press("Escape")
        await expect(tab.locator("#settings")).to_be_hidden()
        for keys in ("Tab", "Enter"):
            await tab.keyboard.press(keys)
        await until(lambda: call.is_hung_up)


async def test_everything_fits_a_phones_width(tab):
    await tab.set_viewport_size({"width": 360, "height": 640})
    call = ScriptedLoopback()
    async with showing(tab, call, title="long" * 100):
        call.begin()
        canvas = await show(tab, call, flat(100))
        await expect(tab.locator("#near")).to_be_visible()
        await expect(tab.locator("#hang-up")).to_be_in_viewport(ratio=1)
        assert (await canvas.bounding_box())["width"] > 320
        await tab.keyboard.type("xs")
        await tab.get_by_label("x264 beside ours").check()
        await expect(tab.locator("#x264")).to_be_visible()
        assert await tab.evaluate("document.documentElement.scrollWidth") == 360


async def test_the_buttons_stay_in_view_on_a_phone_on_its_side(tab):
    await tab.set_viewport_size({"width": 844, "height": 390})
    call = ScriptedLoopback()
    async with showing(tab, call):
        call.begin()
        await show(tab, call, flat(100))
        await expect(tab.locator("#hang-up")).to_be_in_viewport(ratio=1)


async def test_another_site_gets_nothing_even_with_the_token(tab):
    async def other_site(request):
        return web.Response(text="<p>Another site", content_type="text/html")

    runner = web.ServerRunner(web.Server(other_site), shutdown_timeout=0.1)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    opens = """(address) => new Promise((answer) => Object.assign(new WebSocket(address),
        { onopen: () => answer(true), onerror: () => answer(false) }))"""
    try:
        async with showing(tab, ScriptedLoopback()):
            url = tab.url
            address = url.replace("http", "ws", 1).replace("#", "socket?token=")
            assert await tab.evaluate(opens, address)
            await tab.goto(f"http://127.0.0.1:{runner.addresses[0][1]}/")
            assert not await tab.evaluate(opens, address)
            await tab.goto(url.partition("#")[0])
            await expect(tab.locator("#state")).to_have_text("Not connected")
    finally:
        await runner.cleanup()


async def test_a_real_call_is_shown_compared_recorded_and_hung_up(tab, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    await asyncio.to_thread(warm_up)
    call = LoopbackCall(CallSettings(effort=Effort.FAST), SOURCE)
    async with showing(tab, call), asyncio.TaskGroup() as group:
        group.create_task(call.run())
        await expect(tab.locator("#state")).to_have_text("Live")
        await tab.keyboard.type("rxs")
        await expect(tab.locator("#record")).to_have_attribute("aria-pressed", "true")
        await tab.get_by_label("x264 beside ours").check()
        await expect(tab.locator("#x264-caption")).to_contain_text("dB")
        for name in ("bits", "latency", "loss", "psnr"):
            await expect(tab.locator(f"#plot-{name} .first")).to_have_attribute("d", re.compile("L"))
        for name in ("far", "near", "x264"):
            await tab.wait_for_selector(f"#{name} > canvas[data-shown]")
        await tab.get_by_role("button", name="Hang up").click()
    await expect(tab.locator("#state")).to_have_text("Ended")
    (recording,) = tmp_path.glob("rtcodec-*.mp4")
    with av.open(recording) as file:
        assert {(frame.width, frame.height) for frame in file.decode(video=0)} == {(WIDTH, HEIGHT)}
