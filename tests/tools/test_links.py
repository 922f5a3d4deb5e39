import sys

import pytest
from typer.testing import CliRunner

from rtcodec.errors import RtcodecError
from rtcodec.picture import Picture
from tools.links.__main__ import app
from tools.links.loopback import busiest_window
from tools.links.scenarios import SCENARIOS
from tools.links.scores import newest_in_time
from tools.links.side import Side

SHORT_HOUR = ["hour", "--minutes", "0.1"]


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


def test_the_long_call_counts_exact_pictures_and_fails_on_a_wrong_one(monkeypatch):
    assert min(map(int, table(*SHORT_HOUR)[-1][1].split(" / "))) > 30
    capture = Side.capture
    monkeypatch.setattr(Side, "capture", lambda *given: capture(*given) and Picture.grey(32, 32))
    with pytest.raises(RtcodecError, match="differs"):
        table(*SHORT_HOUR)


def test_a_buffer_is_measured_against_the_transport_of_release_1(clip_folder):
    options = ["--links", "narrow", "--codecs", "rtcodec,release 1", "--seconds", "2", "--effort", "fast"]
    (_, ours, released), (_, even, _) = table("compare", str(clip_folder), *options)
    assert float(ours) > float(released) > 20 and float(even) > 0.9


@pytest.mark.skipif(sys.platform != "linux", reason="this needs Linux")
def test_the_relays_load_is_all_counted():
    ((calls, rate, lost, *_),) = table("relay", "--calls", "4", "--seconds", "0.8")
    assert (calls, rate, lost) == ("4", "100", "0")
