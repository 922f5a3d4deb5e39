import io
import itertools
import os
import signal
import types

import av
import pytest

from rtcodec.media.conform import to_frame
from rtcodec.media.formats import SourceSettings
from rtcodec.media.sources import demux, pipes
from tests.media.material import HEIGHT, SMALL, WIDTH, numbered, y4m_frame, y4m_header


@pytest.mark.skipif(os.name != "posix", reason="it needs a named pipe")
@pytest.mark.parametrize("pictures", [0, 2])
def test_ctrl_c_just_as_ffmpeg_calls_back_is_not_lost(pictures, tmp_path, monkeypatch, capfd):
    path, read = tmp_path / "pipe", pipes._Pipe.read
    sent = y4m_header() + pictures * y4m_frame(numbered(0))
    dry_reads = []

    def read_interrupted(pipe, size):
        if pipe.bytes_read == len(sent):
            dry_reads.append(size)
            if len(dry_reads) > 1:
                return b""  # so that a lost Ctrl-C fails the test, and does not hang it
            signal.raise_signal(signal.SIGINT)
        return read(pipe, size)

    monkeypatch.setattr(pipes._Pipe, "read", read_interrupted)
    os.mkfifo(path)
    with open(os.open(path, os.O_RDWR), "wb", buffering=0) as writer:
        writer.write(sent)
        feed, shots = pipes.PipeFeed(SourceSettings(str(path)), str(path)), []
        with pytest.raises(KeyboardInterrupt):
            shots.extend(feed.shots())
    assert (len(shots), feed.damage, capfd.readouterr().err) == (pictures, None, "")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


WRITERS = {
    "h264": ("libx264", {"tune": "zerolatency"}),
    "hevc": ("libx265", {"tune": "zerolatency", "x265-params": "log-level=none:vui-timing-info=0"}),
    "mjpeg": ("mjpeg", {"color_range": "pc"}),
    "mpjpeg": ("mjpeg", {"color_range": "pc"}),
    "mpegts": ("libx264", {"tune": "zerolatency"}),
    "matroska": ("libx264", {"tune": "zerolatency"}),
    "flv": ("libx264", {"tune": "zerolatency"}),
}


def written(form, count):
    """What a live encoder writes for each picture of a still scene, at what it takes for 25 Hz."""
    file, ends, (codec, options) = io.BytesIO(), [0], WRITERS[form]
    pipe = types.SimpleNamespace(write=file.write)
    flushing = {"flush_packets": "1"} | ({"cluster_time_limit": "0"} if form == "matroska" else {})
    with av.open(pipe, "w", form, container_options=flushing) as container:
        stream = container.add_stream(codec, 25, dict(options), width=WIDTH, height=HEIGHT)
        for number in range(count):
            frame = to_frame(numbered(0))
            frame.pts, frame.color_range = number, 2
            container.mux(stream.encode(frame))
            ends.append(file.tell())
    return [file.getvalue()[start:end] for start, end in itertools.pairwise(ends) if end > start]


@pytest.fixture
def trickle(monkeypatch):
    """A pipe that gives one write at a time, at a rate in simulated time. Gives its shots and the clock."""

    def start(writes, rate, *, is_waited_for=True, **settings):
        clock, coming = types.SimpleNamespace(now=0.0), iter(writes)

        def receive(pipe, size):
            clock.now += 1 / rate
            pipe.seconds_waited += is_waited_for / rate
            return next(coming, b"")

        monkeypatch.setattr(pipes._Pipe, "_receive", receive)
        monkeypatch.setattr(demux, "time", types.SimpleNamespace(monotonic=lambda: clock.now))
        return pipes.PipeFeed(
            SourceSettings("-", SMALL, **settings), os.devnull, is_for_call=True
        ).shots(), clock

    return start


@pytest.mark.parametrize("form", WRITERS)
def test_a_live_pipes_first_picture_waits_for_few_others(form, trickle):
    shots, clock = trickle(written(form, 100), rate=10)
    next(shots)
    assert clock.now < 0.55


@pytest.mark.parametrize("rate", [5, 30])
@pytest.mark.parametrize("form", ["h264", "hevc", "mjpeg"])
def test_a_bare_stream_from_a_camera_keeps_step_with_the_clock_whatever_its_rate(form, rate, trickle):
    shots, clock = trickle(written(form, 100), rate)
    leads = [shot.time - clock.now for shot in shots][30:95]
    assert len(leads) == 65 and max(leads) - min(leads) < 1e-6


@pytest.mark.parametrize(("rate", "is_waited_for"), [(200, True), (30, False)])
def test_a_bare_stream_that_is_too_fast_for_a_camera_or_always_ready_is_a_file(rate, is_waited_for, trickle):
    shots, _ = trickle(written("mjpeg", 200), rate, is_waited_for=is_waited_for)
    assert [shot.time for shot in shots] == pytest.approx([number / 25 for number in range(200)])
