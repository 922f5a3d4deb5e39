"""One long call: do its memory, its delays and its lips stay as they began?

Two real calls talk to each other in this process, over UDP on loopback and through the simulated channel.
Every minute follows the same timetable, so that rows can be compared.
"""

from __future__ import annotations

import asyncio
import itertools
import math
import os
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Annotated, NamedTuple, Self

import numpy as np
import typer

from rtcodec.carriers.carrier import Carrier
from rtcodec.carriers.loopback import LoopbackCarrier
from rtcodec.encoder.settings import AUTO_SIZE, Effort
from rtcodec.errors import RtcodecError, UsageError
from rtcodec.live.call import Call
from rtcodec.live.events import CallState
from rtcodec.live.settings import BROWSER, MICROPHONE, CallSettings
from rtcodec.media.audio.inputs import read_sound
from rtcodec.media.audio.samples import SILENCE, Samples
from rtcodec.media.conform import to_frame
from rtcodec.media.formats import SourceSettings
from rtcodec.media.sources.source import read_pictures
from rtcodec.transport.address import Address
from rtcodec.transport.simulation.channel import PRESETS, ChannelSettings
from rtcodec.transport.streams.voice.chunks import SLOT
from tools.links import memory
from tools.links.directions import Direction, Tally
from tools.links.scores import Source
from tools.links.simulated_time import run_in_simulated_time
from tools.voice.path import blocks_of


class Phase(NamedTuple):
    seconds: float
    channel: ChannelSettings
    ceiling: int  # bit/s each way


WIDE = ChannelSettings(96_000, delay=0.08, jitter=0.02, loss=0.01)
TIMETABLE = (
    Phase(25, WIDE, 64_000),
    Phase(15, PRESETS["mobile"], 16_000),
    Phase(5, replace(WIDE, loss=1), 16_000),
    Phase(15, replace(WIDE, loss=0.05), 10_000),
)
CALLER = CallSettings(coded_size=AUTO_SIZE, effort=Effort.FAST, audio=MICROPHONE, passphrase="an hour")
CALLEE = replace(CALLER, width=64, height=48, fps=Fraction(5), coded_size=None)  # small, to spare the CPU
CLIP_TIME = 10  # s of the source that are played forwards and backwards
NO_DEADLINE = 60.0  # s; a deadline goes by the wall clock, whatever the call's own clock
DRIFT = 200e-6  # by which one microphone's clock is slow, and the other's fast
PAUSE = 2.0  # s between two readings of the speech
LARGEST_MEMORY_GROWTH = 10.0  # MB, from the first row to any later one
LARGEST_DELAY_GROWTH = 0.1  # s, of a median, likewise
LARGEST_LIP_OFFSET = 0.08  # s, of the median


class Row(NamedTuple):
    minutes: float
    megabytes: float
    load: float  # the share of a core
    tallies: Sequence[Tally]  # of the caller's pictures and voice, and of the callee's


COUNTS: dict[str, Callable[[Tally], int]] = {
    "Exact pictures": lambda tally: len(tally.picture_delays),
    "Changes of size": lambda tally: tally.size_changes,
    "Stills": lambda tally: tally.stills,
    "Outages": lambda tally: tally.outages,
}
TIMES: dict[str, Callable[[Tally], Sequence[float]]] = {
    "Picture delay": lambda tally: tally.picture_delays,
    "Mouth to ear": lambda tally: tally.voice_delays,
    "Lips' offset": lambda tally: tally.lip_offsets,
}


class _FarEnd(Carrier):
    """The socket that a loopback dials, for a call of its own. The loopback opens and closes it."""

    peer_name = None

    def __init__(self, loopback: LoopbackCarrier) -> None:
        super().__init__()
        self._udp = loopback.far
        self._udp.on_datagram = lambda datagram, address: self.on_datagram(datagram, address)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        pass

    async def find_peer(self) -> tuple[Address, ...]:
        return ()

    def send(self, datagram: bytes, address: Address) -> None:
        self._udp.send(datagram, address)


def hour(
    speech: Annotated[Path, typer.Argument(help="A file of speech, which both sides say again and again.")],
    source: Annotated[str, typer.Option(help="A video file, or sample.")] = "sample",
    rows: Annotated[int, typer.Option(min=1)] = 6,
    row_minutes: Annotated[int, typer.Option(min=1)] = 10,
    real_time: Annotated[bool, typer.Option(help="By the wall clock, which needs an idle machine.")] = False,
    seed: int = 0,
) -> None:
    """An encrypted two-way call with voice, loss, outages, stills and changes of size.

    It fails if a picture is wrong, the lips are out of step, or memory or a delay grows.
    """
    blocks = blocks_of(read_sound(str(speech)))
    if not blocks:
        raise UsageError(f"{speech} is too short")
    header = ["Minutes", "Private memory, MB", "Share of a core", *COUNTS, *(f"{name}, ms" for name in TIMES)]
    print("From the caller / from the callee. A time is the median, and in brackets the 95th percentile.\n")
    print(f"| {' | '.join(header)} |\n{'| --- ' * len(header)}|", flush=True)
    blocks += [SILENCE] * round(PAUSE / SLOT)
    holding = _hold(source, blocks, rows, row_minutes, None if real_time else NO_DEADLINE, seed)
    judge(asyncio.run(holding) if real_time else run_in_simulated_time(holding))


