"""encode, decode and inspect, as a user runs them."""

import csv
import itertools
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from rtcodec.cli.application import COMMANDS, run
from rtcodec.media.container.recording import Record, Recording
from rtcodec.media.formats import VideoFormat
from rtcodec.media.outputs.video import PictureWriter
from rtcodec.picture import psnr
from tests.media.material import read, scene, y4m, y4m_frame, y4m_header

QUICK = ["--size", "64x48", "--effort", "fast"]
PATIENCE = 60  # s
PICTURES = [scene(step / 5, 64, 48) for step in range(8)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[3]))
    monkeypatch.chdir(tmp_path)
    Path("in.y4m").write_bytes(y4m(PICTURES))


def encode(*options, source="in.y4m", output="a.rtc"):
    return run(["encode", source, output, *QUICK, *options])


def start(*arguments):
    return subprocess.Popen(
        [sys.executable, "-m", "rtcodec", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )


def test_a_recording_has_a_focus_only_if_it_is_asked_for():
    for name, options in (("a", []), ("none", ["--focus", "none"]), ("faces", ["--focus", "Faces"])):
        assert encode(*options, output=f"{name}.rtc") == 0
    assert Path("a.rtc").read_bytes() == Path("none.rtc").read_bytes() != Path("faces.rtc").read_bytes()


def test_decode_gives_the_encoders_reconstruction_within_the_budget():
    assert encode("--bitrate", "8kbps", "--recon", "recon.y4m", "--stats", "stats.csv") == 0
    assert run(["decode", "a.rtc", "out.y4m"]) == 0
    assert Path("out.y4m").read_bytes() == Path("recon.y4m").read_bytes()
    assert psnr(read("out.y4m")[-1], PICTURES[-1]) > 22
    rows = list(csv.DictReader(Path("stats.csv").read_text().splitlines()))
    sizes = [int(row["bytes"]) for row in rows]
    assert [row["frame"] for row in rows] == list(map(str, range(8)))
    assert sizes == [len(record.payload) for record in Recording("a.rtc")]
    assert max(sizes) <= 100
    assert Path("a.rtc").stat().st_size <= sum(sizes) + 128 + 8 * len(rows)


@pytest.mark.parametrize(("options", "version"), [([], 2), (["--format", "1"], 1)])
def test_a_recording_is_in_the_newest_format_unless_told_otherwise(options, version):
    assert encode("--duration", "0.1", *options) == 0
    assert Recording("a.rtc").version == version


def test_an_auto_size_is_decoded_at_the_largest_and_told_by_inspect(capsys):
    Path("cif.y4m").write_bytes(y4m([scene(step / 5, 400, 300) for step in range(3)]))
    options = "--size", "auto", "--bitrate", "4k", "--recon", "recon.y4m", "--stats", "stats.csv"
    assert encode(*options, source="cif.y4m") == run(["decode", "a.rtc", "out.y4m"]) == 0
    assert "coded 3 at 128x96" in capsys.readouterr().err
    assert Path("out.y4m").read_bytes() == Path("recon.y4m").read_bytes()
    assert Path("out.y4m").read_bytes().startswith(b"YUV4MPEG2 W352 H288")
    assert Path("stats.csv").read_text().endswith(",128,96\n")
    assert run(["inspect", "a.rtc", "--output", "x.y4m", "--overlay", "all", "--scale", "1"]) == 0
    assert "coded at 128x96 from here" in capsys.readouterr().out
    assert run(["inspect", "a.rtc", "--json"]) == 0
    row = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert row["size"] == "128x96" and sum(row["models"].values()) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("options", [["--format", "1"], ["--b-frames", "1", "--buffer", "300"]])
def test_an_auto_size_is_picked_once_where_it_cannot_change(options):
    assert encode("--size", "auto", "--bitrate", "4k", "--duration", "0.3", *options, source="scene") == 0
    assert Recording("a.rtc").format.size == (176, 144)
    assert run(["decode", "a.rtc", "out.y4m"]) == 0


def test_a_format_that_does_not_exist_is_refused(capsys):
    assert encode("--format", "3") == 2
    assert "there is no format 3" in capsys.readouterr().err


def test_the_same_options_give_the_same_bytes_and_others_do_not():
    for name, options in {"a": [], "b": ["--frame-bits", "1600"], "c": ["--without", "deblock"]}.items():
        assert encode(*options, output=f"{name}.rtc") == 0
    assert Path("a.rtc").read_bytes() == Path("b.rtc").read_bytes() != Path("c.rtc").read_bytes()


@pytest.mark.parametrize("options", [[], ["--refresh", "0.3"], ["--b-frames", "2"], ["--objects", "auto"]])
def test_a_buffer_lets_frames_borrow_but_bounds_every_run_of_them(options):
    assert encode("--frame-bits", "400", "--buffer", "300", *options) == 0
    bits = [8 * len(record.payload) for record in Recording("a.rtc")]
    assert max(bits) > 400
    for start, end in itertools.combinations(range(len(bits) + 1), 2):
        assert sum(bits[start:end]) <= 400 * (end - start) + 1200


@pytest.mark.parametrize(
    "command",
    ["encode in.y4m old.rtc --recon old.y4m", "decode a.rtc old.y4m", "inspect a.rtc --output old.y4m"],
)
def test_ctrl_c_halfway_spares_an_older_output(command, monkeypatch):
    def write_once(writer, picture, write=PictureWriter.write):
        if writer.frames:
            raise KeyboardInterrupt
        write(writer, picture)

    encode()
    for name in ("old.rtc", "old.y4m"):
        Path(name).write_text("older")
    monkeypatch.setattr(PictureWriter, "write", write_once)
    assert run(command.split()) == 130
    assert Path("old.rtc").read_text() == Path("old.y4m").read_text() == "older"
    assert len(read("old.partial.y4m")) == 1


def test_decode_thins_to_a_lower_rate():
    encode("--recon", "recon.y4m")
    assert run(["decode", "a.rtc", "out.y4m", "--fps", "5"]) == 0
    assert read("out.y4m", VideoFormat(64, 48, 5)) == read("recon.y4m")[::2]


def test_a_damaged_recording_resumes_says_what_was_lost_and_spares_an_older_output(capfd):
    encode("--refresh", "0.5", "--recon", "recon.y4m")
    payload = list(Recording("a.rtc"))[2].payload
    Path("a.rtc").write_bytes(Path("a.rtc").read_bytes().replace(payload, payload[::-1]))
    Path("out.y4m").write_text("older")
    assert run(["decode", "a.rtc", "out.y4m"]) == 1
    assert Path("out.y4m").read_text() == "older"
    assert read("out.partial.y4m") == [read("recon.y4m")[number] for number in (0, 1, 1, 1, 1, 5, 6, 7)]
    told = capfd.readouterr().err
    assert "frames 2 to 4 are lost" in told
    assert "out.partial.y4m" in told
    assert run(["inspect", "a.rtc", "--frames", "0"]) == 1
    assert "frames 2 to 4 are lost" in capfd.readouterr().err


def test_a_cut_source_is_encoded_as_far_as_it_goes(capfd):
    Path("in.y4m").write_bytes(y4m(PICTURES)[:-100])
    assert encode() == 1
    assert "middle of a picture" in capfd.readouterr().err
    assert len(list(Recording("a.rtc"))) == 7


def test_inspect_lists_bits_and_models(capfd):
    encode("--qp", "30", "--refresh", "0.4")
    assert run(["inspect", "a.rtc", "--json"]) == 0
    rows = [json.loads(line) for line in capfd.readouterr().out.splitlines()]
    assert [row["type"] for row in rows] == ["refresher", "predicted", "predicted", "predicted"] * 2
    for row, record in zip(rows, Recording("a.rtc"), strict=True):
        assert row["bytes"] == len(record.payload)
        assert sum(row["bits"].values()) == pytest.approx(8 * row["bytes"], abs=24)
        assert sum(row["models"].values()) == pytest.approx(1, abs=0.001)
    assert run(["inspect", "a.rtc", "--frames", "3-4"]) == 0
    table = [line.split()[:3] for line in capfd.readouterr().out.splitlines() if line[:5].strip().isdigit()]
    assert table == [[str(row["frame"]), row["type"], str(row["bytes"])] for row in rows[3:5]]


def test_inspect_draws_overlays_as_video_or_pictures():
    encode("--recon", "recon.y4m")
    assert run(["inspect", "a.rtc", "--output", "x.mkv", "--overlay", "all", "--scale", "1"]) == 0
    assert all(drawn != plain for drawn, plain in zip(read("x.mkv"), read("recon.y4m"), strict=True))
    assert run(["inspect", "a.rtc", "--output", "%02d.png", "--frames", "5-6", "--scale", "2"]) == 0
    assert sorted(path.name for path in Path().glob("*.png")) == ["05.png", "06.png"]


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("encode missing.mp4 old.rtc", 1, "no such file"),
        ("encode old.rtc a.rtc", 2, "rtcodec decode"),
        ("encode in.y4m ./in.y4m", 2, "also an input"),
        ("encode in.y4m a.rtc --recon in.y4m", 2, "also an input"),
        ("encode in.y4m a.rtc --stats a.rtc", 2, "two outputs"),
        ("encode in.y4m a.mp4", 2, ".rtc"),
        ("encode in.y4m nowhere/a.rtc", 1, "no folder nowhere"),
        ("encode in.y4m old.rtc --recon a.docx", 2, "a.docx"),
        ("encode in.y4m old.rtc --bitrate 16", 2, "16k is 16000"),
        ("encode in.y4m old.rtc --bitrate lots", 2, "--bitrate"),
        ("encode in.y4m old.rtc --qp 30 --psnr 30", 2, "--qp and --psnr"),
        ("encode in.y4m old.rtc --qp 64", 2, "0 to 63"),
        ("encode in.y4m old.rtc --qp 30 --buffer 500", 2, "--buffer"),
        ("encode in.y4m old.rtc --size 175x144", 2, "even"),
        ("encode in.y4m old.rtc --size 90000x90000", 2, "limit"),
        ("encode in.y4m old.rtc --without magic", 2, "bmfs"),
        ("encode in.y4m old.rtc --bitrat 16k", 2, "--bitrate"),
        ("encode in.y4m", 2, "OUT.rtc"),
        ("decode in.y4m out.y4m", 1, "not an rtcodec recording"),
        ("decode missing\x1b[2J.rtc out.y4m", 1, "missing\\x1b[2J.rtc"),
        ("decode old.rtc old.rtc", 2, "also an input"),
        ("inspect old.rtc --overlay mask", 2, "--output"),
        ("inspect old.rtc --frames 9-2", 2, "range"),
        ("dekode", 2, "dekode"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_no_file(command, status, message, capfd):
    Path("old.rtc").write_text("older")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert run(command.split()) == status
    output, told = capfd.readouterr()
    assert (output, told.count("\n")) == ("", 1)
    assert message in told
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    "command", ["encode in.y4m -", "decode a.rtc -", "demo in.y4m --headless --output -"]
)
def test_video_is_not_poured_into_a_terminal(command, monkeypatch, capfd):
    encode()
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert run(command.split()) == 2
    printed = capfd.readouterr()
    assert printed.out == ""
    assert "is a terminal" in printed.err


def test_help_needs_no_heavy_library():
    program = (
        "import sys; from rtcodec.cli.application import COMMANDS, run\n"
        "assert not any(run([command.__name__, '--help']) for command in COMMANDS) and run(['--help']) == 0\n"
        "sys.exit(' '.join({'numpy', 'numba', 'av', 'aiohttp'} & set(sys.modules)) or None)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert all(command.__name__ in done.stdout for command in COMMANDS)


@pytest.mark.skipif(os.name != "posix", reason="it sends signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_piped_recording_is_playable_however_it_is_ended(ending):
    with start("encode", "-", "a.rtc", *QUICK, "--recon", "-") as process:
        process.stdin.write(y4m_header())
        for picture in PICTURES[:3]:
            process.stdin.write(y4m_frame(picture))
            process.stdin.flush()
        process.stdout.readline()
        reconstruction = process.stdout.read(3 * len(y4m_frame(PICTURES[0])))
        process.send_signal(getattr(signal, ending))
        process.wait(PATIENCE)
        told = process.stderr.read().decode()
    is_clean = ending != "SIGKILL"
    assert (process.returncode == 0) == is_clean
    assert "Traceback" not in told
    assert [isinstance(each, Record) for each in Recording("a.rtc")] == [True] * 3 + [False] * (not is_clean)
    assert run(["decode", "a.rtc", "out.y4m"]) == (0 if is_clean else 1)
    assert Path("out.y4m").read_bytes().partition(b"\n")[2] == reconstruction
