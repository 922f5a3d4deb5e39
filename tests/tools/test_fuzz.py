"""A quick seeded run, and planted faults that it must find."""

import re
import subprocess
import sys
from pathlib import Path

from rtcodec.media.container import records
from rtcodec.transport.wire import messages
from tools.fuzz.payloads import STREAMS
from tools.fuzz.rounds import fuzz

OUTCOMES = {
    "payload": ["decoded", "refused"],
    "syntax": ["decoded"],
    "layers": ["decoded", "refused"],
    "between": ["decoded"],
    "still": ["decoded", "refused"],
    "file": ["noticed", "played", "refused"],
    "datagram": ["damaged inside the seal", "damaged outside the seal", "(frames delivered)"],
    "relay": ["damaged", "(passed to the call)"],
    "line": ["damaged"],
}


def test_damage_gets_deep_and_does_no_harm():
    """In a process of its own, whose kernels have bounds checks."""
    command = [sys.executable, "-m", "tools.fuzz", "--cases", "500"]
    result = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    reports = dict(re.findall(r"^(\w+): (.*)", result.stdout, re.MULTILINE))
    assert reports.keys() == OUTCOMES.keys()
    for target, outcomes in OUTCOMES.items():
        assert set(outcomes) <= set(re.findall(r"\b[1-9]\d* ([^,:]+)", reports[target])), reports[target]


def test_a_missing_type_check_is_found(monkeypatch):
    monkeypatch.setattr(messages, "integer", lambda value, bits: value)
    assert fuzz("datagram", 4000).faults


def test_a_crash_behind_the_headers_checksum_is_found(monkeypatch):
    sizes = {stream[:2] for stream in STREAMS}
    monkeypatch.setattr(records, "check_size", lambda *size: 1 / (size in sizes))
    (fault,) = fuzz("file", 1000).faults
    assert "ZeroDivisionError" in fault
