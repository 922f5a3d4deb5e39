"""The commands as separate processes: on loopback, and between two network namespaces."""

import json
import os
import re
import signal
import subprocess
import sys
import time

import pytest

from rtcodec.cli.main import run
from rtcodec.media.container.playback import Playback
from rtcodec.media.container.recording import Recording
from rtcodec.media.sources.source import read_pictures
from tests.hosts import making_hosts, system
from tests.live.calls import PATIENCE
from tools.compatibility.loopback import free_port

RTCODEC = [sys.executable, "-c", "from rtcodec.cli.main import main; main()"]
SMALL = ["--size", "64x48", "--effort", "fast", "--deadline", "10s"]
PICTURE_SIZE = 64 * 48 * 3 // 2
DROP_RULES = """
table inet lossy {
  chain incoming {
    type filter hook input priority 0;
    meta l4proto udp numgen inc mod 10 == 5 counter drop
  }
}
"""


@pytest.fixture(autouse=True)
def no_passphrase(monkeypatch):
    monkeypatch.delenv("RTCODEC_KEY", raising=False)


@pytest.fixture
def start(tmp_path):
    """Starts a headless command, whose messages go to NAME.log."""
    processes = []

    def start(name, *arguments, prefix=(), **environment):
        with (tmp_path / f"{name}.log").open("w") as log:
            command = [*prefix, *RTCODEC, *map(str, arguments), "--headless"]
            processes.append(
                subprocess.Popen(command, stderr=log, cwd=tmp_path, env=os.environ | environment)
            )
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def wait_until(condition, *processes):
    end = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < end and all(process.poll() is None for process in processes)
        time.sleep(0.1)
    return found


def has_pictures(path, count):
    return path.exists() and path.stat().st_size > count * PICTURE_SIZE


def assert_shows_only_what_was_sent(shown, sent):
    assert set(map(type(shown[0]).to_bytes, shown)) <= {picture.to_bytes() for picture in sent}
    assert len({picture.to_bytes() for picture in shown}) > 3


def test_send_and_receive_end_cleanly_on_ctrl_c(start, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    receiver = start("receive", "receive", address, "--output", "in.rtc", "--report", "in.json")
    sender = start("send", "send", "scene", address, *SMALL, "--recon", "out.y4m")
    wait_until(lambda: has_pictures(tmp_path / "out.y4m", 15), sender, receiver)
    sender.send_signal(signal.SIGINT)
    assert (sender.wait(PATIENCE), receiver.wait(PATIENCE)) == (0, 0)
    playback = Playback(Recording(tmp_path / "in.rtc"))
    shown = [frame.picture for frame in playback]
    assert not playback.losses
    assert_shows_only_what_was_sent(shown, read_pictures(str(tmp_path / "out.y4m"), 64, 48))
    assert json.loads((tmp_path / "in.json").read_text())["received"]["frames"] > 3
    assert "hung up" in (tmp_path / "receive.log").read_text()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("call", 2, "either HOST:PORT"),
        ("call 127.0.0.1:9 --listen 9", 2, "either HOST:PORT"),
        ("call 127.0.0.1:9 --via 127.0.0.1:9", 2, "either HOST:PORT"),
        ("send scene", 2, "or a relay with --via"),
        ("receive --via 127.0.0.1:9", 2, "the passphrase finds the other side"),
        ("send scene --via 127.0.0.1:9 --one-way", 2, "cannot be used with --one-way"),
        ("send scene kiss://127.0.0.1:9", 2, "give --callsign"),
        ("send scene kiss://127.0.0.1:9 --callsign N0CALL-16", 2, "is not a call sign"),
        ("send scene 127.0.0.1:9 --callsign N0CALL", 2, "is for a kiss://"),
        ("receive serial://ttyUSB0", 2, "write serial:///dev/ttyUSB0?baud="),
        ("receive serial:///missing?baud=300", 2, "baud rate must be"),
        ("receive serial:///missing", 1, "cannot open /missing: there is no such port"),
        ("receive serial:///dev/null", 1, "it is not a serial port"),
        ("receive 127.0.0.1:9 --buffer 6s", 2, "buffer must be"),
        ("send scene 5004", 2, "not an address"),
        ("send scene 127.0.0.1:9 --mtu 126", 2, "MTU"),
        ("send scene 127.0.0.1:9 --bitrate 16", 2, "bit rate"),
        ("send scene 127.0.0.1:9 --key-file missing.txt", 1, "cannot read the passphrase"),
        ("send missing.mp4 127.0.0.1:9", 1, "missing.mp4"),
        ("receive 127.0.0.1:9 --output what.xyz", 2, "what.xyz"),
    ],
)
def test_mistakes_get_one_line(arguments, status, message, capsys):
    assert run([*arguments.split(), "--headless"]) == status
    assert [message in line for line in capsys.readouterr().err.splitlines()] == [True]


def test_a_wrong_passphrase_is_told_once_on_each_side(start, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    receiver = start("receive", "receive", address, RTCODEC_KEY="one")
    assert start("send", "send", "scene", address, *SMALL, RTCODEC_KEY="two").wait(PATIENCE) == 1
    receiver.send_signal(signal.SIGHUP)
    assert receiver.wait(PATIENCE) == 0
    for name in ("send", "receive"):
        assert (tmp_path / f"{name}.log").read_text().count("different passphrase") == 1


@pytest.fixture
def hosts():
    with making_hosts() as made:
        yield made


def test_a_call_between_two_hosts_that_drop_packets(hosts, start, tmp_path):
    ends = hosts.public("a"), hosts.behind_nat("b")
    for host in ends:
        host.add_rules(DROP_RULES)
    namespaces = [host.prefix for host in ends]

    def call(name, prefix, *arguments, **environment):
        files = ["--output", f"{name}-in.y4m", "--recon", f"{name}-out.y4m", "--report", f"{name}.json"]
        return start(
            name, "call", *arguments, "--source", "scene", *SMALL, *files, prefix=prefix, **environment
        )

    listener = call("a", namespaces[0], "--listen", 5004)
    printed = wait_until(
        lambda: re.search(r"Passphrase: (\S+)\n", (tmp_path / "a.log").read_text()), listener
    )
    dialler = call("b", namespaces[1], f"{ends[0].ipv4}:5004", RTCODEC_KEY=printed[1])
    wait_until(
        lambda: all(has_pictures(tmp_path / f"{name}-out.y4m", 50) for name in "ab"), listener, dialler
    )
    dialler.send_signal(signal.SIGINT)
    assert (dialler.wait(PATIENCE), listener.wait(PATIENCE)) == (0, 0)
    for here, there, prefix in zip("ab", "ba", namespaces, strict=True):
        shown, sent = (
            read_pictures(str(tmp_path / name), 64, 48) for name in (f"{here}-in.y4m", f"{there}-out.y4m")
        )
        assert_shows_only_what_was_sent(shown, sent)
        assert json.loads((tmp_path / f"{here}.json").read_text())["received"]["frames"] > 0.6 * len(sent)
        assert int(re.search(r"packets (\d+)", system(*prefix, "nft", "list", "ruleset"))[1]) >= 5
