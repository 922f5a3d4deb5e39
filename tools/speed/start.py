"""How long the command takes to get going, the first time and later. Each run is a new process."""

from __future__ import annotations

import contextlib
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from rtcodec.errors import RtcodecError
from tools.benchmark.tables import markdown
from tools.command import CHECKOUT
from tools.links import memory
from tools.speed.coding import verdict

WATCHING_PERIOD = 0.1  # s
FIRST_PICTURE = ["demo", "scene", "--headless", "--output", "-", "--duration", "0.5"]
# What is run, the output that stops the clock before the end, how many runs, and the target in seconds.
STEPS = {
    "First picture of a call, once compiled": (FIRST_PICTURE, b"FRAME\n", 3, 2),
    "`--help`": (["--help"], None, 5, 0.3),
}


class Compilation(NamedTuple):
    seconds: float  # on the clock
    megabytes: float  # at the peak


def first_compile(package: Path | None = None) -> Compilation:
    """`package` is a folder that holds another `rtcodec`."""
    with tempfile.TemporaryDirectory() as cache:
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", "rtcodec", "warmup"],
            cwd=package or CHECKOUT,
            env=os.environ | {"XDG_CACHE_HOME": cache},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        megabytes = math.nan
        while process.poll() is None:
            with contextlib.suppress(OSError, RtcodecError):  # it has just ended, or this is not Linux
                megabytes = memory.peak(process.pid)
            time.sleep(WATCHING_PERIOD)
    if process.returncode:
        raise RtcodecError("rtcodec warmup failed; run it to see why")
    return Compilation(time.perf_counter() - started, megabytes)


def _seconds(arguments: list[str], awaited: bytes | None) -> float:
    command = [sys.executable, "-m", "rtcodec", *arguments]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        has_arrived = awaited in (process.stdout or ())  # reads line by line, to the end if need be
        seconds = time.perf_counter() - started
        errors = process.communicate()[1].decode(errors="replace").strip()
    if process.returncode or (awaited and not has_arrived):
        raise RtcodecError(f"rtcodec {' '.join(arguments)} failed: {errors.splitlines()[-1:]}")
    return seconds


def start() -> str:
    rows = []
    _seconds(["warmup"], None)
    for name, (arguments, awaited, runs, most) in STEPS.items():
        seconds = median(_seconds(arguments, awaited) for _ in range(runs))
        rows.append([name, f"at most {most} s", f"{seconds:.2f} s, {verdict(seconds <= most)}"])
    return markdown(["On the clock", "Target", "Measured"], rows)
