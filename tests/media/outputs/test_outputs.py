import os
from fractions import Fraction

import pytest

from rtcodec.errors import RtcodecError, UsageError
from rtcodec.media.files import check_output, check_outputs, write_file
from rtcodec.media.formats import SourceSettings, VideoFormat
from rtcodec.media.outputs.video import PictureWriter
from rtcodec.media.sources.source import Source
from rtcodec.picture import psnr
from tests.media.material import SMALL, numbered, numbers, read, scene

PICTURES = [scene(step / 2, 64, 48) for step in range(6)]
EXACT = 100


@pytest.mark.parametrize(
    ("name", "least_psnr"),
    [
        ("a.y4m", EXACT),
        ("a.yuv", EXACT),
        ("a.mkv", EXACT),
        ("a: é 映.MP4", 38),
        ("a.mov", 38),
        ("a.webm", 35),
        ("a.avi", 36),
        ("a.ts", 38),
        ("a.mpg", 38),
        ("a.gif", 26),
        ("%03d.png", 44),
        ("%d.jpg", 36),
    ],
)
def test_every_kind_of_output_reads_back(name, least_psnr, tmp_path):
    with PictureWriter(tmp_path / name, SMALL) as writer:
        for picture in PICTURES:
            writer.write(picture)
    pictures = read(tmp_path / name, raw_size=(64, 48))
    assert len(pictures) == len(PICTURES)
    assert min(map(psnr, pictures, PICTURES)) >= least_psnr


@pytest.mark.parametrize("name", ["a.y4m", "a.mp4"])
def test_the_shape_of_the_pixels_is_written(name, tmp_path):
    video = VideoFormat(64, 48, Fraction(30000, 1001), Fraction(12, 11))
    with PictureWriter(tmp_path / name, video) as writer:
        writer.write(PICTURES[0])
    with Source(SourceSettings(str(tmp_path / name), SMALL)) as source:
        assert source.format.aspect == video.aspect


@pytest.mark.parametrize("suffix", [".y4m", ".mp4", ".mkv", ".webm", ".ts"])
def test_a_file_that_is_never_closed_plays_up_to_its_last_pictures(suffix, tmp_path):
    with PictureWriter(tmp_path / f"a{suffix}", SMALL) as writer:
        for picture in PICTURES * 3:
            writer.write(picture)
        (tmp_path / f"killed{suffix}").write_bytes((tmp_path / f"a{suffix}").read_bytes())
    pictures = read(tmp_path / f"killed{suffix}")
    assert 16 <= len(pictures) <= 18
    assert min(map(psnr, pictures, PICTURES * 3)) >= 35


def test_gaps_in_time_are_filled_and_other_sizes_are_scaled(tmp_path):
    with PictureWriter(tmp_path / "a.y4m", SMALL) as writer:
        for number, time in enumerate([70.0, 70.09, 70.41, 70.42]):
            writer.write(numbered(number, 128, 96), time)
    assert numbers(read(tmp_path / "a.y4m")) == [0, 1, 1, 1, 2, 3]


@pytest.mark.parametrize("name", ["a.docx", "a.mp3", "a", "a.m3u8", "a.rtc"])
def test_a_name_that_is_no_video_is_refused_and_nothing_is_made(name, tmp_path):
    with pytest.raises(UsageError, match=r"\.y4m"):
        PictureWriter(tmp_path / name, SMALL)
    assert not list(tmp_path.iterdir())


def test_a_failed_run_leaves_the_older_file_and_what_it_wrote(tmp_path):
    (tmp_path / "a.y4m").write_text("older")
    with pytest.raises(RtcodecError, match="failed"), PictureWriter(tmp_path / "a.y4m", SMALL) as writer:
        writer.write(PICTURES[0])
        raise RtcodecError("failed")
    assert (tmp_path / "a.y4m").read_text() == "older"
    assert read(writer.written_name) == PICTURES[:1]


def test_a_run_without_a_picture_leaves_everything_as_it_was(tmp_path):
    (tmp_path / "a.mp4").write_text("older")
    for name in ("a.mp4", "b.mp4"):
        PictureWriter(tmp_path / name, SMALL).close()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.mp4", "older")]


def test_a_good_run_replaces_the_file_behind_a_link_and_keeps_its_mode(tmp_path):
    (tmp_path / "real.json").write_text("older")
    (tmp_path / "real.json").chmod(0o600)
    (tmp_path / "link.json").symlink_to("real.json")
    write_file(tmp_path / "link.json", "newer")
    assert (tmp_path / "real.json").read_text() == "newer"
    assert (tmp_path / "real.json").stat().st_mode & 0o777 == 0o600
    assert (tmp_path / "link.json").is_symlink()
    assert len(list(tmp_path.iterdir())) == 2


def test_an_input_is_known_under_any_name(tmp_path):
    (tmp_path / "in.y4m").write_text("source")
    (tmp_path / "soft.y4m").symlink_to("in.y4m")
    os.link(tmp_path / "in.y4m", tmp_path / "hard.y4m")
    for name in ("in.y4m", "soft.y4m", "hard.y4m"):
        with pytest.raises(UsageError, match="also an input"):
            check_output(tmp_path / name, [None, "sample", tmp_path / "in.y4m"])
    with pytest.raises(UsageError, match="two outputs"):
        check_outputs([tmp_path / "a", None, f"{tmp_path}/./a"])


def test_an_image_sequence_is_not_written_over_its_own_source(tmp_path):
    (tmp_path / "007.png").write_text("source")
    for source in (tmp_path, tmp_path / "*.png", tmp_path / "%03d.png", f"file://{tmp_path}/007.png"):
        for output in ("%03d.png", "007.png"):
            with pytest.raises(UsageError, match="also an input"):
                check_output(tmp_path / output, [source])
        check_output(tmp_path / "new%03d.png", [source])


def test_an_unwritable_output_is_refused_with_the_reason(tmp_path, monkeypatch):
    with pytest.raises(RtcodecError, match="it is a folder"):
        check_output(tmp_path)
    with pytest.raises(RtcodecError, match="there is no folder"):
        check_output(tmp_path / "missing" / "a.y4m")
    with pytest.raises(RtcodecError, match="cannot write"):
        write_file(tmp_path / ("long" * 99), "")
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write anywhere
    with pytest.raises(RtcodecError, match="permission denied"):
        check_output(tmp_path / "a.y4m")
