"""A carrier on a line. A port that goes away is opened again, and the call takes that for an outage."""

from __future__ import annotations

import asyncio
import contextlib
import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Self

from rtcodec.carriers.carrier import Carrier
from rtcodec.carriers.lines.addresses import KISS, CallSign, Line, SerialPort
from rtcodec.carriers.lines.cobs import CobsFraming
from rtcodec.carriers.lines.framing import LineFraming
from rtcodec.carriers.lines.kiss import KissFraming
from rtcodec.carriers.lines.ports import Port, open_port
from rtcodec.errors import RtcodecError
from rtcodec.transport.address import Address

LONGEST_BACKLOG = 0.6  # s of bytes that the line has yet to send; a datagram that would wait longer is lost
MOST_WAITING = 8  # frames, while a write is stuck
MOST_UNREAD = 1024  # datagrams; a modem on TCP can bring them faster than the call takes them
REOPENING_INTERVAL = 0.5  # s


class LineCarrier(Carrier):
    def __init__(self, line: Line, dials: bool, call_sign: CallSign | None = None) -> None:
        super().__init__()
        self._line, self._dials = line, dials
        self._framing: LineFraming = KissFraming(call_sign) if line.scheme == KISS else CobsFraming()
        self._bitrate = line.port.bitrate if isinstance(line.port, SerialPort) else math.inf
        self._port: Port | None = None
        self._writing = threading.Lock()  # so that no port is closed under a write
        self._places = threading.Semaphore(MOST_WAITING)
        self._unread_places = threading.Semaphore(MOST_UNREAD)
        self._is_closing = threading.Event()
        self._busy_until = -math.inf
        self._is_mute_told = False

    @property
    def peer_name(self) -> str | None:
        return self._line.name if self._dials else None

    async def __aenter__(self) -> Self:
        self._port = await asyncio.to_thread(open_port, self._line)
        self._writer = ThreadPoolExecutor(1, "line writer")
        self._reader = threading.Thread(
            target=self._keep_reading, args=[asyncio.get_running_loop()], daemon=True
        )
        self._reader.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await asyncio.sleep(self._busy_until - time.monotonic())  # the goodbye is still on its way out
        self._is_closing.set()
        await asyncio.to_thread(self._writer.shutdown)
        await asyncio.to_thread(self._reader.join)

    async def find_peer(self) -> tuple[Address, ...]:
        return (self._framing.address,) if self._dials else ()

    def send(self, datagram: bytes, address: Address) -> None:
        frame, now = self._framing.write(datagram), time.monotonic()
        if not frame and not self._is_mute_told:
            self._is_mute_told = True
            self.on_notice("a caller waits for an answer, and to transmit takes a call sign; give --callsign")
        if frame and self._busy_until <= now + LONGEST_BACKLOG and self._places.acquire(blocking=False):
            self._busy_until = max(self._busy_until, now) + 8 * len(frame) / self._bitrate
            self._writer.submit(self._write, frame)

    def _write(self, frame: bytes) -> None:
        with self._writing, contextlib.suppress(OSError):  # the reader finds out too, and opens it again
            self._places.release()
            if self._port:
                self._port.write(frame)

    def _keep_reading(self, loop: asyncio.AbstractEventLoop) -> None:
        while port := self._port:
            with contextlib.suppress(OSError):
                while not self._is_closing.is_set():
                    for datagram in self._framing.read(port.read()):
                        if self._unread_places.acquire(blocking=False):
                            loop.call_soon_threadsafe(self._receive, datagram)
            with self._writing, contextlib.suppress(OSError):
                self._port = None
                port.close()
            if not self._is_closing.is_set():
                loop.call_soon_threadsafe(
                    self.on_notice, f"{self._line.name} has gone; the call waits for it"
                )
            while not (self._port or self._is_closing.wait(REOPENING_INTERVAL)):
                with contextlib.suppress(RtcodecError):
                    self._port = open_port(self._line)
                    loop.call_soon_threadsafe(self.on_notice, f"{self._line.name} is back")

    def _receive(self, datagram: bytes) -> None:
        self._unread_places.release()
        self.on_datagram(datagram, self._framing.address)
