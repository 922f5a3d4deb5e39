"""How long the command takes to get going, the first time and later. Each run is a new process."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from statistics import median

from rtcodec.errors import RtcodecError
from tools.benchmark.tables import markdown
from tools.speed.coding import verdict

FIRST_PICTURE = ["demo", "scene", "--headless", "--output", "-", "--duration", "0.5"]
# What is run, the output that stops the clock before the end, how many runs, and the target in seconds.
STEPS = {
    "First run: compile all that a call needs": (["warmup"], None, 1, 120),
    "Later runs: first picture of a call": (FIRST_PICTURE, b"FRAME\n", 3, 2),
    "`--help`": (["--help"], None, 5, 0.3),
}


def _seconds(arguments: list[str], awaited: bytes | None, cache: str) -> float:
    command, environment = (
        [sys.executable, "-m", "rtcodec", *arguments],
        os.environ | {"XDG_CACHE_HOME": cache},
    )
    started = time.perf_counter()
    with subprocess.Popen(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        has_arrived = awaited in (process.stdout or ())  # reads line by line, to the end if need be
        seconds = time.perf_counter() - started
        errors = process.communicate()[1].decode(errors="replace").strip()
    if process.returncode or (awaited and not has_arrived):
        raise RtcodecError(f"rtcodec {' '.join(arguments)} failed: {errors.splitlines()[-1:]}")
    return seconds


def start() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for name, (arguments, awaited, runs, most) in STEPS.items():
            seconds = median(_seconds(arguments, awaited, cache) for _ in range(runs))
            rows.append([name, f"at most {most} s", f"{seconds:.2f} s, {verdict(seconds <= most)}"])
    return markdown(["On the clock", "Target", "Measured"], rows)
