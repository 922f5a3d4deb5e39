"""A quick seeded run. Here the kernels are those of the other tests, so without bounds checks."""

import pytest

from rtcodec.media import records
from rtcodec.transport import messages
from tools.fuzz.payloads import STREAMS
from tools.fuzz.rounds import fuzz


@pytest.mark.parametrize(
    ("target", "cases", "outcomes"),
    [
        ("payload", 300, ["decoded", "refused"]),
        ("syntax", 300, ["decoded"]),
        ("layers", 200, ["decoded", "refused"]),
        ("between", 100, ["decoded"]),
        ("file", 1000, ["noticed", "played", "refused"]),
        ("datagram", 4000, ["damaged inside the seal", "damaged outside the seal", "(frames delivered)"]),
    ],
)
def test_damage_gets_deep_and_does_no_harm(target, cases, outcomes):
    result = fuzz(target, cases)
    assert not result.faults, "\n".join(result.faults.values())
    assert all(result.outcomes[name] for name in outcomes)


def test_a_missing_type_check_is_found(monkeypatch):
    monkeypatch.setattr(messages, "integer", lambda value, bits: value)
    assert fuzz("datagram", 4000).faults


def test_a_crash_behind_the_headers_checksum_is_found(monkeypatch):
    sizes = {stream[:2] for stream in STREAMS}
    monkeypatch.setattr(records, "check_size", lambda *size: 1 / (size in sizes))
    assert fuzz("file", 1000).faults
