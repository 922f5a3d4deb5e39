"""Stills in real calls."""

import asyncio
import itertools
from dataclasses import replace
from fractions import Fraction

import pytest
from PIL import Image

from rtcodec.cli.main import run
from rtcodec.live.events import CallState, FrameShown, Notice, Still
from rtcodec.live.handed import HandedPictures
from rtcodec.live.stills import outgoing
from rtcodec.live.stills.folder import StillsFolder
from rtcodec.media.sources.source import read_pictures
from rtcodec.picture import Picture, psnr
from tests.live.calls import SCENE, SETTINGS, assert_exact, dialling, listening, running
from tests.scenes import caller, noise
from tests.transport.parties import greet_as_release_1
from tools.compatibility.loopback import free_port

PHOTO = caller(340, 100, 0)
FAST = replace(SETTINGS, bitrate=200_000)


def source_of(picture):
    return replace(SCENE, pictures=itertools.repeat(picture))


def watching(settings=SETTINGS):
    call = listening(settings)
    call.far_stills.is_wanted = True
    return call


def over(log):
    return [still for still in log.of(Still) if still.is_over]


def notices(log):
    return [each.text for each in log.of(Notice)]


@pytest.mark.parametrize("one_way", [False, True])
async def test_stills_go_by_themselves_and_each_is_kept(one_way, tmp_path):
    folder = StillsFolder(str(tmp_path / "new" / "stills"), (told := []).append)
    async with folder.writing(), running(watching()) as far:
        far.call.observe(folder)
        sender = dialling(far.address, replace(FAST, one_way=one_way), source_of(PHOTO))
        sender.own_stills.every = 600
        async with running(sender) as near:
            await far.until(lambda: over(far) and over(near))
            sender.own_stills.every = 1
            await far.until(lambda: len(over(far)) > 1)
            await far.more(FrameShown, 2)
    versions = [psnr(PHOTO, still.picture) for still in far.of(Still) if still.number == 0]
    assert len(versions) == 5 and versions == sorted(versions) and versions[-1] > 43
    assert over(far)[0].progress == over(near)[0].progress == 1
    files = sorted((tmp_path / "new" / "stills").iterdir())
    assert len(files) == len(over(far)) == len(told)
    assert psnr(PHOTO, *read_pictures(files[0], 340, 100)) > 42
    assert_exact(near, far)


async def test_one_is_asked_for_only_if_allowed_and_is_kept_unfinished_when_cancelled(tmp_path):
    folder = StillsFolder(str(tmp_path), lambda text: None)
    async with (
        folder.writing(),
        running(watching()) as far,
        running(dialling(far.address, SETTINGS, source_of(noise(340, 100, 0)))) as near,
    ):
        far.call.observe(folder)
        await far.more(FrameShown, 1)
        far.call.own_stills.stream.ask()  # as a peer that does not mind the permission
        await far.more(FrameShown, 5)
        assert not far.call.far_stills.may_ask and not near.of(Still)
        near.call.own_stills.allows = True
        await far.until(lambda: far.call.far_stills.may_ask)
        far.call.far_stills.ask()
        await far.until(lambda: far.of(Still))
        far.call.far_stills.cancel()
        await near.until(lambda: over(near) and over(far))
    assert notices(near) == [
        "The other side has asked for a still.",
        "The other side wants no more of the still.",
    ]
    assert [Image.open(file).text["Comment"][:10] for file in tmp_path.iterdir()] == ["Unfinished"]


async def test_a_side_that_would_not_look_refuses_and_a_camera_that_is_off_sends_none():
    async with running(listening(SETTINGS)) as far, running(dialling(far.address, SETTINGS, SCENE)) as near:
        await far.more(FrameShown, 1)
        near.call.camera_on = False
        near.call.own_stills.send()
        await near.until(lambda: notices(near))
        assert notices(near) == ["No still can be sent: the camera is off."] and not near.of(Still)
        near.call.camera_on = True
        near.call.own_stills.send()
        await far.until(lambda: "A still was refused: there is no page, and no --stills." in notices(far))
        assert not far.of(Still)


async def test_a_damaged_still_is_refused_and_the_call_goes_on(monkeypatch):
    monkeypatch.setattr(outgoing, "encode_still", lambda *_: itertools.repeat(bytes(3000)))
    async with running(watching()) as far, running(dialling(far.address, SETTINGS, SCENE)) as near:
        await far.more(FrameShown, 1)
        near.call.own_stills.send()
        await near.until(lambda: over(near))
        await far.more(FrameShown, 2)
    assert "A still was refused: it is damaged." in notices(far) and over(near)[0].progress < 1


async def test_release_1_gets_video_and_its_caller_one_line(monkeypatch):
    async with running(watching()) as far:
        greet_as_release_1(monkeypatch, far.call._sending)
        sender = dialling(far.address, SETTINGS, SCENE)
        sender.own_stills.every = 1
        async with running(sender) as near:
            await far.more(FrameShown, 15)
            assert sender.state == CallState.LIVE
    assert notices(near).count("No still can be sent: the other side has release 1 of rtcodec.") == 1
    assert not near.of(Still)


async def test_a_folder_replaces_no_file_and_tells_of_one_that_it_cannot_write(tmp_path):
    still = Still(0, False, PHOTO, Fraction(1), started=1e9, is_over=True)
    (older := tmp_path / f"{still.name}.png").write_text("older")
    folder, lost = (StillsFolder(str(path), (told := []).append) for path in (tmp_path, tmp_path / "lost"))
    (tmp_path / "lost").rmdir()
    async with folder.writing(), lost.writing():
        await asyncio.sleep(0)
        for each in (folder, lost):
            each(still)
    assert older.read_text() == "older" and Image.open(older.with_stem(f"{still.name}-2")).size == (340, 100)
    assert len(told) == 1 and told[0].startswith("A still was not kept: cannot write")


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("demo scene --still-every 0.5", 2, "at least 1 s"),
        ("demo scene --still-every nan", 2, "--still-every"),
        ("demo scene --still-every 5 --objects auto --no-background", 2, "the background"),
        ("demo scene --allow-stills --link radio", 2, "nobody can ask"),
        ("call --listen 127.0.0.1:0 --open --source none --allow-stills", 2, "there is no source"),
        ("demo scene --stills file", 1, "it is not a folder"),
    ],
)
def test_what_cannot_work_gets_one_line(arguments, status, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RTCODEC_KEY", raising=False)
    (tmp_path / "file").touch()
    assert (
        run([*arguments.replace(":0", f":{free_port()}").split(), "--headless", "--duration", "1"]) == status
    )
    assert [message in line for line in capsys.readouterr().err.splitlines()] == [True]


async def test_hanging_up_just_as_the_pages_still_comes_ends_the_wait_for_it():
    handed = HandedPictures(SCENE, lambda is_stalled: None)
    handed.put(Picture.grey(64, 48))
    waiting = asyncio.create_task(handed.original())
    await asyncio.sleep(0)
    handed.wanted.set_result(Picture.grey(64, 48))
    waiting.cancel()
    with pytest.raises(asyncio.CancelledError):
        await waiting
