"""Ten times the usual length of a recording and of a call: `python -m tools.length SPEECH`.

Time must grow in proportion, and memory not at all. It needs Linux.
"""

from __future__ import annotations

import contextlib
import os
import tempfile
import time
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from rtcodec.cli.main import run
from rtcodec.errors import RtcodecError
from rtcodec.media.audio.inputs import read_sound
from rtcodec.media.audio.samples import RATE, RAW_TYPE
from tools.benchmark.tables import markdown
from tools.command import run_command
from tools.links import memory
from tools.speed.workers import Worker

FACTOR = 10
WARMING_TIME = 2  # s of a first run that is not measured, and loads all that the others need
LARGEST_TIME_RATIO = 1.3 * FACTOR
LARGEST_MEMORY_RATIO = 1.05
CODING = "scene --loop --size {size} --effort fast --audio speech.pcm --duration {seconds}"
COMMANDS = {
    "encode": f"encode {CODING} {{seconds}}.rtc --stats {{seconds}}.csv",
    "decode": "decode {seconds}.rtc {seconds}.mp4",
    "inspect": "inspect {seconds}.rtc",
    "demo": f"demo {CODING} --headless --loss 2% --output {{seconds}}-call.rtc --report {{seconds}}.json",
}

app = typer.Typer(add_completion=False)


@app.command()
def length(
    speech: Annotated[Path, typer.Argument(help="A file of speech, which is repeated.")],
    seconds: Annotated[int, typer.Option(min=WARMING_TIME + 1, help="The usual length.")] = 20,
    size: str = "64x48",
) -> None:
    """Runs each command at the usual length and at ten times that. The call takes its time by the clock."""
    rows, failures = [], []
    with tempfile.TemporaryDirectory() as folder:
        words = np.resize(read_sound(str(speech)), FACTOR * seconds * RATE)
        words.astype(RAW_TYPE).tofile(Path(folder) / "speech.pcm")
        for name, command in COMMANDS.items():
            with Worker() as worker:  # a process for each, since its peak only ever rises
                _, usual, long = (
                    worker.run(_measure, command.format(size=size, seconds=each), folder)
                    for each in (WARMING_TIME, seconds, FACTOR * seconds)
                )
            time_ratio, memory_ratio = np.divide(long, usual)
            times, peaks = (f"{first:.1f} → {second:.1f}" for first, second in zip(usual, long, strict=True))
            rows.append([f"`{name}`", times, f"{time_ratio:.1f}", peaks, f"{memory_ratio:.3f}"])
            failures += [name] * bool(time_ratio > LARGEST_TIME_RATIO or memory_ratio > LARGEST_MEMORY_RATIO)
    print(
        markdown([f"{seconds} → {FACTOR * seconds} s", "CPU, s", "Ratio", "Peak memory, MB", "Ratio"], rows)
    )
    if failures:
        raise RtcodecError(f"the time or the memory of {' and '.join(failures)} grows too fast")


def _measure(command: str, folder: str) -> tuple[float, float]:
    """Seconds of CPU, and the most MB that this process has ever held."""
    os.chdir(folder)
    with open("log", "w") as log, contextlib.redirect_stdout(log), contextlib.redirect_stderr(log):
        start = time.process_time()
        status = run(command.split())
        seconds = time.process_time() - start
    if status:
        raise RtcodecError(f"{command} failed: {Path('log').read_text().splitlines()[-1]}")
    return seconds, memory.peak(os.getpid())


if __name__ == "__main__":
    run_command(app)
