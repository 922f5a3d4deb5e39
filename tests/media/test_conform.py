"""One scene gives the same pictures however it was saved."""

from fractions import Fraction

import av
import numpy as np
import pytest

from rtcodec.errors import RtcodecError
from rtcodec.media.colour import picture_from_rgb, rgb_from_picture
from rtcodec.media.conform import Conformer, to_frame
from rtcodec.media.formats import SourceSettings, VideoFormat
from rtcodec.media.sources.source import Source
from rtcodec.picture import Picture, plane_psnr, psnr
from tests.media.material import (
    HEIGHT,
    SMALL,
    WIDTH,
    add_cover,
    add_sound,
    frame_of,
    read,
    scene,
    scene_rgb,
    write_video,
)

MOMENTS = (0.0, 0.7, 1.4)  # seconds of the scene, far enough apart to tell
BT601, BT709, BT2020 = (0.299, 0.114, 6), (0.2126, 0.0722, 1), (0.2627, 0.0593, 9)  # red, blue, FFmpeg's tag
TO_BT2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]])
PQ, HLG = 16, 18


def yuv_frame(rgb, matrix=BT601, bits=8, full=False, **tags):
    red, blue, tag = matrix
    y = rgb @ [red, 1 - red - blue, blue]
    u, v = (rgb[..., 2] - y) / (2 - 2 * blue), (rgb[..., 0] - y) / (2 - 2 * red)
    planes = (255 * y, 128 + 255 * u, 128 + 255 * v) if full else (16 + 219 * y, 128 + 224 * u, 128 + 224 * v)
    planes = [
        np.rint(plane * 2 ** (bits - 8)).astype(np.uint8 if bits == 8 else np.uint16) for plane in planes
    ]
    return frame_of(
        planes, "yuv444p" if bits == 8 else "yuv444p10le", colorspace=tag, color_range=1 + full, **tags
    )


def pq_frame(light):
    power = (light @ TO_BT2020.T * 203 / 10_000) ** (2610 / 16384)
    signal = ((3424 / 4096 + 2413 / 128 * power) / (1 + 2392 / 128 * power)) ** (2523 / 32)
    return yuv_frame(signal, BT2020, 10, color_trc=PQ, color_primaries=9)


def hlg_frame(light):
    shown = light @ TO_BT2020.T * 203 / 1000
    linear = shown * np.maximum(shown @ [0.2627, 0.678, 0.0593], 1e-9)[..., None] ** (-0.2 / 1.2)
    bright = 0.17883277 * np.log(np.maximum(12 * linear - 0.28466892, 1e-9)) + 0.55991073
    signal = np.where(linear <= 1 / 12, np.sqrt(3 * linear), bright)
    return yuv_frame(signal, BT2020, 10, color_trc=HLG, color_primaries=9)


def transformed(seconds, change):
    return Picture(*(np.ascontiguousarray(change(plane)) for plane in scene(seconds).planes))


def woven(seconds):
    """The second field is from much later, so that any of it shows."""
    rgb = scene_rgb(seconds).copy()
    rgb[1::2] = scene_rgb(seconds + 1.5)[1::2]
    return yuv_frame(rgb)


def resized(seconds, width, height):
    return yuv_frame(scene_rgb(seconds)).reformat(width, height, interpolation="LANCZOS")


H264 = {"codec": "libx264"}
INTERLACED = H264 | {"options": {"qp": "1", "x264-params": "tff=1"}}
# The file's name, each frame, how it is written, and the least PSNR.
WAYS = {
    "turned left": (
        "a.mp4",
        lambda t: transformed(t, lambda p: np.rot90(p, -1)),
        H264 | {"rotation": (90,)},
        50,
    ),
    "turned right": ("a.mov", lambda t: transformed(t, np.rot90), H264 | {"rotation": (-90,)}, 50),
    "upside down": ("a.mp4", lambda t: transformed(t, np.flip), H264 | {"rotation": (180,)}, 50),
    "mirrored": ("a.mp4", lambda t: transformed(t, np.fliplr), H264 | {"rotation": (0, True)}, 50),
    "full range": ("a.mkv", lambda t: yuv_frame(scene_rgb(t), full=True), {}, 48),
    "BT.709": ("a.mkv", lambda t: yuv_frame(scene_rgb(t), BT709), {}, 48),
    "BT.709 full range": ("a.mkv", lambda t: yuv_frame(scene_rgb(t), BT709, full=True), {}, 48),
    "10-bit": ("a.mkv", lambda t: yuv_frame(scene_rgb(t), bits=10), {}, 48),
    "PQ": ("a.mkv", lambda t: pq_frame(scene_rgb(t) ** 2.4), {}, 44),
    "HLG": ("a.mkv", lambda t: hlg_frame(scene_rgb(t) ** 2.4), {}, 44),
    "RGB": ("a.mov", lambda t: av.VideoFrame.from_ndarray(rgb_from_picture(scene(t))), {"codec": "png"}, 48),
    "interlaced": ("a.mp4", woven, INTERLACED, 36),
    "odd size": ("a.mkv", lambda t: resized(t, 135, 101), {}, 48),
    "anamorphic": ("a.mp4", lambda t: resized(t, 96, 96), H264 | {"sample_aspect_ratio": Fraction(4, 3)}, 45),
    "wider": ("a.mkv", lambda t: scene(t, width=4 * WIDTH), {}, 45),
    "no timestamps": ("a.h264", scene, H264, 60),
    "late start": ("a.ts", scene, H264 | {"times": [500_000, 500_100, 500_200]}, 60),
    "sound first": ("a.mkv", scene, {"prepare": add_sound}, 60),
    "cover art first": ("a.mp4", scene, H264 | {"prepare": add_cover}, 60),
    "odd name": ("прием: 100%d 映像 [1].mkv", scene, {}, 60),
}


