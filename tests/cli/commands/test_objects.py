"""segment, object layers, bidirectional frames and smooth playback, as a user runs them."""

import importlib.util
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from rtcodec.cli.main import run
from rtcodec.media.formats import SourceSettings, VideoFormat
from rtcodec.media.outputs.object_pictures import Slots
from rtcodec.media.outputs.video import PictureWriter
from rtcodec.media.sources.masks import MaskVideo, mask_picture
from rtcodec.media.sources.source import read_pictures
from rtcodec.picture import plane_psnr
from tools.papers.cutouts import Cutout, Scene

SIZE = 80, 48
SMALL = ["--size", "80x48"]
QUICK = [*SMALL, "--effort", "fast"]
SCENE = Scene(
    (Cutout(90), Cutout(190, (20, 24), (13, 15), (3, 0)), Cutout(40, (68, 20), (8, 10), (0, 1.5))), *SIZE
)
PICTURES = [SCENE.picture(time) for time in range(7)]


def write(name, pictures):
    with PictureWriter(name, VideoFormat(pictures[0].width, pictures[0].height)) as writer:
        for picture in pictures:
            writer.write(picture)


def read(name, fps=10):
    return read_pictures(name, *SIZE, fps)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[3]))
    monkeypatch.chdir(tmp_path)
    write("in.y4m", PICTURES)
    write("masks.y4m", [mask_picture(SCENE.labels(time)) for time in range(7)])


def test_segment_writes_masks_that_encode_takes():
    assert run(["segment", "in.y4m", "found.y4m", *SMALL]) == 0
    found = read("found.y4m")[4].y
    assert np.mean((found == found[24, 32]) == (SCENE.labels(4) == 1)) > 0.97
    assert run(["encode", "in.y4m", "a.rtc", "--objects", "found.y4m", *QUICK]) == 0


def test_an_overlay_tints_the_objects_alone():
    assert run(["segment", "in.y4m", "seen.y4m", "--overlay", "--parameters", "4", *SMALL]) == 0
    change = np.abs(read("seen.y4m")[4].y.astype(int) - PICTURES[4].y)
    background = ~ndimage.binary_dilation(SCENE.labels(4) > 0, iterations=4)
    assert change[SCENE.labels(4) == 1].mean() > 5 > 1 > change[background].mean()


@pytest.mark.parametrize("objects", ["auto", "masks.y4m"])
def test_layers_decode_to_the_encoders_pictures(objects, capsys):
    assert run(["encode", "in.y4m", "a.rtc", "--objects", objects, "--recon", "recon.y4m", *QUICK]) == 0
    assert run(["decode", "a.rtc", "out.y4m"]) == 0
    assert read("out.y4m") == read("recon.y4m")
    assert run(["decode", "a.rtc", "background.y4m", "--layer", "0"]) == 0
    assert read("background.y4m") != read("out.y4m")
    assert run(["inspect", "a.rtc", "--json"]) == 0
    sizes = [json.loads(line)["bytes"] for line in capsys.readouterr().out.splitlines()]
    assert len(sizes) == len(PICTURES) and max(sizes) <= 200


def test_one_layer_is_extracted(capsys):
    assert run(["encode", "in.y4m", "a.rtc", "--objects", "masks.y4m", "--no-background", *QUICK]) == 0
    assert run(["decode", "a.rtc", "one.y4m", "--layer", "2"]) == 0
    last = read("one.y4m")[-1].y
    assert last[29, 68] < 70
    assert np.all(last[:, :50] == 128)
    assert run(["decode", "a.rtc", "none.y4m", "--layer", "0"]) == 2
    assert "no layer 0, only 1, 2" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["large.y4m", "lossy.mp4"])
def test_scaled_and_compressed_masks_keep_their_objects(name):
    labels = SCENE.labels(0)
    write(name, [mask_picture(labels.repeat(3, 0).repeat(3, 1) * 6 % 11)] * 2)  # objects 6 and 1
    masks = MaskVideo(SourceSettings(name, VideoFormat(*SIZE)))
    masks.tick = 50
    assert masks.object_count == 2
    assert np.mean(masks(PICTURES[0]) == np.array([0, 2, 1])[labels]) > 0.985


