"""A process's memory, as Linux counts it."""

import re
from pathlib import Path

from rtcodec.errors import RtcodecError


def private(process: int) -> float:
    """In MB. The pages of libraries are left out: the system may drop them, which would hide a leak."""
    return _read(process, "RssAnon") + _read(process, "VmSwap")


def peak(process: int) -> float:
    """The most that was ever resident, in MB."""
    return _read(process, "VmHWM")


def allocated(process: int) -> float:
    """In MB, touched or not."""
    return _read(process, "VmData")


def _read(process: int, name: str) -> float:
    status = Path(f"/proc/{process}/status")
    found = re.search(rf"{name}:\s*(\d+) kB", status.read_text()) if status.exists() else None
    if found is None:
        raise RtcodecError("measuring memory needs Linux, and a process that still runs")
    return int(found[1]) * 1024 / 1e6
