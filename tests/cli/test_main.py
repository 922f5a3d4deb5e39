"""How the command starts, and what it says of its own use."""

import subprocess
import sys

import pytest

from rtcodec.cli.main import run

INTERRUPTED_IMPORT = """
import signal, sys

class Finder:
    def find_spec(self, name, *_):
        if name == "typer":
            signal.raise_signal(signal.SIGINT)

sys.meta_path.insert(0, Finder())
from rtcodec.cli.main import main
main(["--help"])
"""


def test_ctrl_c_while_it_loads_ends_it_quietly():
    ended = subprocess.run([sys.executable, "-c", INTERRUPTED_IMPORT], capture_output=True, timeout=60)
    assert (ended.returncode, ended.stdout, ended.stderr) == (130, b"", b"")


@pytest.mark.parametrize(
    ("command", "arguments"), [("call", "[HOST:PORT]"), ("demo", "[SOURCE]"), ("decode", "IN.rtc OUT")]
)
def test_a_usage_line_has_brackets_only_round_what_may_be_left_out(command, arguments, capsys):
    assert run([command, "--help"]) == 0
    assert capsys.readouterr().out.splitlines()[0] == f"Usage: rtcodec {command} [OPTIONS] {arguments}"


@pytest.mark.parametrize(("loss", "is_told"), [("1", True), ("1%", False), ("100%", False), ("0.05", False)])
def test_a_bare_loss_that_may_have_meant_per_cent_is_spelled_out(loss, is_told, capsys):
    assert run(["demo", "--loss", loss, "--link", "unknown"]) == 2
    assert ("1 is read as 100%; for 1%, write the sign" in capsys.readouterr().err) == is_told
