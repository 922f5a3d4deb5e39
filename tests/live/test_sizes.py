"""Calls whose coded size changes."""

from dataclasses import replace
from fractions import Fraction

import pytest

from rtcodec.encoder.layers.settings import LayerSettings
from rtcodec.errors import UsageError
from rtcodec.live.events import FrameSent, FrameShown, VideoStarted
from rtcodec.live.loopback import LoopbackCall
from rtcodec.live.recording.recorder import finishing, record
from rtcodec.media.container.playback import Playback
from rtcodec.media.container.recording import Recording
from rtcodec.media.formats import VideoFormat
from rtcodec.media.sources.scene import draw_scene
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.simulation.channel import ChannelSettings
from rtcodec.transport.simulation.network import Network
from rtcodec.transport.wire.description import FormatNumbers, VideoDescription
from tests.live.calls import SCENE, SETTINGS, assert_exact, dialling, listening, running
from tests.transport.parties import HERE, THERE
from tools.links.side import Side

CIF, QCIF = (352, 288), (176, 144)
AUTO = replace(SETTINGS, width=352, height=288, coded_size="auto", bitrate=6000)
CIF_SCENE = replace(SCENE, format=VideoFormat(*CIF))
SECOND = FormatNumbers(2, 1)


def test_pictures_stay_exact_through_loss_while_the_size_keeps_changing():
    network, sent = Network(ChannelSettings(delay=0.15, loss=0.25), seed=1), {}
    config = EndpointConfig(VideoDescription(64, 48, Fraction(10)), (THERE,), writes=SECOND)
    sender = Side(network, config, SETTINGS.effort)
    receiver = Side(network, EndpointConfig(reads=SECOND), SETTINGS.effort)
    network.hosts |= {HERE: sender, THERE: receiver}
    for tick in range(30, 110):
        network.run_until(tick / 10)
        sender.settings = replace(sender.settings, coded_size=(None, (48, 32), (32, 40))[tick // 3 % 3])
        sent[tick] = sender.capture(tick, draw_scene(64, 48, tick / 10))
    shown = [(frame, picture) for _, frame, picture in receiver.decode()]
    assert len(shown) > 20 and all(picture == sent[10 * frame.timestamp] for frame, picture in shown)
    assert sum(frame.base is None for frame, _ in shown[5:]) == 0


@pytest.mark.parametrize("one_way", [False, True])
async def test_a_call_is_shown_and_recorded_at_its_largest_size(one_way, tmp_path):
    async with running(listening(SETTINGS)) as receiver:
        with finishing(record(receiver.call, str(tmp_path / "a.rtc"))):
            async with running(
                dialling(receiver.address, replace(AUTO, one_way=one_way), CIF_SCENE)
            ) as sender:
                await receiver.more(FrameShown, 1)
                sender.call.sizing.choose((96, 80))
                await receiver.until(lambda: receiver.of(FrameShown)[-1].coded_size == (96, 80))
    assert_exact(sender, receiver)
    assert receiver.of(FrameShown)[0].coded_size == (128, 96)
    assert {event.description.size for event in receiver.of(VideoStarted)} == {CIF}
    played = [frame.picture for frame in Playback(Recording(tmp_path / "a.rtc")) if frame.record]
    assert played[-1].size == CIF and played[-1] in [frame.picture for frame in sender.of(FrameSent)]


async def test_format_1_gets_one_size_that_suits_the_rate():
    async with running(LoopbackCall(replace(AUTO, newest_format=1), CIF_SCENE)) as log:
        await log.more(FrameShown, 1)
        log.call.sizing.choose(CIF)
        await log.more(FrameShown, 2)
    assert {(frame.picture.size, frame.coded_size) for frame in log.of(FrameShown)} == {(QCIF, QCIF)}


async def test_a_call_at_a_fixed_size_can_go_over_to_auto():
    async with running(LoopbackCall(SETTINGS, SCENE)) as log:
        await log.more(FrameShown, 1)
        log.call.sizing.choose("auto")
        await log.until(lambda: log.of(FrameShown)[-1].picture.size == (352, 264))
    assert_exact(log, log)


def test_layers_need_a_fixed_size():
    with pytest.raises(UsageError, match="fixed size"):
        replace(AUTO, layers=LayerSettings())
