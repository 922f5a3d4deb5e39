"""Real processes on a noisy serial line, by the wall clock, with no --bitrate. It needs a POSIX system."""

from __future__ import annotations

import asyncio
import os
import subprocess
import tempfile
from pathlib import Path
from statistics import fmean, median
from typing import Annotated

import typer

from rtcodec.cli.options.passphrase import VARIABLE
from rtcodec.media.sources.source import read_pictures
from tools.benchmark.tables import markdown
from tools.links.cable import Cable
from tools.links.loopback import MOST_FRAMES, SETTLING_TIME
from tools.links.processes import RTCODEC, Program
from tools.links.scenarios import FPS
from tools.links.scores import Source


async def _measure(cable: Cable, baud: int, source: Source, seconds: float, folder: Path) -> dict[str, str]:
    sender, receiver = Program(folder / "sender", source), Program(folder / "receiver", source)
    near, far = (f"serial://{end}?baud={baud}" for end in cable.ends)
    async with receiver.running(["receive", far, "--output", "-"], sends=False):
        await receiver.wait_for_words("Ctrl-C hangs up")
        async with sender.running(["send", "-", near], sends=True):
            start = await receiver.wait_for_picture() + SETTLING_TIME
            await asyncio.sleep(SETTLING_TIME + seconds)
    seen = [each for each in sender.trace(receiver) if start <= each.shown < start + seconds]
    return {
        "Bytes damaged": str(cable.damaged),
        "Share of frames shown": f"{len(seen) / seconds / FPS:.2f}",
        "PSNR, dB": f"{fmean(each.psnr for each in seen):.1f}",
        "Latency, median, ms": f"{1000 * median(each.shown - each.captured for each in seen):.0f}",
        "Fullest that the port got, ms": f"{1000 * cable.longest_wait:.0f}",
    }


def serial(
    source: Annotated[str, typer.Argument(help="A video file, or sample.")] = "sample",
    baud: int = 19_200,
    damage: Annotated[float, typer.Option(min=0, max=0.01, help="The share of bytes.")] = 1e-4,
    seconds: Annotated[float, typer.Option(min=1)] = 60,
) -> None:
    """Frames shown and delay over a serial line that damages bytes."""
    os.environ.pop(VARIABLE, None)
    pictures = Source(read_pictures(source, count=MOST_FRAMES))
    subprocess.run([*RTCODEC, "warmup"], check=True, stdout=subprocess.DEVNULL)
    with tempfile.TemporaryDirectory() as folder, Cable(Path(folder), baud, damage) as cable:
        figures = asyncio.run(_measure(cable, baud, pictures, seconds, Path(folder)))
    print(markdown(list(figures), [list(figures.values())]))
