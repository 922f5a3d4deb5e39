"""Video files for the tests, made from the drawn scene."""

import contextlib
import functools
import os
import threading
from fractions import Fraction

import av
import numpy as np
import pytest

from rtcodec.media.colour import rgb_from_picture
from rtcodec.media.conform import to_frame
from rtcodec.media.formats import SourceSettings, VideoFormat
from rtcodec.media.sources.scene import draw_scene
from rtcodec.media.sources.source import Source
from rtcodec.picture import Picture

WIDTH, HEIGHT = 64, 48
SMALL = VideoFormat(WIDTH, HEIGHT)
LOSSLESS = {"libx264": {"qp": "0", "preset": "ultrafast"}}


@functools.cache
def scene(seconds, width=2 * WIDTH, height=2 * HEIGHT):
    return draw_scene(width, height, seconds)


def scene_rgb(seconds, **size):
    return rgb_from_picture(scene(seconds, **size)) / 255


def numbered(number, width=WIDTH, height=HEIGHT):
    """A flat picture that tells its number through any scaling."""
    picture = Picture.grey(width, height)
    picture.y[:] = 20 + number % 200
    return picture


def numbers(pictures):
    return [round(float(picture.y.mean())) - 20 for picture in pictures]


def frame_of(planes, pixel_format, **tags):
    frame = av.VideoFrame(planes[0].shape[1], planes[0].shape[0], pixel_format)
    for plane, values in zip(frame.planes, planes, strict=True):
        np.frombuffer(plane, values.dtype).reshape(plane.height, -1)[:, : plane.width] = values
    for name, value in tags.items():
        setattr(frame, name, value)
    return frame


def write_video(
    path, frames, codec="ffv1", rate=10, times=None, prepare=None, options=None, **stream_settings
):
    """`times` are in milliseconds. `prepare(container)` may add streams ahead of the video."""
    frames = [to_frame(each) if isinstance(each, Picture) else each for each in frames]
    first = frames[0]
    with av.open(f"file:{path}", "w") as container:
        after_header = prepare(container) if prepare else None
        stream = container.add_stream(codec, rate, dict(options or LOSSLESS.get(codec, {})))
        encoder = stream.codec_context
        encoder.width, encoder.height, encoder.pix_fmt = first.width, first.height, first.format.name
        for tag in ("colorspace", "color_range", "color_trc", "color_primaries"):
            setattr(encoder, tag, getattr(first, tag))
        encoder.thread_count = 1
        if rotation := stream_settings.pop("rotation", None):
            stream.set_display_rotation(*rotation)
        for name, value in stream_settings.items():
            setattr(encoder, name, value)
        if times:
            encoder.time_base = Fraction(1, 1000)
        if after_header:
            after_header()
        for number, frame in enumerate(frames):
            frame.pts = times[number] if times else number
            frame.time_base = Fraction(1, 1000) if times else 1 / Fraction(rate)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def add_sound(container):
    stream = container.add_stream("aac", 8000, layout="mono")

    def write():
        frame = av.AudioFrame.from_ndarray(np.zeros((1, 24000), np.float32), "fltp", "mono")
        frame.sample_rate, frame.pts = 8000, 0
        container.mux(stream.encode(frame) + stream.encode(None))

    return write


def add_cover(container):
    stream = container.add_stream("png")
    encoder = stream.codec_context
    encoder.width, encoder.height, encoder.pix_fmt = 200, 200, "rgb24"
    stream.disposition = av.stream.Disposition.attached_pic
    cover = av.VideoFrame.from_ndarray(np.zeros((200, 200, 3), np.uint8))
    return lambda: container.mux(stream.encode(cover) + stream.encode(None))


def y4m_header(width=WIDTH, height=HEIGHT, fps=10):
    return f"YUV4MPEG2 W{width} H{height} F{fps}:1 Ip A1:1 C420jpeg\n".encode()


def y4m_frame(picture):
    return b"FRAME\n" + picture.to_bytes()


def y4m(pictures, fps=10):
    return y4m_header(pictures[0].width, pictures[0].height, fps) + b"".join(map(y4m_frame, pictures))


def read(name, video=SMALL, **settings):
    with Source(SourceSettings(str(name), video, **settings)) as source:
        return list(source)


def read_whole(name, video=SMALL, **settings):
    """The pictures of a source that must show no damage."""
    with Source(SourceSettings(str(name), video, **settings)) as source:
        pictures = list(source)
    assert source.feed.damage is None
    return pictures


def put(path, data):
    path.write_bytes(data)
    return path


@contextlib.contextmanager
def piped(path, data):
    """A named pipe that gives `data` and ends."""
    if not hasattr(os, "mkfifo"):
        pytest.skip("there are no named pipes here")

    def write():
        with contextlib.suppress(BrokenPipeError):
            path.write_bytes(data)

    os.mkfifo(path)
    threading.Thread(target=write, daemon=True).start()
    yield path
    path.unlink()