def judge(rows: Sequence[Row]) -> None:
    for row in rows:
        when = f"by minute {row.minutes:.0f}"
        if (growth := row.megabytes - rows[0].megabytes) > LARGEST_MEMORY_GROWTH:
            raise RtcodecError(f"memory grew by {growth:.0f} MB {when}")
        for first, tally in zip(rows[0].tallies, row.tallies, strict=True):
            for name, times_of in TIMES.items():
                if not times_of(tally):
                    raise RtcodecError(f"{name.lower()} could not be measured {when}: nothing came")
                growth = statistics.median(times_of(tally)) - statistics.median(times_of(first))
                if growth > LARGEST_DELAY_GROWTH:
                    raise RtcodecError(f"{name.lower()} grew by {1000 * growth:.0f} ms {when}")
            if (offset := statistics.median(tally.lip_offsets)) > LARGEST_LIP_OFFSET:
                raise RtcodecError(f"the lips were {1000 * offset:.0f} ms out of step {when}")
        for name, count_of in COUNTS.items():
            if not count_of(row.tallies[0]):
                raise RtcodecError(f"there were no more {name.lower()} {when}")


async def _hold(
    source: str, speech: list[Samples], count: int, rounds: int, deadline: float | None, seed: int
) -> list[Row]:
    loopback = LoopbackCarrier(TIMETABLE[0].channel, seed)
    calls = [
        Call(replace(settings, deadline=deadline), carrier, SourceSettings(BROWSER, settings.format))
        for settings, carrier in ((CALLER, loopback), (CALLEE, _FarEnd(loopback)))
    ]
    directions = Direction(*calls), Direction(*reversed(calls))
    clips = [_clip_for(call.settings, source) for call in calls]
    running = [asyncio.create_task(call.run()) for call in calls]
    feeds = *map(_film, calls, clips), *map(_talk, calls, (speech, speech), (DRIFT, -DRIFT))
    devices = [asyncio.create_task(feed) for feed in feeds]

    async def wait(seconds: float) -> None:
        if (await asyncio.wait(running, timeout=seconds, return_when=asyncio.FIRST_COMPLETED))[0]:
            raise RtcodecError("the call ended before its time")
        for direction in directions:
            direction.check()

    for call in calls:
        call.own_stills.every = sum(phase.seconds for phase in TIMETABLE)
        call.far_stills.is_wanted = call.speaking.is_on = True
    try:
        while any(call.state != CallState.LIVE for call in calls):
            await wait(SLOT)
        rows, began = list[Row](), time.monotonic()
        for _ in range(count):
            start, used = time.monotonic(), time.process_time()
            for phase in TIMETABLE * rounds:
                loopback.change(phase.channel)
                for call in calls:
                    call.bitrate = phase.ceiling
                await wait(phase.seconds)
            now, tallies = time.monotonic(), [direction.take_tally() for direction in directions]
            load = (time.process_time() - used) / (now - start)
            rows.append(Row((now - began) / 60, memory.private(os.getpid()), load, tallies))
            print(f"| {' | '.join(_cells(rows[-1]))} |", flush=True)
        return rows
    finally:
        for task in devices:
            task.cancel()
        for call in calls:
            call.hang_up()
        await asyncio.gather(*running)


def _clip_for(settings: CallSettings, source: str) -> Source:
    video = settings.format
    return Source(read_pictures(source, *video.size, video.fps, round(CLIP_TIME * video.fps)))


async def _film(call: Call, clip: Source) -> None:
    """As the page's camera does."""
    assert call.handed
    start = time.monotonic()
    for tick in itertools.count():
        await asyncio.sleep(start + tick / call.settings.fps - time.monotonic())
        call.handed.put(clip[tick])
        if call.handed.wanted and not call.handed.wanted.done():
            call.handed.wanted.set_result(to_frame(clip[tick]))


async def _talk(call: Call, speech: list[Samples], drift: float) -> None:
    """As a microphone does, whose clock is slow by the share `drift`."""
    start = time.monotonic()
    for slot, block in enumerate(itertools.cycle(speech), start=1):
        await asyncio.sleep(start + slot * SLOT * (1 + drift) - time.monotonic())
        call.speaking.intake.put(block, time.monotonic())


def _cells(row: Row) -> list[str]:
    def spread(seconds: Sequence[float]) -> str:
        return "{:.0f} ({:.0f})".format(*1000 * np.percentile(seconds or [math.nan], (50, 95)))

    return [
        f"{row.minutes:.0f}",
        f"{row.megabytes:.1f}",
        f"{row.load:.2f}",
        *(" / ".join(str(count_of(each)) for each in row.tallies) for count_of in COUNTS.values()),
        *(" / ".join(spread(times_of(each)) for each in row.tallies) for times_of in TIMES.values()),
    ]
