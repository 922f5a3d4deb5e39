import asyncio
import contextlib
import itertools
import math
import socket
import statistics
import threading
from dataclasses import replace
from fractions import Fraction

import pytest

from rtcodec.encoder.settings import Budget, Effort, Quantiser
from rtcodec.errors import RtcodecError, UsageError
from rtcodec.live import api, coders
from rtcodec.live.call import Call
from rtcodec.live.events import (
    CallState,
    FrameDropped,
    FrameSent,
    FrameShown,
    Notice,
    PictureInterpolated,
    StateChanged,
)
from rtcodec.live.loopback import LoopbackCall
from rtcodec.live.recording.recorder import finishing, record
from rtcodec.media.container.playback import Playback
from rtcodec.media.container.recording import Recording
from rtcodec.media.sources.scene import draw_scene
from rtcodec.media.sources.source import read_pictures
from rtcodec.transport.session.link import KEEP_ALIVE
from rtcodec.transport.simulation.channel import ChannelSettings
from rtcodec.transport.wire.description import VideoDescription
from tests.carriers.wired import wired_pair
from tests.live.calls import PATIENCE, SCENE, SETTINGS, assert_exact, dialling, listening, running
from tools.compatibility.loopback import free_port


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
        running(listening(settings, SCENE, at=(bound, 0))) as listener,
        running(dialling((dialled, listener.address.port), settings, SCENE)) as dialler,
    ):
        await listener.more(FrameShown, 5)
        await dialler.more(FrameShown, 2)
        dialler.call.hang_up()
        await listener.end()
    assert_exact(dialler, listener)
    assert_exact(listener, dialler)
    assert [event.state for event in listener.of(StateChanged)][-2:] == [
        CallState.PEER_HUNG_UP,
        CallState.ENDED,
    ]


@pytest.mark.parametrize(
    ("fields", "version"),
    [({}, 2), ({"newest_format": 1}, 1), ({"one_way": True}, 1), ({"one_way": True, "newest_format": 2}, 2)],
)
async def test_a_call_is_recorded_in_one_file_of_its_format(fields, version, tmp_path):
    async with running(listening(SETTINGS)) as receiver:
        with finishing(record(receiver.call, str(tmp_path / "a.rtc"))):
            async with running(dialling(receiver.address, replace(SETTINGS, **fields), SCENE)):
                await receiver.more(FrameShown, 2)
    assert [Recording(path).version for path in tmp_path.iterdir()] == [version]


async def test_the_sender_may_start_first():
    address = "127.0.0.1", free_port()
    async with running(dialling(address, SETTINGS, SCENE)) as sender:
        await sender.until(lambda: sum(frame.reason == "no peer" for frame in sender.of(FrameDropped)) >= 5)
        assert not sender.of(FrameSent)
        async with running(listening(SETTINGS, at=address)) as receiver:
            await receiver.more(FrameShown, 3)
    assert_exact(sender, receiver)


async def test_a_wrong_passphrase_ends_the_dialler_and_not_the_listener():
    async with (
        running(listening(replace(SETTINGS, passphrase="one"), SCENE)) as listener,
        running(dialling(listener.address, replace(SETTINGS, passphrase="two"))) as dialler,
    ):
        with pytest.raises(RtcodecError, match="different passphrase"):
            await dialler.end()
        assert "different passphrase" in listener.of(Notice)[0].text
        assert listener.call.state == CallState.WAITING and not listener.of(FrameSent)


async def test_nobody_answering_and_a_port_in_use_are_errors():
    with pytest.raises(RtcodecError, match="nobody answered"):
        await dialling(("127.0.0.1", free_port()), replace(SETTINGS, duration=0.3), SCENE).run()
    async with running(listening(SETTINGS)) as first:
        with pytest.raises(RtcodecError, match="cannot listen"):
            await listening(SETTINGS, at=first.address).run()


