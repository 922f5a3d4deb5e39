import json
import threading
import time
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from rtcodec.cli.main import run
from rtcodec.media.formats import VideoFormat
from rtcodec.media.outputs.video import PictureWriter
from rtcodec.media.sources.scene import draw_scene

SMALL = ["profile", "scene", "--size", "64x48", "--effort", "fast", "--deadline", "10s", "--duration", "2"]


def test_a_sweep_gives_a_summary_json_html_and_a_trace(tmp_path, capsys):
    paths = {name: tmp_path / name for name in ("report", "html", "trace")}
    outputs = [word for name, path in paths.items() for word in (f"--{name}", str(path))]
    assert run([*SMALL, "--sweep", "10k,24k", "--delay", "100ms", *outputs]) == 0
    summary, runs = capsys.readouterr().out, json.loads(paths["report"].read_text())["runs"]
    assert [each["settings"]["bitrate"] for each in runs] == [10_000, 24_000]
    events = json.loads(paths["trace"].read_text())["traceEvents"]
    for process, figures in enumerate(runs, start=1):
        sent = figures["sent"]
        assert figures["latency_ms"]["link"]["p50"] >= 100
        assert sent["frames_analysed"] == sent["frames"] > 0
        assert sent["bits"]["residual"] > 0
        assert sum(sent["bits"].values()) == pytest.approx(sent["wire_bitrate"] * sent["seconds"], rel=0.01)
        encodes = [event for event in events if event["pid"] == process and event["name"] == "encode"]
        assert len(encodes) == sent["frames"]
        heading = f"At {figures['settings']['bitrate'] // 1000} kbit/s"
        assert heading in summary
        assert heading in paths["html"].read_text()


def test_json_on_standard_output_is_alone_there(capfd):
    assert run([*SMALL, "--link", "radio", "--loss", "100%", "--report", "-"]) == 0
    printed = capfd.readouterr()
    (figures,) = json.loads(printed.out)["runs"]
    assert figures["settings"]["one_way"]
    assert (figures["received"]["frames"], figures["received"]["on_screen_psnr"]) == (0, None)
    assert "On-screen PSNR" in printed.err


@pytest.mark.parametrize(("cpu_seconds", "is_told"), [(0, True), (1000, False)])
def test_a_busy_machine_is_pointed_out(cpu_seconds, is_told, monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=time.monotonic, process_time=iter([0, cpu_seconds]).__next__)
    monkeypatch.setattr("rtcodec.cli.commands.profile.time", clock)
    assert run([*SMALL, "--duration", "0.5"]) == 0
    assert ("Other work on this machine" in capsys.readouterr().err) == is_told


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (["--sweep", "8k,fast"], 2, "'fast' is not a rate"),
        (["--sweep", "8k,100"], 2, "bit rate must be"),
        (["--sweep", "8k,16k", "--qp", "30"], 2, "--sweep sets the rates"),
        (["-", "--sweep", "8k,16k"], 2, "standard input"),
        (["--html", "same", "--trace", "same"], 2, "two outputs"),
        (["missing.mp4"], 1, "no such file"),
        (["scene", "--loss", "100%", "--duration", "0.5"], 1, "nothing to report"),
    ],
)
def test_a_mistake_is_one_line(options, status, words, capsys):
    assert run(["profile", *options]) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line


@pytest.mark.parametrize("command", [["profile", "--html=a.html", "--trace=a.trace"], ["demo", "--headless"]])
def test_a_streams_password_is_shown_and_written_nowhere(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with PictureWriter("clip.y4m", VideoFormat(64, 48)) as writer:
        for step in range(8):
            writer.write(draw_scene(64, 48, step / 10))
    with ThreadingHTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler) as server:
        monkeypatch.setattr(SimpleHTTPRequestHandler, "log_message", lambda *_: None)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        place = f"127.0.0.1:{server.server_port}/clip.y4m"
        url = f"http://me:hunter2@{place}?key=hunter2"
        status = run([*command, url, *SMALL[2:-1], "0.5", "--report=a.json"])
        server.shutdown()
    told = "".join([*capsys.readouterr(), *(path.read_text() for path in tmp_path.glob("a.*"))])
    assert status == 0 and place in told and "hunter2" not in told
