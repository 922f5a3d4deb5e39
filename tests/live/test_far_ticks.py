"""A peer may give a frame any time. The work that follows must not grow with it."""

import asyncio
from fractions import Fraction

import pytest

from rtcodec.encoder.encoder import Encoder
from rtcodec.live import incoming
from rtcodec.live.events import FrameShown, PictureInterpolated, SoundPlayed, VideoStarted
from rtcodec.live.recording.clock import LONGEST_GAP, LONGEST_LEAD
from rtcodec.live.recording.sinks import CodedSink, PictureSink
from rtcodec.media.audio.listener import Heard
from rtcodec.media.audio.samples import SILENCE
from rtcodec.media.container.playback import Playback
from rtcodec.media.container.recording import Recording
from rtcodec.media.sources.scene import draw_scene
from rtcodec.media.sources.source import read_pictures
from rtcodec.transport.events import FrameReceived
from rtcodec.transport.streams.voice.chunks import Codec, Frames
from rtcodec.transport.wire.description import VideoDescription
from tests.live.calls import PATIENCE

FPS = 10
STARTED = VideoStarted(VideoDescription(32, 32, Fraction(FPS)))
LAST_TICK = 2**32 - 1


@pytest.fixture(scope="module")
def key_frame():
    return Encoder(32, 32, format=1).encode(draw_scene(32, 32, 0))  # as STARTED describes it


async def test_pictures_are_interpolated_over_a_short_gap_and_a_huge_one_is_not_walked(
    key_frame, monkeypatch
):
    def short_range(start, stop):
        assert stop - start < 100
        return range(start, stop)

    monkeypatch.setattr(incoming, "range", short_range, raising=False)  # so that the fault fails, and no more
    events = []
    video = incoming.IncomingVideo(Fraction(3 * FPS), events.append)
    running = asyncio.create_task(video.run(connection=None))
    video.add(STARTED)
    for name, tick in enumerate((0, 1, LAST_TICK)):
        timestamp = Fraction(tick, FPS)
        video.add(
            FrameReceived(name, None, frozenset({name}), timestamp, key_frame.payload, None, 0, None, False)
        )
        await asyncio.wait_for(video.drain(), PATIENCE)
    running.cancel()
    await asyncio.wait([running])
    assert [event.number for event in events if isinstance(event, FrameShown)] == [0, 1, LAST_TICK]
    assert sum(isinstance(event, PictureInterpolated) for event in events) == 2


async def test_a_call_can_end_while_pictures_go_on_coming(key_frame):
    def add(tick):
        time = Fraction(tick, FPS)
        video.add(FrameReceived(tick, None, frozenset({tick}), time, key_frame.payload, None, 0, None, False))

    def add_another(event):
        if isinstance(event, FrameShown):
            shown.append(event.number)
            add(event.number + 2)

    shown, video = [], incoming.IncomingVideo(None, add_another)
    running = asyncio.create_task(video.run(connection=None))
    video.add(STARTED)
    add(0)
    add(1)
    await asyncio.wait_for(video.drain(), PATIENCE)
    running.cancel()
    await asyncio.wait([running])
    assert shown[:2] == [0, 1]


def recorded_ticks(folder, key_frame, frames):
    """The lengths of both kinds of file, for frames given as (tick, when it was shown)."""
    for sink in (PictureSink(folder / "call.y4m", None, print), CodedSink(folder / "call.rtc", print)):
        sink.add(STARTED)
        for tick, shown in frames:
            sink.add(FrameShown(tick, key_frame.picture, key_frame.payload, *[shown] * 4))
        sink.close()
    last = list(Playback(Recording(folder / "call.rtc")))[-1]
    return len(read_pictures(str(folder / "call.y4m"), 32, 32)), last.tick + 1


@pytest.mark.parametrize("step", [LONGEST_LEAD * FPS - 1, LONGEST_GAP * FPS - 1, LAST_TICK // 20])
def test_a_recording_cannot_be_made_to_run_far_ahead_of_the_clock(step, key_frame, tmp_path):
    frames = [(number * step, number / FPS) for number in range(20)]
    assert all(
        20 <= ticks <= 20 + LONGEST_LEAD * FPS for ticks in recorded_ticks(tmp_path, key_frame, frames)
    )


def test_a_recording_keeps_the_time_of_an_outage_and_of_frames_that_come_at_once(key_frame, tmp_path):
    frames = [(0, 0.0), (1, 0.1), (700, 72.0), (720, 72.0), (721, 72.1)]
    assert recorded_ticks(tmp_path, key_frame, frames) == (722, 722)


def sound_at(slot, played, picture_time):
    frames = Frames(Codec.OPUS, (b"\x08" + bytes(9),))
    return SoundPlayed(SILENCE, played, (Heard(slot, frames, picture_time, None),))


def test_sound_that_comes_before_the_first_picture_keeps_its_place(key_frame, tmp_path):
    sink = CodedSink(tmp_path / "a.rtc", print)
    sink.add(STARTED)
    for slot in range(20):
        sink.add(sound_at(700 + slot, 50 + slot / 50, 7 + slot / 50))
    sink.add(FrameShown(73, key_frame.picture, key_frame.payload, 50.4, 50.4, 50.4, 50.4))
    sink.close()
    recording = Recording(tmp_path / "a.rtc")
    assert [(slot, run.slots) for slot, run in recording.sounds()] == [(0, 20)]
    assert [frame.tick for frame in Playback(recording)] == [3]


def test_sound_cannot_make_a_recording_run_far_ahead_of_the_clock(tmp_path):
    sink = CodedSink(tmp_path / "a.rtc", print)
    for slot in range(100):
        sink.add(sound_at(slot, slot / 50, 2.9 * slot))
    sink.close()
    assert max(slot for slot, _ in Recording(tmp_path / "a.rtc").sounds()) <= 100 + 50 * LONGEST_LEAD
