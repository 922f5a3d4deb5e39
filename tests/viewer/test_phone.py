"""Sound, the camera and text in a real Chromium, with files as its microphone and camera."""

import asyncio
import contextlib
import re
from dataclasses import replace

import numpy as np
import pytest
import pytest_asyncio
from PIL import Image
from playwright.async_api import async_playwright, expect

from rtcodec.live.call import Call
from rtcodec.live.events import FrameShown, SoundPlayed
from rtcodec.media.audio.samples import RATE
from rtcodec.media.formats import VideoFormat
from rtcodec.media.outputs.video import PictureWriter
from tests.live.calls import SCENE, SETTINGS, dialling, listening, running
from tests.sounds import babble, find, write_sound
from tests.viewer.browser import BROWSER, FLAGS, MARKS, PATIENCE, PIXEL, showing, until
from tests.viewer.script import ScriptedCall, flat

pytestmark = MARKS

PHONE = replace(SETTINGS, audio="microphone", bitrate=32_000, passphrase="sesame")
CAMERA = replace(SCENE, name="browser")
WORDS = babble(2)
ORANGE = (123, 91, 176), [200, 100, 50, 255]
# Keeps every stream that the page opens, and copies whatever it plays.
SPY = """
window.streams = []; window.played = [];
const open = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
navigator.mediaDevices.getUserMedia = async (wanted) => streams[streams.push(await open(wanted)) - 1];
const connect = AudioNode.prototype.connect;
AudioNode.prototype.connect = function (target) {
  if (target instanceof AudioDestinationNode) {
    const tap = this.context.createScriptProcessor(4096, 1, 1);
    tap.onaudioprocess = ({ inputBuffer }) => played.push(...inputBuffer.getChannelData(0));
    window.playedRate = this.context.sampleRate;
    connect.call(connect.call(this, tap), target);
  }
  return connect.call(this, target);
};
"""
OPEN_DEVICES = "streams.filter((each) => each.active).map((each) => each.getTracks()[0].kind)"


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def phone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("devices")
    write_sound(folder / "words.wav", babble(2, rate=48_000), 48_000)
    with PictureWriter(folder / "orange.y4m", VideoFormat(320, 240)) as writer:
        writer.write(flat(*ORANGE[0]))
    flags = [
        *FLAGS.split(),
        "--use-fake-device-for-media-stream",
        "--use-fake-ui-for-media-stream",
        f"--use-file-for-fake-audio-capture={folder / 'words.wav'}",
        f"--use-file-for-fake-video-capture={folder / 'orange.y4m'}",
    ]
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=BROWSER, args=flags)


@contextlib.asynccontextmanager
async def phone_showing(phone, call):
    async with await phone.new_context(viewport={"width": 400, "height": 700}) as context:
        context.set_default_timeout(1000 * PATIENCE)
        await context.add_init_script(SPY)
        tab, errors = await context.new_page(), []
        tab.on("pageerror", lambda error: errors.append(error))
        async with showing(tab, call):
            yield tab
        assert errors == []


async def likeness_at_the_speaker(tab):
    """Of either half of the words, so that a hiccup of a busy machine spoils only some."""
    rate, played = await tab.evaluate("[playedRate, played.splice(0)]")
    if len(played) < rate:
        return 0
    heard = np.interp(np.arange(0, len(played), rate / RATE), np.arange(len(played)), played)
    return max(find(part, 32768 * heard)[1] for part in np.split(WORDS, 2))


async def test_a_call_from_page_to_page_carries_speech_the_picture_and_text(phone):
    async with (
        running(listening(PHONE)) as far,
        running(dialling(far.address, PHONE, CAMERA)) as near,
        phone_showing(phone, near.call) as here,
        phone_showing(phone, far.call) as there,
    ):
        await far.more(FrameShown, 5)
        await there.wait_for_selector("#far > canvas[data-shown]")
        assert await there.locator("#far > canvas").evaluate(PIXEL, [0.5, 0.5]) == pytest.approx(
            ORANGE[1], abs=8
        )
        assert await here.evaluate(OPEN_DEVICES) == ["video"]
        assert all(each.is_silent for each in far.of(SoundPlayed))
        await expect(there.locator("#peer-muted")).to_be_visible()

        await there.keyboard.press("t")
        await here.get_by_role("button", name="Unmute the microphone").click()
        await expect(there.locator("#peer-muted")).to_be_hidden()
        await here.wait_for_function("() => document.getElementById('level').value > -40")
        async with asyncio.timeout(PATIENCE):
            while await likeness_at_the_speaker(there) < 0.85:  # noqa: ASYNC110
                await asyncio.sleep(3)

        text = "<img src=x> m c r &amp; שלום"
        await there.keyboard.type(text + "\n")
        await expect(here.locator("#preview")).to_have_text(text)
        await expect(there.locator("#thread li")).to_have_text(text + "Delivered")
        await expect(here.locator("#unread")).to_have_text("1")
        assert await here.locator("img[src=x]").count() == 0 and not far.call.speaking.is_on

        await here.keyboard.type("mc")
        await expect(there.locator("#curtain")).to_contain_text("camera is off")
        await expect(there.locator("#peer-muted")).to_be_visible()
        assert await here.evaluate(OPEN_DEVICES) == []
        await here.keyboard.type("mc")
        await until(lambda: near.call.speaking.is_on and near.call.camera_on)
        await far.more(FrameShown, 2)
        await here.reload()
        await until(lambda: not near.call.speaking.is_on)