def test_an_object_keeps_its_grey_while_others_come_and_go():
    slots = Slots()
    assert slots.assign(np.array([[0, 7, 40]])).tolist() == [[0, 1, 2]]
    assert slots.assign(np.array([[41, 40, 0]])).tolist() == [[3, 2, 0]]
    assert slots.assign(np.arange(40, 80)[None]).max() == 15


def test_bidirectional_frames_play_in_order_and_a_cut_file_keeps_its_whole_groups(capsys):
    assert run(["encode", "in.y4m", "a.rtc", "--b-frames", "2", "--recon", "recon.y4m", *QUICK]) == 0
    assert run(["decode", "a.rtc", "out.y4m"]) == run(["inspect", "a.rtc", "--json"]) == 0
    assert read("out.y4m") == read("recon.y4m")
    rows = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [row["type"] == "between" for row in rows] == [tick % 3 > 0 for tick in range(7)]
    assert [sum(row["bits"].values()) for row in rows] == pytest.approx(
        [8 * row["bytes"] for row in rows], abs=24
    )
    Path("cut.rtc").write_bytes(Path("a.rtc").read_bytes()[:-25])
    assert run(["decode", "cut.rtc", "cut.y4m"]) == 1
    assert read("cut.y4m") == read("recon.y4m")[:4]
    assert "from frame 4 on" in capsys.readouterr().err


def test_a_higher_rate_interpolates():
    assert run(["encode", "in.y4m", "a.rtc", "--qp", "20", *QUICK]) == 0
    assert run(["decode", "a.rtc", "slow.y4m"]) == run(["decode", "a.rtc", "smooth.y4m", "--fps", "30"]) == 0
    slow, smooth, true = read("slow.y4m"), read("smooth.y4m", 30), SCENE.picture(2 + 1 / 3)
    assert len(smooth) == 21
    assert smooth[::3] == slow
    assert plane_psnr(smooth[7].y, true.y) > plane_psnr(slow[2].y, true.y) + 3


def test_a_call_carries_layers_into_a_recording():
    options = [
        "--objects",
        "masks.y4m",
        "--no-background",
        "--loop",
        "--duration",
        "2",
        "--output",
        "call.rtc",
    ]
    assert run(["demo", "in.y4m", "--headless", "--deadline", "1000", *options, *QUICK]) == 0
    assert run(["decode", "call.rtc", "one.y4m", "--layer", "1"]) == 0
    last = read("one.y4m")[-1].y
    assert last.max() > 170
    assert np.all(last[:, 64:] == 128)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("encode in.y4m a.rtc --no-background", "needs --objects"),
        ("encode in.y4m a.rtc --objects atuo", "neither"),
        ("encode in.y4m a.rtc --objects in.y4m", "is no mask"),
        ("encode in.y4m a.rtc --objects auto --layer-targets 10%,20%,30%", "only 2"),
        ("encode in.y4m a.rtc --objects auto --layer-targets 10% --qp 30", "needs a budget"),
        ("encode in.y4m a.rtc --objects auto --b-frames 1", "together"),
        ("encode in.y4m a.rtc --b-frames 99", "from 0 to 15"),
        ("encode in.y4m a.rtc --objects masks.y4m --recon masks.y4m", "masks.y4m"),
        ("segment in.y4m b.y4m --parameters 5", "4 or 6"),
        ("segment in.y4m b.y4m --coarseness nan", "must be from"),
    ],
)
def test_wrong_usage_gets_one_line(arguments, words, capsys):
    assert run([*arguments.split(), *SMALL]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line


def test_a_plain_call_loads_none_of_this():
    heavy = {"scipy.ndimage", "rtcodec.vision.label_maps", "rtcodec.kernels.regions.bicubic"}
    assert all(map(importlib.util.find_spec, heavy)), "a module has moved, so its absence proves nothing"
    arguments = ["demo", "in.y4m", "--headless", "--output", "call.rtc", *QUICK]
    script = f"import sys, rtcodec.cli.main as cli; assert cli.run({arguments}) == 0; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not heavy & set(loaded.split())
