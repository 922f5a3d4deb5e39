import asyncio
import itertools
import math
import socket
import threading
from dataclasses import replace
from fractions import Fraction

import pytest

from rtcodec.encoder.settings import Budget, Quantiser
from rtcodec.errors import RtcodecError, UsageError
from rtcodec.live import api, coders
from rtcodec.live.call import Call
from rtcodec.live.events import CallState, FrameDropped, FrameSent, FrameShown, Notice, PictureInterpolated
from rtcodec.live.loopback import LoopbackCall
from rtcodec.live.recording import recording
from rtcodec.media.container.playback import Playback
from rtcodec.media.container.recording import Recording
from rtcodec.media.sources.scene import draw_scene
from rtcodec.media.sources.source import read_pictures
from rtcodec.transport.link import LinkSettings
from tests.live.calls import PATIENCE, SCENE, SETTINGS, assert_exact, free_port, running

LOCAL = ("127.0.0.1", 0)


def has_ipv6_loopback():
    try:
        with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as probe:
            probe.bind(("::1", 0))
    except OSError:
        return False
    return True


@pytest.mark.parametrize(
    ("bound", "dialled", "passphrase"),
    [("127.0.0.1", "localhost", "open sesame"), ("", "127.0.0.1", None), ("", "::1", None)],
)
async def test_both_sides_see_each_other_exactly_and_notice_a_hang_up(bound, dialled, passphrase):
    if dialled == "::1" and not has_ipv6_loopback():
        pytest.skip("this machine has no IPv6")
    settings = replace(SETTINGS, passphrase=passphrase)
    async with (
        running(Call(settings, SCENE, listen=(bound, 0))) as listener,
        running(Call(settings, SCENE, peer=(dialled, listener.call.address[1]))) as dialler,
    ):
        await listener.more(FrameShown, 5)
        await dialler.more(FrameShown, 2)
        dialler.call.hang_up()
        await listener.end()
    assert_exact(dialler, listener)
    assert_exact(listener, dialler)
    assert [getattr(event, "state", None) for event in listener.events][-1] == CallState.ENDED


async def test_the_sender_may_start_first():
    address = "127.0.0.1", free_port()
    async with running(Call(SETTINGS, SCENE, peer=address)) as sender:
        assert {frame.reason for frame in await sender.more(FrameDropped, 8)} <= {"no peer", "late"}
        async with running(Call(SETTINGS, listen=address)) as receiver:
            await receiver.more(FrameShown, 3)
    assert_exact(sender, receiver)


async def test_a_wrong_passphrase_ends_the_dialler_and_not_the_listener():
    async with (
        running(Call(replace(SETTINGS, passphrase="one"), SCENE, listen=LOCAL)) as listener,
        running(Call(replace(SETTINGS, passphrase="two"), peer=listener.call.address)) as dialler,
    ):
        with pytest.raises(RtcodecError, match="different passphrase"):
            await dialler.end()
        assert "different passphrase" in listener.of(Notice)[0].text
        assert listener.call.state == CallState.WAITING and not listener.of(FrameSent)


async def test_nobody_answering_and_a_port_in_use_are_errors():
    with pytest.raises(RtcodecError, match="nobody answered"):
        await Call(replace(SETTINGS, duration=0.3), SCENE, peer=("127.0.0.1", free_port())).run()
    async with running(Call(SETTINGS, listen=LOCAL)) as first:
        with pytest.raises(RtcodecError, match="cannot listen"):
            await Call(SETTINGS, listen=first.call.address).run()


async def test_a_slow_encoder_blocks_nothing_and_late_frames_are_dropped_unencoded(monkeypatch):
    encode, may_go_on, encoded = coders.FrameEncoder.encode, threading.Event(), []

    def slow_encode(self, picture, plan, *others):
        encoded.append(plan.tick)
        may_go_on.wait(PATIENCE)
        return encode(self, picture, plan, *others)

    monkeypatch.setattr(coders.FrameEncoder, "encode", slow_encode)
    async with running(LoopbackCall(SETTINGS, SCENE)) as log:
        await log.until(lambda: encoded)
        dropped = await log.more(FrameDropped, 5)
        may_go_on.set()
        await log.more(FrameShown, 2)
    assert {frame.reason for frame in dropped} == {"late"}
    assert encoded[1] > encoded[0] + 5


