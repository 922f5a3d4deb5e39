import csv
import math

import pytest
from typer.testing import CliRunner

from rtcodec.errors import UsageError
from rtcodec.picture import psnr
from tools.benchmark import peer_runs
from tools.benchmark.__main__ import app
from tools.benchmark.clips import load_clips
from tools.benchmark.drift import measure_drift
from tools.benchmark.measures import bd_rate, coverage, frames_on_link, least_lead
from tools.benchmark.peers import QUALITY_PEERS
from tools.benchmark.runs import Run
from tools.benchmark.streams import _av1_size, frame_sizes

BASELINE = [(rate, 30 + 3 * math.log2(rate / 3)) for rate in (3, 6, 12, 24, 48, 96)]


def test_bd_rate_of_a_scaled_curve_is_the_scale():
    assert bd_rate(BASELINE, [(0.8 * rate, quality) for rate, quality in BASELINE]) == pytest.approx(-20)


def test_bd_rate_is_taken_between_6_and_48_kbit_of_the_baseline():
    wide = [(1.5, 27), *BASELINE, (192, 48)]
    assert bd_rate(wide, [(0.1, 27), *BASELINE, (999, 48)]) == pytest.approx(0, abs=1e-9)


def test_curves_that_fall_short_are_told():
    assert coverage(BASELINE, BASELINE) == pytest.approx(1)
    assert coverage(BASELINE, BASELINE[3:]) == pytest.approx(1 / 3)
    assert math.isnan(bd_rate(BASELINE, [(1, 10), (2, 12)])) and math.isnan(bd_rate(BASELINE, []))


def test_a_large_frame_holds_up_the_link_and_a_dropped_one_leaves_the_last():
    run = Run([0, 1, 2, 3, 4, 6], [400, 10, 10, 10, 10, 10], [], 0)  # at 1000 bytes a second
    assert frames_on_link(run, 7, 10, 8000) == [-1, -1, 0, 3, 4, 4, 5]


def test_only_the_frames_own_bytes_count():
    parameters, message = b"\0\0\0\1\x67abc", b"\0\0\1\x06hello"
    assert frame_sizes(parameters + message + b"\0\0\1\x65key\0\0\0\1\x41p", "h264", 10) == {0: 4, 1: 2}
    assert _av1_size(b"\x12\x00" + b"\x0a\x03abc" + b"\x32\x02xy") == 4


@pytest.mark.parametrize("name", ["h263p", "x264", "vp9", "aom", "vvenc"])
def test_a_peer_runs_once_and_then_comes_from_the_cache(clip_folder, monkeypatch, name):
    (clip,) = load_clips(clip_folder, (64, 48), frames=3)
    options = QUALITY_PEERS[name].at_quantiser(QUALITY_PEERS[name].quantisers[-1])
    run = peer_runs.run_peer(clip, options)
    assert run.ticks == [0, 1, 2] and min(map(psnr, clip.pictures, run.pictures)) > 33
    monkeypatch.delattr(peer_runs, "encode_with_peer")
    assert peer_runs.run_peer(clip, options).sizes == run.sizes


def benchmark(command, folder, *options):
    output = folder.parent / "results"
    arguments = [
        command,
        str(folder),
        "--size",
        "64x48",
        "--output",
        str(output),
        "--effort",
        "fast",
        *options,
    ]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).output, output


def test_on_a_link_rtcodec_is_never_late(clip_folder):
    text, output = benchmark("compare", clip_folder, "--codecs", "rtcodec,x264-cbr", "--measure", "link")
    assert "rtcodec above that" in text and "VMAF" in text
    assert (output / "side-by-side.png").exists() and (output / "link-ssim.png").exists()
    rows = [
        row
        for row in csv.DictReader((output / "link.csv").read_text().splitlines())
        if row["codec"] == "rtcodec"
    ]
    assert [row["stale_frames"] for row in rows] == ["0"] * 4
    assert all(1000 * float(row["kbps"]) <= int(row["setting"]) for row in rows)


def test_the_least_lead_is_taken_from_20_to_64_kbit():
    peer = [(5, 30.0), (20, 34.0), (64, 38.0), (200, 44.0)]
    assert least_lead(peer, [(5, 20.0), (20, 35.0), (64, 38.5), (200, 41.0)]) == pytest.approx(0.5)
    assert math.isnan(least_lead(peer, [(5, 30.0), (10, 33.0)]))


def test_progress_is_measured_against_release_1s_own_encoder(clip_folder):
    text, output = benchmark("progress", clip_folder, "--frames", "3", "--qps", "40,30", "--no-perceptual")
    rows = list(csv.DictReader((output / "progress.csv").read_text().splitlines()))
    assert "Bits against release 1" in text and {row["codec"] for row in rows} == {"release 1", "fast effort"}


def test_an_ablation_names_what_it_switches(clip_folder):
    text, _ = benchmark("ablate", clip_folder, "mask,bmfs", "fractal", "--frames", "3", "--qps", "40,30,20")
    assert "| without bmfs, mask |" in text and "| with fractal |" in text


@pytest.mark.parametrize(
    ("options", "words"),
    [(("--codecs", "mpeg9"), "mpeg9"), (("--size", "big"), "big"), (("--qps", "30"), "--qps")],
)
def test_bad_options_are_refused(clip_folder, options, words):
    with pytest.raises(UsageError, match=words):
        benchmark("compare", clip_folder, *options)


def test_drift_shows_early_and_late_rounds(clip_folder):
    clip = load_clips(clip_folder, (64, 48), frames=4)[0]
    table = measure_drift(clip, 8000, 0.02, clip_folder / "drift.png")
    first, last = ([float(cell) for cell in row.split("|")[1:-1]] for row in table.splitlines()[2:])
    assert last[1] > first[1] and (clip_folder / "drift.png").stat().st_size
