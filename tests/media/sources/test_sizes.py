"""The size and the framing that a source's pictures get."""

from fractions import Fraction

import pytest

from rtcodec.encoder.size.scaling import shrunk
from rtcodec.media.formats import SourceSettings, VideoFormat
from rtcodec.media.sources.source import Source
from rtcodec.picture import psnr
from tests.media.material import scene, write_video

CIF, QCIF = VideoFormat(352, 288), VideoFormat(176, 144)


def clip(folder, size, aspect=Fraction(1)):
    pictures = [scene(0.0, *size)] * 2
    return str(write_video(folder / "a.mp4", pictures, "libx264", sample_aspect_ratio=aspect))


def test_a_cif_source_with_wide_pixels_has_the_same_framing_at_qcif(tmp_path):
    with Source(SourceSettings(clip(tmp_path, CIF.size, Fraction(12, 11)), QCIF)) as source:
        assert source.format.aspect == Fraction(12, 11)
        assert psnr(next(iter(source)), shrunk(scene(0.0, *CIF.size), QCIF.size)) > 40


@pytest.mark.parametrize(
    ("size", "pad", "expected"),
    [
        ((640, 480), False, (352, 288)),
        ((320, 240), False, (320, 240)),
        ((176, 144), False, (176, 144)),
        ((480, 270), False, (330, 270)),
        ((480, 270), True, (352, 288)),
        ((240, 320), False, (240, 196)),
        ((16, 16), False, (32, 32)),
    ],
)
def test_an_auto_size_never_goes_above_the_sources(size, pad, expected, tmp_path):
    with Source(SourceSettings(clip(tmp_path, size), CIF, pad, never_enlarge=True)) as source:
        assert source.format.size == next(iter(source)).size == expected


def test_a_source_that_is_enlarged_keeps_its_framing(tmp_path):
    with Source(SourceSettings(clip(tmp_path, (320, 240)), QCIF)) as source:
        pictures = iter(source)
        small = next(pictures)
        source.resize(source.largest_size())
        large = next(pictures)
    assert large.size == (292, 240) and psnr(small, shrunk(large, QCIF.size)) > 33
