"""That the speed benchmark runs and counts rightly. Its times are never judged here."""

import re

import numpy as np
import pytest

from rtcodec.decoder import Decoder
from rtcodec.errors import RtcodecError
from tools.benchmark.clips import load_clips
from tools.compatibility.releases import released_package
from tools.speed import coding, curve, deadline, growth, ratios, release, stages
from tools.speed.sampler import IDLE, RUNNING, WAITING, Samples
from tools.speed.workers import NATIVE, Worker


@pytest.fixture
def clips(clip_folder):
    return load_clips(clip_folder, (64, 48))


def test_the_ratios_are_those_of_the_times_beside_them(clips):
    text = ratios.ratios(clips, {"Here": NATIVE})
    header, mean = (re.search(rf"^\| {name} \| (.*) \|$", text, re.M)[1] for name in ("ms a frame", "Mean"))
    times = dict(zip(header.split(" | "), map(float, mean.split(" | ")), strict=True))
    for name, peer, _ in ratios.TARGETS:
        ratio = re.search(rf"\| {name}, against {peer} \|.*?\| ([\d.]+)×", text)[1]
        assert float(ratio) == pytest.approx(times[name] / times[peer], rel=0.05, abs=0.01)


def test_the_curve_has_a_point_for_each_deadline_and_preset(clips, tmp_path, monkeypatch):
    monkeypatch.setattr(curve, "DEADLINES", (1, None))
    monkeypatch.setattr(curve, "PRESETS", {"x264": ("x264-cbr", "-preset", ("ultrafast", "veryslow"))})
    rows = [line.strip("| ").split(" | ") for line in curve.curve(clips, tmp_path / "a.png").splitlines()[2:]]
    assert [row[1] for row in rows] == [
        "--deadline 1",
        "no deadline",
        "-preset ultrafast",
        "-preset veryslow",
    ]
    assert float(rows[2][3]) < float(rows[3][3])
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_a_worker_can_run_the_released_package():
    with released_package(release.RELEASE) as package, Worker(package=package) as worker:
        assert worker.run(eval, "__import__('rtcodec').__file__") == str(package / "rtcodec" / "__init__.py")
        assert worker.run(coding.verdict, True) == "met"


def test_a_frame_that_decodes_wrongly_stops_the_benchmark(clips, monkeypatch):
    monkeypatch.setattr(Decoder, "decode", lambda decoder, _: decoder.state.picture)
    with pytest.raises(RtcodecError, match="frame 0 of scene"):
        coding.code_clip(clips[0])


def test_two_late_frames_in_a_hundred_miss_the_deadlines_target():
    frames = np.zeros(100, coding.FIGURES)
    frames["encode_clock"][:2] = 22, 22.1
    assert "99.0%, met" in deadline._row("", frames)
    frames["encode_clock"][2] = 50
    assert "98.0%, MISSED" in deadline._row("", frames)


def test_a_mosaic_has_the_same_bits_for_each_pixel(clips):
    mosaic = growth._mosaic(clips, 2)
    assert np.array_equal(mosaic.pictures[3].u, np.tile(clips[0].pictures[3].u, (2, 2)))
    assert coding.rate_for(mosaic) == pytest.approx(4 * coding.rate_for(clips[0]), abs=4)


def test_a_shared_kernels_time_goes_to_the_stage_that_called_it():
    names = ["encoder.search.tree.search_node", "encoder.search.intra.try_intra", "kernels.blocks.blend"]
    states = [[WAITING, WAITING, RUNNING]] * 2 + [[WAITING, IDLE, RUNNING], [IDLE] * 3]
    shares = stages.stage_shares(Samples([f"rtcodec.{name}" for name in names], np.array(states), 1))
    expected = {"Search: intra": 0.5, "Search: the rest": 0.25, stages.PYTHON: 0.25}
    assert {stage: share for stage, share in shares.items() if share} == expected
