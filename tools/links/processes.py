"""Real `rtcodec` processes, watched from outside: a camera on standard input, a screen on standard output."""

from __future__ import annotations

import asyncio
import contextlib
import csv
import itertools
import os
import sys
import time
from asyncio.subprocess import PIPE
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from rtcodec.carriers.udp import UdpCarrier
from rtcodec.errors import RtcodecError
from rtcodec.media.sources.source import read_pictures
from rtcodec.picture import Picture, plane_psnr, psnr
from rtcodec.transport.address import Address
from tools.links.scenarios import FPS
from tools.links.scores import Source

RTCODEC = (sys.executable, "-m", "rtcodec")
FRAME_MARK = b"FRAME\n"
PATIENCE = 60.0  # s for a process to start or to end
PSNR_ROUNDING = 0.00051  # dB, in --stats


class Relay:
    """Passes datagrams between a listener and whoever else writes to it, and counts them."""

    def __init__(self, carrier: UdpCarrier, listener: Address) -> None:
        self.sent: dict[Address, list[tuple[float, int]]] = {}  # (s, bits), by their sender
        self._carrier, self._listener, self._caller = carrier, listener, listener
        carrier.on_datagram = self._receive

    def _receive(self, datagram: bytes, source: Address) -> None:
        self.sent.setdefault(source, []).append((time.monotonic(), 8 * (len(datagram) + source.overhead)))
        if source != self._listener:
            self._caller = source
        self._carrier.send(datagram, self._caller if source == self._listener else self._listener)


class Program:
    """One command. Its messages, --recon and --stats go to files that start with `stem`."""

    def __init__(self, stem: Path, source: Source) -> None:
        self.captured: list[float] = []  # when each tick was due
        self.shown: list[tuple[float, bytes]] = []
        self.started = 0.0
        self._source = source
        self._log, self._recon, self._stats = (stem.with_suffix(each) for each in (".log", ".y4m", ".csv"))

    @contextlib.asynccontextmanager
    async def running(self, arguments: Sequence[str], *, sends: bool) -> AsyncIterator[None]:
        """Ends it by SIGTERM, which hangs up as Ctrl-C does but also reaches a background job."""
        logs = ["--recon", str(self._recon), "--stats", str(self._stats)] if sends else []
        self.started = time.monotonic()
        with self._log.open("wb") as log:
            self.process = process = await asyncio.create_subprocess_exec(
                *RTCODEC, *arguments, *logs, "--headless", stdin=PIPE, stdout=PIPE, stderr=log
            )
        tasks = [asyncio.create_task(self._watch()), *([asyncio.create_task(self._film())] if sends else [])]
        try:
            yield
        finally:
            with contextlib.suppress(ProcessLookupError):
                process.terminate()
            try:
                await asyncio.wait_for(process.wait(), PATIENCE)
            except TimeoutError:
                process.kill()
            for task in tasks:
                task.cancel()

    async def wait_for_words(self, words: str) -> None:
        while words not in self._log.read_text():
            await self._pause()

    async def wait_for_picture(self) -> float:
        while not self.shown:
            await self._pause()
        return self.shown[0][0]

    def trace(self, screen: Program) -> list[Seen]:
        """The source of each picture on `screen` is the one that gives the PSNR in --stats."""
        first = self._source[0]
        coded = read_pictures(self._recon, first.width, first.height)
        with self._stats.open() as file:
            rows = iter(zip(coded, csv.DictReader(file), strict=True))
            seen = []
            for shown, data in screen.shown:
                picture = Picture.from_bytes(data, first.width, first.height)
                luma_psnr = next((float(row["psnr_y"]) for each, row in rows if each == picture), None)
                if luma_psnr is None:
                    raise RtcodecError("a picture was shown that the sender never encoded")
                seen.append(self._find_source(picture, shown, luma_psnr))
        return seen

    def _find_source(self, picture: Picture, shown: float, luma_psnr: float) -> Seen:
        for tick, captured in reversed(list(enumerate(self.captured))):
            source = self._source[tick]
            if captured < shown and abs(plane_psnr(source.y, picture.y) - luma_psnr) < PSNR_ROUNDING:
                return Seen(captured, shown, psnr(source, picture))
        raise RtcodecError("a picture was shown that has no source")

    async def _pause(self) -> None:
        if self.process.returncode is not None or time.monotonic() > self.started + PATIENCE:
            raise RtcodecError(f"rtcodec gave no picture: {self._log.read_text().strip()[-200:]}")
        await asyncio.sleep(0.02)

    async def _film(self) -> None:
        """In real time from the start, whether or not the process is ready, as `ffmpeg -re` would."""
        pipe, first = self.process.stdin, self._source[0]
        assert pipe is not None
        pipe.write(f"YUV4MPEG2 W{first.width} H{first.height} F{FPS}:1 Ip A1:1 C420jpeg\n".encode())
        for tick in itertools.count():
            self.captured.append(self.started + tick / FPS)
            await asyncio.sleep(self.captured[-1] - time.monotonic())
            if pipe.is_closing():
                return
            pipe.write(FRAME_MARK + self._source[tick].to_bytes())

    async def _watch(self) -> None:
        pipe, size = self.process.stdout, len(FRAME_MARK + self._source[0].to_bytes())
        assert pipe is not None
        await pipe.readline()
        with contextlib.suppress(asyncio.IncompleteReadError):
            while True:
                data = await pipe.readexactly(size)
                self.shown.append((time.monotonic(), data.removeprefix(FRAME_MARK)))


@dataclass(frozen=True)
class Seen:
    captured: float
    shown: float
    psnr: float


@contextlib.asynccontextmanager
async def busy_cores() -> AsyncIterator[None]:
    """A process that spins on each core that this one may use. Each ends when this one does."""
    processes = []
    try:
        for core in os.sched_getaffinity(0):
            spin = f"import os\nos.sched_setaffinity(0, [{core}])\nwhile os.getppid() == {os.getpid()}: pass"
            processes.append(await asyncio.create_subprocess_exec(sys.executable, "-c", spin))
        yield
    finally:
        for process in processes:
            process.kill()
            await process.wait()