async def test_a_still_is_asked_for_zoomed_saved_and_cancelled(phone):
    async with (
        running(listening(PHONE)) as far,
        running(dialling(far.address, PHONE, CAMERA)) as near,
        phone_showing(phone, near.call) as here,
        phone_showing(phone, far.call) as there,
    ):
        await there.wait_for_selector("#far > canvas[data-shown]")
        await expect(there.locator("#dock :is(#ask-for-still, #send-still):visible")).to_have_count(0)
        await here.keyboard.press("s")
        await here.get_by_label("Let them ask for stills").check()
        await there.get_by_role("button", name="Ask for a sharp still").click()
        await expect(there.locator("#still-caption")).to_contain_text("320×240 · Finished")
        await expect(here.locator("#still-cards small")).to_contain_text("Sent")

        still = there.locator("#still-frame canvas")
        await there.get_by_role("button", name="Zoom in", exact=True).click()
        assert (await still.bounding_box())["width"] == pytest.approx(1.5 * 400, abs=2)
        async with there.expect_download() as saving:
            await there.get_by_role("button", name="Save PNG").click()
        download = await saving.value
        saved = Image.open(await download.path())
        assert re.fullmatch(r"still-\d{8}-\d{6}\.png", download.suggested_filename)
        assert saved.size == (320, 240) and saved.getpixel((9, 9)) == pytest.approx(ORANGE[1], abs=8)
        await there.keyboard.press("Escape")
        await expect(still).to_be_hidden()

        near.call.own_stills.stream.settle = lambda *_: None  # so that it lasts
        await here.get_by_role("button", name="Send a sharp still").click()
        await here.get_by_role("button", name="Cancel the still").click()
        await expect(here.locator("#still-cards small")).to_contain_text("Stopped at 0%")


async def test_the_size_is_chosen_in_mid_call_and_the_page_says_which_is_in_use(phone):
    async with (
        running(listening(PHONE)) as far,
        running(dialling(far.address, PHONE, CAMERA)) as near,
        phone_showing(phone, near.call) as here,
    ):
        await far.more(FrameShown, 1)
        await here.keyboard.press("s")
        await here.get_by_label("Auto size").check()
        await far.until(lambda: far.of(FrameShown)[-1].picture.width == 352)
        await expect(here.locator("#size-in-use")).to_contain_text("Sending at 128×96")
        assert far.of(FrameShown)[-1].picture.size > far.of(FrameShown)[-1].coded_size


async def test_a_refused_permission_gets_a_plain_notice(tab):
    await tab.add_init_script(
        "navigator.mediaDevices.getUserMedia = async () => { throw new DOMException('', 'NotAllowedError') }"
    )
    call = Call(PHONE, ScriptedCall().carrier, CAMERA)
    async with showing(tab, call):
        await expect(tab.locator("#notice")).to_contain_text("The camera is blocked")
        await expect(tab.locator("#camera-off")).to_have_attribute("aria-pressed", "true")
        await tab.keyboard.press("m")
        await expect(tab.locator("#notice")).to_contain_text("The microphone is blocked")
        assert not call.speaking.is_on


async def test_a_message_shows_its_fate_and_a_long_one_is_held_back(tab):
    call = ScriptedCall()
    async with showing(tab, call):
        await tab.keyboard.press("t")
        await tab.get_by_label("Message", exact=True).fill("𝄞" * 501)
        await expect(tab.locator("#send")).to_be_disabled()
        await tab.keyboard.press("Backspace")
        await tab.keyboard.press("Enter")
        await expect(tab.locator("#thread li")).to_have_text("𝄞" * 500 + "Sending…")
        call.messages.abandon()
        await expect(tab.locator("#thread small")).to_have_text("Not delivered")
