"""A quick seeded run, and planted faults that it must find."""

import itertools
import re
import subprocess
import sys
from pathlib import Path

import pytest

from rtcodec.media.container import records
from rtcodec.transport.streams.text.stream import TextStream
from rtcodec.transport.wire import messages
from tools.fuzz import rounds
from tools.fuzz.files import SIZE
from tools.fuzz.rounds import TARGETS, fuzz

OUTCOMES = {
    "payload": ["decoded", "refused"],
    "syntax": ["decoded"],
    "layers": ["decoded", "refused"],
    "between": ["decoded"],
    "still": ["decoded", "refused"],
    "file": ["played", "refused"],
    "record": ["noticed", "read", "refused", "(sounds read)"],
    "datagram": ["damaged inside the seal", "damaged outside the seal", "(frames delivered)"],
    "message": ["read", "refused"],
    "handshake": ["read", "refused"],
    "bundle": ["damaged", "(frames delivered)"],
    "voice": ["damaged", "(frames heard)"],
    "text": ["damaged", "(messages delivered)"],
    "pieces": ["damaged", "(parts joined)"],
    "relay": ["damaged", "(passed to the call)"],
    "line": ["damaged"],
    "command": ["damaged", "(news packed)"],
    "device": ["to /sound", "to /camera", "to /original", "(stills taken)"],
    "signature": ["known", "unknown"],
    "heif": ["decoded", "refused"],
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
    monkeypatch.setattr(records, "check_size", lambda *size: 1 / (size == SIZE))
    (fault,) = fuzz("record", 1000).faults
    assert "ZeroDivisionError" in fault


def test_the_handshake_gets_as_far_as_the_calls_key():
    assert fuzz("handshake", 5000).outcomes["(steps under a call's key)"]


@pytest.mark.skipif(sys.platform != "linux", reason="the caps need Linux")
@pytest.mark.parametrize(
    ("receive", "error"),
    [
        (lambda *_: any(False for _ in itertools.count()), "HangError"),
        (lambda *_: bytes(1 << 31), "MemoryError"),
    ],
)
def test_a_hang_and_runaway_memory_are_found(receive, error, monkeypatch):
    monkeypatch.setattr(rounds, "HANG", 0.2)
    monkeypatch.setattr(TextStream, "receive", receive)
    (fault,) = fuzz("text", 1).faults
    assert error in fault


def test_the_campaign_has_ten_million_cases():
    assert sum(target.share for target in TARGETS.values()) == 10_000_000
