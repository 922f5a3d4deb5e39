"""Video files as cameras, browsers and editors write them, read from the disk and from a pipe."""

import codecs
from fractions import Fraction

import av
import numpy as np
import pytest

from rtcodec.errors import RtcodecError
from rtcodec.media.colour import rgb_from_picture
from rtcodec.media.conform import to_frame
from rtcodec.media.formats import SourceSettings, VideoFormat
from rtcodec.media.sources import files
from rtcodec.media.sources.source import Source
from rtcodec.picture import Picture, psnr
from tests.media.containers import X265, clean_aperture, element, matroska, saved, with_sample_box
from tests.media.material import (
    HEIGHT,
    SMALL,
    WIDTH,
    numbered,
    numbers,
    piped,
    put,
    read_whole,
    scene,
    write_video,
)

STEP = 5  # between the numbers of pictures, which lossy coding may move a little


def jpeg(number, **options):
    return saved(rgb_from_picture(numbered(STEP * number)), "JPEG", **options)


def counted(pictures):
    return [round(number / STEP) for number in numbers(pictures)]


@pytest.fixture(params=["file", "pipe"])
def reading(request, tmp_path):
    def read(data, name="a", video=SMALL, **settings):
        if request.param == "file":
            return read_whole(put(tmp_path / name, data), video, **settings)
        with piped(tmp_path / "pipe", data) as pipe:
            return read_whole(pipe, video, **settings)

    return read


