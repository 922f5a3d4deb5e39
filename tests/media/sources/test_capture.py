"""With a real clock, so these assert only what a slow machine cannot change."""

import asyncio
import os
import threading
import time

import pytest

from rtcodec.errors import RtcodecError
from rtcodec.media.formats import SourceSettings, VideoFormat
from rtcodec.media.sources import capture as capturing
from rtcodec.media.sources.capture import Capture
from tests.media.material import numbered, numbers, y4m, y4m_frame, y4m_header

QUICK = VideoFormat(64, 48, 50)


@pytest.fixture
def clip(tmp_path):
    (tmp_path / "a.y4m").write_bytes(y4m([numbered(number) for number in range(15)], fps=50))
    return str(tmp_path / "a.y4m")


async def test_a_file_is_paced_from_the_first_request_and_every_tick_is_accounted_for(clip):
    dropped = []
    async with Capture(SourceSettings(clip, QUICK), dropped.append) as capture:
        await asyncio.sleep(0.1)
        start = time.monotonic()
        frames = [frame async for frame in capture]
    everything = sorted(frames + dropped, key=lambda frame: frame.tick)
    assert (
        numbers(frame.picture for frame in everything) == [frame.tick for frame in everything] == [*range(15)]
    )
    assert all(start + frame.tick / 50 - 1e-6 <= frame.time <= frame.offered for frame in everything)


async def test_a_slow_reader_gets_only_the_newest_frame(clip):
    dropped, all_offered = [], asyncio.Event()

    def note(frame):
        dropped.append(frame.tick)
        if frame.tick == 13:
            all_offered.set()

    async with asyncio.timeout(60), Capture(SourceSettings(clip, QUICK), note) as capture:
        first = await anext(capture)
        await all_offered.wait()
        assert [frame.tick async for frame in capture] == [14]
    assert sorted([first.tick, *dropped]) == list(range(14))


async def test_duration_ends_an_endless_source_and_no_sooner():
    async with asyncio.timeout(60), Capture(SourceSettings("scene", QUICK, duration=0.2)) as capture:
        start = time.monotonic()
        ticks = [frame.tick async for frame in capture]
        assert time.monotonic() >= start + 9 / 50 - 1e-6  # when its last frame is due
    assert ticks[-1] < 10


async def test_a_source_that_cannot_open_fails_on_entering(tmp_path):
    with pytest.raises(RtcodecError, match="no such file"):
        await Capture(SourceSettings(str(tmp_path / "missing.mp4"))).__aenter__()


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no named pipes here")
async def test_a_pipe_gives_each_picture_before_the_next_comes_and_silence_holds_nothing_up(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    pipe = os.open(tmp_path / "pipe", os.O_RDWR)
    try:
        os.write(pipe, y4m_header(fps=50) + y4m_frame(numbered(0)))
        async with asyncio.timeout(60), Capture(SourceSettings(str(tmp_path / "pipe"), QUICK)) as capture:
            for number in range(4):
                assert numbers([(await anext(capture)).picture]) == [number]
                os.write(pipe, y4m_frame(numbered(number + 1)))
    finally:
        os.close(pipe)


async def test_a_programs_pictures_are_asked_for_only_as_they_fall_due():
    asked = []

    def pictures():
        for number in range(10):
            asked.append(time.monotonic())
            yield numbered(number)

    dropped = []
    async with Capture(SourceSettings("ours", QUICK, pictures=pictures()), dropped.append) as capture:
        await asyncio.sleep(0.1)
        assert len(asked) == 1
        start = time.monotonic()
        frames = [frame async for frame in capture]
    assert sorted(numbers(frame.picture for frame in frames + dropped)) == [*range(10)]
    assert all(moment >= start + tick / 50 - 1e-6 for tick, moment in enumerate(asked[1:]))


async def test_a_source_that_gives_nothing_is_stalled_until_it_gives_again(monkeypatch):
    monkeypatch.setattr(capturing, "STALL_SECONDS", 0.1)
    noticed, changes = threading.Event(), []

    def pictures():
        yield numbered(0)
        noticed.wait(60)
        yield numbered(1)

    def note(is_stalled):
        changes.append(is_stalled)
        noticed.set()

    async with Capture(SourceSettings("ours", QUICK, pictures=pictures()), on_stall=note) as capture:
        assert [capture.is_stalled async for _ in capture][-1] is False
    assert changes[:2] == [True, False]
