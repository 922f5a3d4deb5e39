import io
from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image

from rtcodec.media.formats import SourceSettings, VideoFormat
from rtcodec.media.sources.cameras import camera_modes
from rtcodec.media.sources.capture import Capture
from rtcodec.media.stills import original_of, png_of
from rtcodec.picture import psnr
from tests.scenes import caller


def frame_of(rgb):
    return av.VideoFrame.from_ndarray(np.ascontiguousarray(rgb, np.uint8), "rgb24")


@pytest.mark.parametrize(
    ("size", "expected"),
    [
        ((1920, 1088), (1920, 1088)),
        ((3840, 2160), (1920, 1080)),
        ((1500, 2000), (1088, 1450)),
        ((451, 301), (450, 300)),
        ((4000, 20), (1920, 32)),
        ((1, 1), (32, 32)),
    ],
)
def test_an_original_keeps_its_size_within_the_limits(size, expected):
    picture = original_of(frame_of(np.zeros((size[1], size[0], 3)))).picture
    assert (picture.width, picture.height) == expected


def test_an_odd_size_is_cut_and_not_blurred():
    stripes = np.zeros((35, 101, 3))
    stripes[:, ::2] = 255
    assert (original_of(frame_of(stripes)).picture.y == [235, 16] * 50).all()


async def test_a_capture_gives_its_source_whole_and_a_png_keeps_it(tmp_path):
    photo = caller(300, 100, 0)
    (tmp_path / "photo.png").write_bytes(png := png_of(photo, Fraction(4, 3), "Finished"))
    async with Capture(SourceSettings(str(tmp_path / "photo.png"), VideoFormat(64, 48))) as capture:
        assert (await anext(capture)).picture.width == 64
        original = await capture.original()
    assert psnr(photo, original.picture) > 44
    assert Image.open(io.BytesIO(png)).info["dpi"] == pytest.approx((96, 128), abs=0.1)
    assert Image.open(io.BytesIO(png)).text == {"Comment": "Finished"}


def test_a_camera_is_asked_for_the_source_size_first():
    sizes = [mode.get("video_size") for mode in camera_modes(VideoFormat(), (1920, 1080))]
    assert list(dict.fromkeys(sizes)) == ["1920x1080", "640x480", None]