async def test_a_slow_encoder_blocks_nothing_and_late_frames_are_dropped_unencoded(monkeypatch):
    encode, may_go_on, encoded = coders.FrameEncoder.encode, threading.Event(), []

    def slow_encode(self, picture, plan, *others):
        encoded.append(plan.description.tick_at(plan.timestamp))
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
    call = LoopbackCall(replace(SETTINGS, mtu=127), SCENE, ChannelSettings(delay=0.02, loss=0.1, damage=0.05))
    with finishing(record(call, tmp_path / "call.rtc")), finishing(record(call, tmp_path / "call.y4m")):
        async with running(call) as log:
            await log.until(lambda: any(each.repaired for each in log.of(FrameShown)))
            lost_before = call.counters().incoming_lost
            call.channel = ChannelSettings(loss=1)
            await log.more(FrameSent, 6)
            call.channel = ChannelSettings()
            await log.more(FrameShown, 10)
    assert_exact(log, log)
    shown = log.of(FrameShown)
    assert call.counters().incoming_lost >= lost_before + 5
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
        assert 0 < (await log.more(FrameSent, 2))[-1].budget < log.of(FrameSent)[0].budget
        assert call.counters().rate < call.counters().ceiling == 8_000
        call.camera_on = False
        await log.until(lambda: not call.peer_camera_on)
        count = len(log.of(FrameSent))
        call.camera_on = True
        await log.until(lambda: call.peer_camera_on)
    assert (
        log.of(FrameSent)[count].encode_started - log.of(FrameSent)[count - 1].encode_started > KEEP_ALIVE / 2
    )


async def frames_sent_with(target):
    """Those after the key frame. The fast effort fits a picture of one superblock only roughly."""
    async with running(LoopbackCall(replace(SETTINGS, target=target, effort=Effort.DEFAULT), SCENE)) as log:
        return (await log.more(FrameSent, 10))[1:]


async def test_a_budget_below_the_links_is_spent_and_not_passed():
    sent = await frames_sent_with(Budget(400))
    assert all(8 * len(frame.payload) <= 400 < frame.budget for frame in sent)
    assert statistics.median(8 * len(frame.payload) for frame in sent) > 0.8 * 400


async def test_a_quantiser_that_fits_the_link_is_kept_and_leaves_the_rest():
    sent = await frames_sent_with(Quantiser(40))
    assert {frame.qp for frame in sent} <= {37, 40, 41, 42}  # a new long-term picture, and the cascade
    assert all(8 * len(frame.payload) < frame.budget for frame in sent)


@pytest.mark.parametrize("target", [None, Quantiser(0), Budget(100_000)])
async def test_what_asks_for_more_than_the_link_carries_fills_it(target):
    fills = [8 * len(frame.payload) / frame.budget for frame in await frames_sent_with(target)]
    assert max(fills) <= 1 and statistics.median(fills) > 0.8


async def test_a_call_needs_nothing_of_its_carrier_but_the_protocol():
    near, far = wired_pair(overhead=3, largest_datagram=90)
    async with running(Call(SETTINGS, far)) as receiver, running(Call(SETTINGS, near, SCENE)) as sender:
        await receiver.more(FrameShown, 5)
        assert sender.call.counters().sent.total == sum(len(each) + 3 for each in near.sent)
    assert 60 < max(map(len, near.sent)) <= 90
    assert_exact(sender, receiver)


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
    monkeypatch.setattr(VideoDescription, "is_known", lambda *_: False)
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


async def test_both_ends_of_a_one_way_call_may_be_given_the_same_settings():
    port, settings = free_port(), replace(SETTINGS, one_way=True, passphrase="open sesame")
    sending = asyncio.create_task(api.send("scene", "127.0.0.1", port, settings))
    try:
        async with (
            asyncio.timeout(PATIENCE),
            contextlib.aclosing(api.receive(port, "127.0.0.1", settings)) as seen,
        ):
            assert (await anext(seen)).width == 64
    finally:
        sending.cancel()
        await asyncio.wait([sending])


def test_a_side_that_listens_cannot_send_one_way():
    with pytest.raises(UsageError, match="one-way"):
        listening(replace(SETTINGS, one_way=True), SCENE)
