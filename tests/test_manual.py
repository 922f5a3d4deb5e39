"""The manual's links lead somewhere, it names every option, and its commands work as they stand."""

import contextlib
import itertools
import os
import re
import selectors
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
import typer

from rtcodec.cli.application import application
from rtcodec.cli.main import INTERRUPTED
from tests.media.material import scene, write_video
from tests.sounds import write_claps
from tools.compatibility.loopback import HOST, free_port
from tools.links.cable import Cable

TOP = Path(__file__).parents[1]
PAGES = {path: path.read_text("utf-8") for path in (*TOP.glob("*.md"), *(TOP / "docs").rglob("*.md"))}
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
EXAMPLES = {
    re.sub(r"\s+", " ", block)[:60]: block
    for text in PAGES.values()
    for language, block in FENCED.findall(text)
    if language == "sh" and "rtcodec " in block
}
MOST_GUIDE_WORDS = 5000
PATIENCE = 900  # s; the codec may need compiling
SEEN_BYTES = {".y4m": 3 * 176 * 144 * 3 // 2, ".rtc": 400}  # a few pictures, after which a call is hung up

LIVE = re.compile(r"rtcodec (call|send|receive|demo|relay)\b[^|]*")
# Stand-ins for the programs that the examples name.
PROGRAMS = {
    "rtcodec": f'exec "{sys.executable}" -m rtcodec "$@"',
    "arecord": "exec cat /dev/zero",
    "aplay": "exec cat > played.pcm",
    "rpicam-vid": "while cat camera.h264; do :; done",
}


def anchors_of(text):
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", text), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"]+)', FENCED.sub("", PAGES[page])):
        name, _, anchor = link.partition("#")
        target = (page.parent / name).resolve() if name else page
        assert target.exists() and (not anchor or anchor in anchors_of(PAGES[target])), link


def test_every_option_is_in_the_reference():
    reference = " ".join(PAGES[TOP / "docs" / f"{name}.md"] for name in ("commands", "sources", "page"))
    commands = typer.main.get_command(application()).commands.values()
    flags = {flag for each in commands for option in each.params for flag in option.opts if flag[0] == "-"}
    assert len(flags) > 50 and flags - set(re.findall(r"--[\w-]+", reference)) == set()


def test_the_guide_is_short():
    assert len(PAGES[TOP / "docs" / "guide.md"].split()) < MOST_GUIDE_WORDS


@contextlib.contextmanager
def radio_channel():
    """The port of a KISS modem that passes what one client sends to the others."""

    def carry():
        while not is_over.is_set():
            for key, _ in selector.select(0.05):
                if key.fileobj is server:
                    clients.append(stack.enter_context(server.accept()[0]))
                    selector.register(clients[-1], selectors.EVENT_READ)
                    continue
                with contextlib.suppress(OSError):
                    data = key.fileobj.recv(4096)
                    for client in {*clients} - {key.fileobj}:
                        client.sendall(data)

    with contextlib.ExitStack() as stack:
        server, clients, is_over = stack.enter_context(socket.create_server((HOST, 0))), [], threading.Event()
        selector = stack.enter_context(selectors.DefaultSelector())
        selector.register(server, selectors.EVENT_READ)
        thread = threading.Thread(target=carry)
        thread.start()
        stack.callback(thread.join)
        stack.callback(is_over.set)
        yield server.getsockname()[1]


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """Fills the working folder with what the examples name. Gives what to replace in them, and by what."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RTCODEC_KEY", raising=False)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    for name, script in PROGRAMS.items():
        Path(name).write_text(f"#!/bin/sh\n{script}\n")
        Path(name).chmod(0o755)
    Path("key.txt").write_text("correct horse")
    write_claps(Path("talk.mp4"), 0.5, [0.2])
    write_video(Path("camera.h264"), [scene(tick / 10) for tick in range(10)], "libx264")
    with Cable(tmp_path, 19_200) as cable, radio_channel() as modem:
        ends, port = iter(cable.ends), str(free_port())
        yield {
            r"\s+#.*": "",
            r"\|\n": "|",
            r"\b5004\b|\b8001\b": lambda found: port if found[0] == "5004" else str(modem),
            r"\w+\.example": HOST,
            "/dev/ttyUSB0": lambda _: str(next(ends)),
            "send camera": "send scene",
            "rtcodec demo": "rtcodec demo scene",
            "rtcodec call": "rtcodec call --source scene",
            "rtcodec profile": "rtcodec profile --duration 1",
        }


def start(command, stack):
    """Gives its process, and the file in which the pictures that it receives appear."""
    kind, output = LIVE.search(command)[1], re.search(r"--output (\S+)", command)
    shown = None if kind in ("send", "relay") else Path(output[1] if output else f"{os.urandom(4).hex()}.y4m")
    more = " --no-browser" * (kind != "relay") + f" --output {shown}" * bool(shown and not output)
    command = LIVE.sub(lambda found: f"{found[0]}{more} ", command)
    # The shell outlives Ctrl-C, to give the status of the pipeline's rtcodec.
    place = command[: command.index("rtcodec ")].count("|")
    script = f"trap : INT; {command}; exit ${{PIPESTATUS[{place}]}}"
    process = subprocess.Popen(["bash", "-c", script], stdin=subprocess.DEVNULL, start_new_session=True)
    stack.enter_context(process)
    stack.callback(lambda: process.poll() is None and os.killpg(process.pid, signal.SIGKILL))
    return process, shown


def hold_call(commands):
    """Until every side that receives has shown pictures. Then all hang up."""
    with contextlib.ExitStack() as stack:
        processes, outputs = zip(*(start(command, stack) for command in commands), strict=True)
        end, outputs = time.monotonic() + PATIENCE, [path for path in outputs if path]
        assert outputs
        while not all(path.exists() and path.stat().st_size > SEEN_BYTES[path.suffix] for path in outputs):
            assert time.monotonic() < end and all(process.poll() is None for process in processes)
            time.sleep(0.1)
        for process in processes:
            os.killpg(process.pid, signal.SIGINT)
        # One whose peer has just hung up may be on its way out already.
        assert {process.wait(PATIENCE) for process in processes} <= {0, INTERRUPTED}


@pytest.mark.skipif(os.name != "posix", reason="the examples are for a POSIX shell")
@pytest.mark.parametrize("example", EXAMPLES.values(), ids=EXAMPLES)
def test_an_example_works(example, desk):
    for pattern, replacement in desk.items():
        example = re.sub(pattern, replacement, example)
    lines = filter(None, example.splitlines())
    for is_live, commands in itertools.groupby(lines, lambda line: bool(LIVE.search(line))):
        if is_live:
            hold_call(commands)
        else:
            subprocess.run(["bash", "-ec", "\n".join(commands)], check=True, timeout=PATIENCE)