@pytest.mark.parametrize(("run", "fps", "step"), [(2, 10, 2), (2, 20, 1), (4, 20, 1), (10, 10, 2)])
def test_frames_that_share_a_timestamp_are_spread_up_to_the_next(reading, run, fps, step):
    blocks = [(1, number // run * run * 50, jpeg(number)) for number in range(40)]
    pictures = reading(matroska((WIDTH, HEIGHT), blocks), video=VideoFormat(WIDTH, HEIGHT, fps))
    assert counted(pictures) == list(range(0, 40, step))


def bare(kind, folder):
    """30 pictures. The H.264 states 15 Hz, and the others no rate."""
    pictures = [numbered(STEP * number) for number in range(30)]
    if kind == "h264":
        return write_video(folder / "b.h264", pictures, "libx264", 15, options={"qp": "1"}).read_bytes()
    if kind == "hevc":
        options = {"x265-params": X265["x265-params"] + ":vui-timing-info=0"}
        return write_video(folder / "b.hevc", pictures, "libx265", options=options).read_bytes()
    parts = [jpeg(number, progressive=kind != "mjpeg") for number in range(30)]
    if kind in ("mjpeg", "progressive.mjpg"):
        return b"".join(parts)
    header = b"--next\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%b\r\n"
    data = b"".join(header % (len(part), part) for part in parts)
    return data + b"--next\r\n" if kind == "parts.mjpg" else data.removeprefix(b"--next\r\n")


@pytest.mark.parametrize(
    "kind", ["h264", "hevc", "mjpeg", "progressive.mjpg", "parts.mjpg", "no first boundary"]
)
def test_a_bare_stream_has_the_rate_that_is_given_else_its_own_else_25(reading, kind, tmp_path):
    data = bare(kind, tmp_path)
    assert counted(reading(data, f"a.{kind}", raw_fps=Fraction(10))) == list(range(30))
    assert counted(reading(data, f"a.{kind}", raw_fps=Fraction(30))) == list(range(0, 30, 3))
    assert len(reading(data, f"a.{kind}")) == (20 if kind == "h264" else 12)


def test_a_cameras_stream_that_was_saved_from_midway_is_read(tmp_path):
    path = put(tmp_path / "a", bare("parts.mjpg", tmp_path)[200:])
    assert counted(read_whole(path, raw_fps=Fraction(10))) == list(range(1, 30))


def test_a_poster_in_the_first_track_is_passed_over(reading, tmp_path):
    def add_poster(container):
        stream = container.add_stream("png", 10, width=WIDTH, height=HEIGHT, pix_fmt="rgb24")
        return lambda: container.mux(stream.encode(to_frame(numbered(150))) + stream.encode(None))

    pictures = [numbered(STEP * number) for number in range(20)]
    movie = write_video(tmp_path / "b.mov", pictures, "libx264", prepare=add_poster).read_bytes()
    blocks = [(1, 0, jpeg(30))] + [(2, 100 * number, jpeg(number)) for number in range(20)]
    for data in movie, matroska((WIDTH, HEIGHT), blocks):
        assert counted(reading(data)) == list(range(20))


def test_of_two_tracks_that_move_the_first_is_taken(reading):
    blocks = [(track, 100 * number, jpeg(10 * track + number)) for number in range(5) for track in (2, 1)]
    assert counted(reading(matroska((WIDTH, HEIGHT), blocks))) == [10, 11, 12, 13, 14]


def bordered(picture):
    """In a white border, 16 pixels wide on the left, 4 above, 8 on the right and 12 below."""
    margins = np.array([(4, 12), (16, 8)])
    y = np.pad(picture.y, margins, constant_values=235)
    return Picture(y, *(np.pad(plane, margins // 2, constant_values=235) for plane in (picture.u, picture.v)))


@pytest.mark.parametrize("aspect", [Fraction(1), Fraction(2)])
@pytest.mark.parametrize("turns", range(4))
def test_mp4_is_cropped_before_it_is_turned_and_scaled(reading, turns, aspect, tmp_path):
    upright = scene(0.0)
    stored = Picture(*(np.rot90(plane, -turns)[:, :: int(aspect)].copy() for plane in upright.planes))
    whole, settings = bordered(stored), {"rotation": (90 * turns,), "sample_aspect_ratio": aspect}
    plain = write_video(tmp_path / "plain.mp4", [stored], "libx264", **settings)
    data = write_video(tmp_path / "b.mp4", [whole], "libx264", **settings).read_bytes()
    aperture = clean_aperture((whole.width, whole.height), stored.width, stored.height, 16, 4)
    [picture] = reading(with_sample_box(data, *aperture))
    assert [picture] == read_whole(plain)
    assert psnr(picture, scene(0.0, WIDTH, HEIGHT)) > 29


@pytest.mark.parametrize(("width", "display"), [(64, None), (64, (88, 64)), (32, (64, 48))])
def test_matroska_is_cropped_whatever_its_display_size_was_left_at(reading, width, display):
    inside = Picture(*(plane[:, :: WIDTH // width].copy() for plane in scene(0.0, WIDTH, HEIGHT).planes))
    whole = bordered(inside)
    elements = [element(*each) for each in ((0x54CC, 16), (0x54BB, 4), (0x54DD, 8), (0x54AA, 12))]
    elements += [element(0x54B0, display[0]), element(0x54BA, display[1])] if display else []
    image = saved(rgb_from_picture(whole), "JPEG", quality=100, subsampling=0)
    [picture] = reading(matroska((whole.width, whole.height), [(1, 0, image)], elements))
    assert psnr(picture, scene(0.0, WIDTH, HEIGHT)) > (36 if width == WIDTH else 25)


@pytest.mark.parametrize("turns", [1, 2, 3])
def test_a_turned_video_has_the_upright_ones_chroma(turns, tmp_path):
    random = np.random.default_rng(1)
    upright = Picture.from_bytes(random.bytes(128 * 96 * 3 // 2), 128, 96)
    stored = Picture(*(np.rot90(plane, -turns).copy() for plane in upright.planes))
    turned = write_video(tmp_path / "a.mp4", [stored], "libx264", rotation=(90 * turns,))
    assert read_whole(turned) == read_whole(write_video(tmp_path / "b.mp4", [upright], "libx264"))


@pytest.mark.parametrize(
    ("name", "codec", "pixel_format"),
    [
        ("Café 100%.WMV", "wmv2", "yuv420p"),
        ("a.AVI", "msmpeg4", "yuv420p"),
        ("a.avi", "rawvideo", "bgra"),
        ("a.flv", "flv", "yuv420p"),
        ("00001.M2TS", "mpeg2video", "yuv420p"),
        ("index last.MP4", "libx264", "yuv420p"),
    ],
)
def test_what_windows_and_older_cameras_write_is_read(reading, name, codec, pixel_format, tmp_path):
    frames = [to_frame(numbered(STEP * number)).reformat(format=pixel_format) for number in range(25)]
    if pixel_format == "bgra":  # a screen recorder leaves its fourth byte zero
        frames = [
            av.VideoFrame.from_ndarray(each.to_ndarray() * np.uint8([1, 1, 1, 0]), "bgra") for each in frames
        ]
    data = write_video(tmp_path / name.lower(), frames, codec, 25).read_bytes()
    assert counted(reading(data, name, VideoFormat(WIDTH, HEIGHT, 25))) == list(range(25))


def test_a_file_url_is_that_file(tmp_path):
    assert len(read_whole(f"file://{put(tmp_path / 'a.jpg', jpeg(1))}", duration=1)) == 10


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data[: data.index(b"moov") - 4], "recording was not finished.*untrunc"),
        (lambda data: data[: data.index(b"moov") + 60], "recording was not finished"),
        (lambda data: data[:60], "recording was not finished"),
        (lambda data: b"", "it is empty"),
        (lambda data: codecs.BOM_UTF8 + b"<!DOCTYPE html>\r\n<title>Sign in</title>", "web page"),
        (lambda data: data.decode("cp437").encode("utf-16"), "PowerShell"),
    ],
)
def test_a_refusal_names_its_cause(reading, change, message, tmp_path):
    data = write_video(tmp_path / "b.mp4", [scene(0.0)] * 3, "libx264").read_bytes()
    with pytest.raises(RtcodecError, match=rf"\Acannot read .*{message}.*\Z"):
        reading(change(data), "a.mp4")


def test_an_mp4_on_a_pipe_that_is_too_large_to_keep_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "LARGEST_COPY", 1000)
    data = write_video(tmp_path / "b.mp4", [scene(0.0)], "libx264").read_bytes()
    with (
        piped(tmp_path / "pipe", data) as pipe,
        pytest.raises(RtcodecError, match=r"index comes last.*as a file"),
    ):
        read_whole(pipe)


@pytest.mark.parametrize("first", [0, 51, 117])  # the latter two start like MPEG-TS and like karaoke
def test_raw_frames_on_a_pipe_are_read_once_their_size_is_given(first, tmp_path):
    pictures = [numbered(first + 64 * (number > 9)) for number in range(12)]
    data = b"".join(picture.to_bytes() for picture in pictures)
    with piped(tmp_path / "pipe", data) as pipe:
        assert read_whole(pipe, raw_size=(WIDTH, HEIGHT)) == pictures
    with piped(tmp_path / "pipe", data) as pipe, pytest.raises(RtcodecError, match=r"raw.*--source-size"):
        read_whole(pipe)
    with (
        piped(tmp_path / "pipe", data) as pipe,
        Source(SourceSettings(str(pipe), SMALL, raw_size=(50, 34))) as wrong,
    ):
        assert list(wrong) and "check --source-size" in wrong.feed.damage
