import av
import pytest

from rtcodec.media.sources.scene import draw_scene
from rtcodec.picture import psnr
from rtcodec.viewer.x264 import X264, slice_bytes


def test_only_slices_are_counted():
    sei, sequence, key, other = b"\x06abcdef", b"\x67abc", b"\x65ab", b"\x41abcd"
    assert slice_bytes(b"\0\0\0\1" + sequence + b"\0\0\1" + sei + b"\0\0\1" + key + b"\0\0\0\1" + other) == 8


@pytest.mark.skipif("libx264" not in av.codecs_available, reason="this build of PyAV has no x264")
def test_it_follows_a_changing_rate():
    coder, qualities = X264(128, 96, 10, ceiling=24_000), []
    pictures = [draw_scene(128, 96, tick / 10) for tick in range(60)]
    for rate in (20_000, 8_000):
        coded = [(picture, *coder.code(picture, rate)) for picture in pictures][20:]
        assert 8 * sum(size for *_, size in coded) / 4 == pytest.approx(rate, rel=0.2)
        qualities.append(sum(psnr(source, result) for source, result, _ in coded) / len(coded))
    assert qualities[0] > qualities[1] > 25
