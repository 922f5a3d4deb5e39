import sys
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from rtcodec.errors import RtcodecError
from rtcodec.live.coders import FrameDecoder
from rtcodec.media.sources.source import sample_clip
from rtcodec.picture import Picture
from tests.sounds import babble, write_sound
from tools.links import hour
from tools.links.__main__ import app
from tools.links.directions import Tally
from tools.links.loopback import busiest_window
from tools.links.scenarios import SCENARIOS
from tools.links.scores import newest_in_time

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="this needs Linux")


def table(*arguments):
    lines = CliRunner().invoke(app, arguments, catch_exceptions=False).stdout.splitlines()
    return [line.strip("| ").split(" | ") for line in lines if line.startswith("|")][2:]


def test_the_viewer_sees_the_newest_picture_that_is_in_time_and_none_from_the_future():
    shown = [(0.2, 0), (0.3, 1), (0.75, 2), (0.76, 3), (0.77, 4), (0.78, 5)]  # due 0.4 s after its tick
    assert [newest_in_time(SCENARIOS["short"], shown, tick) for tick in range(6)] == [0, 1, 1, 1, 4, 5]
    assert newest_in_time(SCENARIOS["short"], shown[2:], 0) is None


def test_the_busiest_five_seconds_start_anywhere():
    assert busiest_window([(0, 100), (3, 500), (7.9, 1000), (13, 900)]) == 300


def test_each_codec_gets_a_picture_across_a_lossy_link(clip_folder, monkeypatch):
    monkeypatch.setattr("tools.links.rivals.SHARES", (0.85,))
    monkeypatch.setattr("tools.links.rivals.BUFFERS", (0.2,))
    rows = table("compare", str(clip_folder), "--links", "short", "--seconds", "1", "--effort", "fast")
    assert len(rows[0]) == 4 and all(24 < float(figure) < 60 for figure in rows[0][1:])


@pytest.fixture
def short_hour(tmp_path, monkeypatch):
    phases = (each._replace(seconds=time) for each, time in zip(hour.TIMETABLE, (12, 1, 3, 2), strict=True))
    monkeypatch.setattr(hour, "TIMETABLE", tuple(phases))
    write_sound(tmp_path / "speech.wav", babble(4))
    return "hour", str(tmp_path / "speech.wav"), "--rows", "1", "--row-minutes", "1"


@needs_linux
@pytest.mark.skipif(sample_clip() is None, reason="the sample extra is not installed")
def test_the_long_call_has_all_that_it_promises(short_hour):
    ((*_, pictures, size_changes, stills, outages, _, _, _),) = table(*short_hour)
    assert min(map(int, pictures.split(" / "))) > 30 and not size_changes.startswith("0")
    assert (stills, outages) == ("1 / 1", "1 / 1")


def test_the_long_call_fails_on_a_wrong_picture(short_hour, monkeypatch):
    monkeypatch.setattr(FrameDecoder, "decode", lambda *_: (Picture.grey(64, 48), None))
    with pytest.raises(RtcodecError, match=r"picture \d+ differs"):
        table(*short_hour)


@pytest.mark.parametrize(
    ("megabytes", "change", "complaint"),
    [
        (220, {}, "memory grew by 20 MB"),
        (200, {"picture_delays": [0.5]}, "picture delay grew by 200 ms"),
        (200, {"voice_delays": [0.5]}, "mouth to ear grew by 200 ms"),
        (200, {"voice_delays": []}, "nothing came"),
        (200, {"size_changes": 0}, "no more changes of size"),
        (200, {"lip_offsets": [0.09]}, "90 ms out of step"),
    ],
)
def test_the_long_call_fails_on_what_grows(megabytes, change, complaint):
    tally = Tally([0.3], [0.3], [0.0], size_changes=1, stills=1, outages=1)
    first = hour.Row(10, 200, 0.3, [tally])
    hour.judge([first, first])
    with pytest.raises(RtcodecError, match=complaint):
        hour.judge([first, hour.Row(20, megabytes, 0.3, [replace(tally, **change)])])


def test_a_buffer_is_measured_against_the_transport_of_release_1(clip_folder):
    options = ["--links", "narrow", "--codecs", "rtcodec,release 1", "--seconds", "2", "--effort", "fast"]
    (_, ours, released), (_, even, _) = table("compare", str(clip_folder), *options)
    assert float(ours) > float(released) > 20 and float(even) > 0.9


@needs_linux
def test_the_relays_load_is_all_counted():
    ((calls, rate, lost, *_),) = table("relay", "--calls", "4", "--seconds", "0.8")
    assert (calls, rate, lost) == ("4", "100", "0")
