"""Calls between real processes on loopback, by the wall clock. It needs Linux and an idle machine."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Annotated

import numpy as np
import typer

from rtcodec.carriers.udp import UdpCarrier
from rtcodec.cli.options.passphrase import VARIABLE
from rtcodec.errors import RtcodecError
from rtcodec.media.sources.source import read_pictures
from rtcodec.picture import Picture
from rtcodec.transport.congestion.pacer import WINDOW
from tools.benchmark.clips import FPS, Clip
from tools.benchmark.tables import markdown
from tools.links import memory
from tools.links.processes import RTCODEC, Program, Relay, Seen, busy_cores
from tools.links.scores import Source
from tools.speed.link import LINK_RATE, best_tuning, peer_psnr
from tools.speed.workers import keep_to_one_core

HOST = "127.0.0.1"
SETTLING_TIME = 2.0  # s after the first picture that are not measured
MOST_FRAMES = 100


@dataclass(frozen=True)
class Setup:
    title: str
    is_two_way: bool
    is_busy: bool = False
    is_on_one_core: bool = False


SETUPS = (
    Setup("`send` to `receive`", is_two_way=False),
    Setup("`call`, encrypted", is_two_way=True),
    Setup("The same, a busy process on each core", is_two_way=True, is_busy=True),
    Setup("Both sides on one busy core", is_two_way=True, is_busy=True, is_on_one_core=True),
)


@dataclass(frozen=True)
class Outcome:
    seconds: float
    directions: list[list[Seen]]  # what was shown in those seconds
    wire: list[list[tuple[float, int]]]  # (s, bits) of each side
    first_picture: float  # s from starting the caller, with the listener ready
    memories: list[float]  # MB


@contextlib.contextmanager
def _one_core() -> Iterator[None]:
    """For this process and all that it starts meanwhile."""
    cores = os.sched_getaffinity(0)
    keep_to_one_core()
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


async def measure(setup: Setup, source: Source, seconds: float, folder: Path) -> Outcome:
    listener, caller = Program(folder / "listener", source), Program(folder / "caller", source)
    async with UdpCarrier(listen=(HOST, 0)) as probe:
        place = probe.address
    async with contextlib.AsyncExitStack() as stack:
        if setup.is_on_one_core:
            stack.enter_context(_one_core())
        middle = await stack.enter_async_context(UdpCarrier(listen=(HOST, 0)))
        relay = Relay(middle, place)
        listening, calling = _commands(setup, f"{HOST}:{place[1]}", f"{HOST}:{middle.address[1]}", folder)
        await stack.enter_async_context(listener.running(listening, sends=setup.is_two_way))
        await listener.wait_for_words("Ctrl-C hangs up")
        await stack.enter_async_context(caller.running(calling, sends=True))
        first = await listener.wait_for_picture()
        if setup.is_busy:
            await stack.enter_async_context(busy_cores())
        await asyncio.sleep(SETTLING_TIME + seconds)
        memories = [memory.peak(each.process.pid) for each in (caller, listener)]
    start = first + SETTLING_TIME
    traces = [caller.trace(listener), *([listener.trace(caller)] if setup.is_two_way else [])]
    directions = [[each for each in trace if start <= each.shown < start + seconds] for trace in traces]
    if min(map(len, directions)) < 2:
        raise RtcodecError("hardly a picture was shown")
    return Outcome(seconds, directions, list(relay.sent.values()), first - caller.started, memories)


def _commands(setup: Setup, listen: str, dial: str, folder: Path) -> tuple[list[str], list[str]]:
    if not setup.is_two_way:
        return ["receive", listen, "--output", "-"], ["send", "-", dial, "--bitrate", "16k"]
    (folder / "key").write_text("only for this measurement")
    shared = ["--source", "-", "--output", "-", "--bitrate", "16k", "--key-file", str(folder / "key")]
    return ["call", "--listen", listen, *shared], ["call", dial, *shared]


def busiest_window(sent: Sequence[tuple[float, int]]) -> float:
    """In bit/s."""
    times, totals = np.array([time for time, _ in sent]), np.cumsum([0, *(bits for _, bits in sent)])
    return float((totals[np.searchsorted(times, times + WINDOW, side="right")] - totals[:-1]).max() / WINDOW)


def _latency(seen: Sequence[Seen], rank: int) -> str:
    return f"{1000 * np.percentile([each.shown - each.captured for each in seen], rank):.0f}"


def _figures(outcome: Outcome) -> dict[str, str]:
    def each_way(figure: Callable[[list[Seen]], str]) -> str:
        return " / ".join(map(figure, outcome.directions))

    return {
        "Most bit/s on the wire in 5 s": f"{max(map(busiest_window, outcome.wire)):,.0f}",
        "Frames a second": each_way(lambda seen: f"{len(seen) / outcome.seconds:.1f}"),
        "Latency, median, ms": each_way(lambda seen: _latency(seen, 50)),
        "Latency, 95th percentile, ms": each_way(lambda seen: _latency(seen, 95)),
        "95th percentile, first half → second half": each_way(
            lambda seen: f"{_latency(seen[: len(seen) // 2], 95)} → {_latency(seen[len(seen) // 2 :], 95)}"
        ),
        "Longest gap between pictures, ms": each_way(
            lambda seen: f"{1000 * max(b.shown - a.shown for a, b in itertools.pairwise(seen)):.0f}"
        ),
        "PSNR of the pictures, dB": each_way(lambda seen: f"{fmean(each.psnr for each in seen):.1f}"),
        "From starting the caller to its first picture, s": f"{outcome.first_picture:.2f}",
        "Peak memory of caller / listener, MB": " / ".join(f"{each:.0f}" for each in outcome.memories),
    }


def _x264_psnr(pictures: Sequence[Picture]) -> float:
    """At its best tuning, with what RTP's headers would leave of the calls' rate."""
    clip = Clip("loopback", *pictures[0].size, FPS, b"".join(picture.to_bytes() for picture in pictures))
    return peer_psnr(clip, "x264-cbr", best_tuning(clip, "x264-cbr"))


def loopback(
    source: Annotated[str, typer.Argument(help="A video file, or sample.")] = "sample",
    seconds: Annotated[float, typer.Option(min=1, help="Measured of each call.")] = 20,
) -> None:
    """Rate, frames, latency, start and memory of real calls at 16 kbit/s. Run it on an idle machine."""
    os.environ.pop(VARIABLE, None)
    pictures = read_pictures(source, count=MOST_FRAMES)
    subprocess.run([*RTCODEC, "warmup"], check=True, stdout=subprocess.DEVNULL)
    columns = []
    for setup in SETUPS:
        with tempfile.TemporaryDirectory() as folder:
            columns.append(_figures(asyncio.run(measure(setup, Source(pictures), seconds, Path(folder)))))
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    print(markdown(["", *(setup.title for setup in SETUPS)], rows))
    print(f"x264, with no deadline and {LINK_RATE} bit/s of payload: {_x264_psnr(pictures):.1f} dB")