async def test_a_lossy_call_is_exact_and_its_recordings_play_back(tmp_path):
    call = LoopbackCall(replace(SETTINGS, mtu=127), SCENE, LinkSettings(delay=0.02, loss=0.1, damage=0.05))
    with recording(call, tmp_path / "call.rtc"), recording(call, tmp_path / "call.y4m"):
        async with running(call) as log:
            await log.more(FrameShown, 10)
            call.link = LinkSettings(loss=1)
            await log.more(FrameSent, 6)
            call.link = LinkSettings()
            await log.until(
                lambda: any(each.repaired for each in log.of(FrameShown)) or call.counters().rejected
            )
            await log.more(FrameShown, 10)
    assert_exact(log, log)
    shown = log.of(FrameShown)
    assert call.counters().incoming_lost >= 5
    played = {frame.tick: frame.picture for frame in Playback(Recording(tmp_path / "call.rtc"))}
    decoded = read_pictures(str(tmp_path / "call.y4m"), 64, 48)
    for frame in shown:
        assert (
            frame.picture == played[frame.number - shown[0].number] == decoded[frame.number - shown[0].number]
        )


async def test_a_picture_that_differs_from_the_senders_is_never_shown_and_brings_a_key_frame(monkeypatch):
    checks = iter([1])
    monkeypatch.setattr(
        "rtcodec.live.outgoing.picture_check", lambda picture: coders.picture_check(picture) ^ next(checks, 0)
    )
    async with running(LoopbackCall(SETTINGS, SCENE)) as log:
        shown = await log.more(FrameShown, 3)
    assert shown[0].base is None and shown[0].number > log.of(FrameSent)[0].number


async def test_the_controls_act_in_mid_call():
    async with running(LoopbackCall(SETTINGS, SCENE)) as log:
        call = log.call
        assert (await log.more(FrameShown, 1))[0].analysis is None
        call.analyse, call.bitrate = True, 8_000
        assert (await log.more(FrameShown, 3))[-1].analysis.leaves
        assert call.counters().rate < call.counters().ceiling == 8_000
        call.camera_on = False
        await log.until(lambda: not call.peer_camera_on)
        call.camera_on = True
        await log.until(lambda: call.peer_camera_on)


@pytest.mark.parametrize("target", [Budget(400), Quantiser(40), Quantiser(0)])
async def test_a_target_is_followed_as_far_as_the_link_allows(target):
    async with running(LoopbackCall(replace(SETTINGS, target=target), SCENE)) as log:
        sent = await log.more(FrameSent, 4)
    assert all(
        8 * len(frame.payload) <= min(frame.budget, getattr(target, "bits", frame.budget)) for frame in sent
    )
    if target == Quantiser(40):
        assert abs(sent[-1].qp - 40) <= 8


async def test_a_higher_display_rate_puts_pictures_between_the_frames():
    async with running(LoopbackCall(replace(SETTINGS, display_fps=30.0), SCENE)) as log:
        await log.more(PictureInterpolated, 4)
    pictures = log.of(FrameShown | PictureInterpolated)
    times = [
        each.time if isinstance(each, PictureInterpolated) else Fraction(each.number, 10) for each in pictures
    ]
    assert times == sorted(set(times)) and {(30 * time).denominator for time in times} == {1}


@pytest.mark.parametrize("wrong", [{"width": 33}, {"fps": 1000}, {"fps": math.nan}, {"display_fps": 0}])
def test_wrong_settings_are_refused_at_once(wrong):
    with pytest.raises(UsageError):
        replace(SETTINGS, **wrong)


async def test_the_api_refuses_a_port_that_cannot_be():
    with pytest.raises(UsageError, match="port"):
        await api.send("scene", "127.0.0.1", 99_999)
    with pytest.raises(UsageError, match="port"):
        await anext(api.receive(-1))


async def test_a_newer_format_is_told(monkeypatch):
    monkeypatch.setattr("rtcodec.transport.description.FORMAT_VERSION", 0)
    with pytest.raises(RtcodecError, match="newer format"):
        await asyncio.wait_for(LoopbackCall(SETTINGS, SCENE).run(), PATIENCE)


@pytest.mark.parametrize(
    "source", ["scene", itertools.repeat(draw_scene(64, 48, 0))], ids=["name", "pictures"]
)
async def test_the_api_sends_and_receives(source):
    port, pictures = free_port(), []
    sending = asyncio.create_task(api.send(source, "127.0.0.1", port, SETTINGS))
    async with asyncio.timeout(PATIENCE):
        async for picture in api.receive(port, "127.0.0.1"):
            pictures.append(picture)
            if len(pictures) == 3:
                sending.cancel()
    assert len(pictures) >= 3 and (pictures[0].width, pictures[0].height) == (64, 48)
    await asyncio.wait([sending])