@pytest.fixture(scope="module")
def expected():
    return [Conformer(WIDTH, HEIGHT).conform(to_frame(scene(seconds))) for seconds in MOMENTS]


def test_the_pictures_that_the_others_are_held_to_are_the_scenes(expected):
    assert min(map(psnr, expected, (scene(seconds, WIDTH, HEIGHT) for seconds in MOMENTS))) > 33
    assert max(map(psnr, expected, expected[1:])) < min(least_psnr for *_, least_psnr in WAYS.values())


@pytest.mark.parametrize("way", WAYS)
def test_one_scene_gives_the_same_pictures(way, expected, tmp_path, monkeypatch):
    name, make_frame, settings, least_psnr = WAYS[way]
    monkeypatch.chdir(tmp_path)
    write_video(name, map(make_frame, MOMENTS), **settings)
    with Source(SourceSettings(name, SMALL)) as source:
        pictures = list(source)
    assert len(pictures) == len(MOMENTS)
    assert min(map(psnr, pictures, expected)) >= least_psnr
    assert abs(pictures[0].y.mean() - expected[0].y.mean()) < 0.6
    assert source.feed.damage is None


def test_a_tall_interlaced_frame_gives_one_field(tmp_path):
    rgb = np.zeros((192, 256, 3))
    rgb[0::2] = 1
    [picture] = read(write_video(tmp_path / "a.mp4", [yuv_frame(rgb)], **INTERLACED))
    assert picture.y.min() > 230


def test_a_source_at_our_size_and_rate_is_untouched_and_keeps_its_aspect(tmp_path):
    random = np.random.default_rng(1)
    pictures = [Picture.from_bytes(random.bytes(50 * 34 * 3 // 2), 50, 34) for _ in range(3)]
    path = write_video(tmp_path / "a.mp4", pictures, "libx264", sample_aspect_ratio=Fraction(12, 11))
    with Source(SourceSettings(str(path), VideoFormat(50, 34))) as source:
        assert list(source) == pictures
        assert source.format.aspect == Fraction(12, 11)


@pytest.mark.parametrize("pad", [False, True])
@pytest.mark.parametrize("size", [(320, 120), (120, 320), (200, 150)])
def test_a_circle_stays_round_and_central(size, pad):
    rows, columns = np.mgrid[: size[1], : size[0]]
    circle = np.hypot(columns + 0.5 - size[0] / 2, rows + 0.5 - size[1] / 2) < 30
    frame = to_frame(picture_from_rgb(np.dstack([100 + 155.0 * circle] * 3)))
    luma = Conformer(176, 144, pad=pad).conform(frame).y
    rows, columns = np.nonzero(luma > 170)
    assert columns.std() == pytest.approx(rows.std(), rel=0.05)
    assert (columns.mean(), rows.mean()) == pytest.approx((87.5, 71.5), abs=0.3)
    assert (luma[0, 0] == 16) == pad


def test_highlights_above_reference_white_keep_their_detail():
    greys = [
        Conformer(32, 32).conform(pq_frame(np.full((32, 32, 3), light))).y[0, 0] for light in (1, 1.5, 4)
    ]
    assert greys[0] < greys[1] < greys[2] <= 235


def test_the_size_may_change_in_mid_file(tmp_path):
    parts = [
        write_video(tmp_path / f"{index}.h264", [scene(0.0, width, height)] * 2, "libx264").read_bytes()
        for index, (width, height) in enumerate([(128, 96), (256, 144)])
    ]
    (tmp_path / "both.h264").write_bytes(b"".join(parts))
    pictures = read(tmp_path / "both.h264")
    assert len(pictures) == 4
    assert plane_psnr(pictures[0].y, pictures[3].y) > 30


def test_a_sliver_is_refused_before_it_is_enlarged():
    with pytest.raises(RtcodecError, match="--pad"):
        Conformer(176, 144).conform(to_frame(Picture.grey(8000, 2)))
