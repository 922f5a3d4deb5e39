"""Messages go in batches, and a batch leaves only when the one before has arrived. That keeps the order."""

from __future__ import annotations

import contextlib
import math
import struct
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from rtcodec.errors import UsageError
from rtcodec.transport.session.stream import Arrival, Demand, Protection
from rtcodec.transport.wire.fields import wrap
from rtcodec.transport.wire.packets import TEXT, Chunk

LONGEST_TEXT = 500  # characters
LARGEST_BATCH = 2048  # bytes; it holds any one message
MOST_WAITING = 100  # messages
SEPARATOR = b"\xff"  # no UTF-8 holds it
PIECE = struct.Struct(">BBB")  # the batch's number, the piece's index, and the index of the last
PIECE_SIZE = 37  # bytes; with its prefix it fits the smallest datagram, and holds up no voice beside it
RATE = 400  # bytes/s that the streams behind leave while pieces wait
REMEMBERED_BATCHES = 32  # a number up to this far behind is a repeat
ONE_WAY_ROUNDS, ONE_WAY_INTERVAL = 3, 1.0  # times that a batch is sent where nobody answers, and s between

Fate = Literal["delivered", "sent", "failed"]  # it is only "sent" one-way, where nothing tells more


def check_text(text: str) -> None:
    if not text.strip():
        raise UsageError("the message is empty")
    if len(text) > LONGEST_TEXT:
        raise UsageError(f"the message is longer than {LONGEST_TEXT} characters")


@dataclass(frozen=True)
class _Message:
    data: bytes
    on_fate: Callable[[Fate], None]


class TextStream:
    number = TEXT

    def __init__(self, one_way: bool, on_text: Callable[[str], None]) -> None:
        self._one_way, self._on_text = one_way, on_text
        self._queued: deque[_Message] = deque()
        self._batch: list[_Message] = []
        self._number = 0  # of the batch; it runs on from peer to peer, which may not all start afresh
        self._pieces: list[bytes] = []
        self._waiting: deque[bytes] = deque()
        self._in_flight: dict[int, bytes] = {}  # by packet
        self._rounds_left, self._due = 0, -math.inf
        self._delivered: int | None = None  # the number of the peer's last batch
        self._gathering: tuple[int, int] | None = None  # the next one's, and its last index
        self._gathered: dict[int, bytes] = {}

    @property
    def unsettled(self) -> int:
        return len(self._queued) + len(self._batch)

    def write(self, text: str, on_fate: Callable[[Fate], None]) -> None:
        """It waits for a peer, and through any outage."""
        check_text(text)
        if len(self._queued) >= MOST_WAITING:
            raise UsageError(f"{MOST_WAITING} messages are waiting already")
        self._queued.append(_Message(text.encode(errors="replace"), on_fate))

    def abandon(self) -> None:
        """Nobody will take what has not arrived."""
        self._batch += self._queued
        self._queued.clear()
        self._finish("failed")

    def restart(self) -> None:
        self._waiting, self._in_flight = deque(self._pieces), {}
        self._delivered = self._gathering = None

    def demand(self, now: float) -> Demand:
        """One piece at a time, so that each waits for a ride if there is one."""
        if self._one_way and self._batch and not self._waiting:
            self._waiting, self._due = deque(self._pieces), now + ONE_WAY_INTERVAL
        if self._queued and not self._batch:
            self._start_batch()
        if not self._waiting:
            return Demand()
        return Demand([len(self._waiting[0])], self._due, RATE if self._due <= now else 0.0)

    def take(self, packet: int) -> Chunk:
        piece = self._waiting.popleft()
        if not self._one_way:
            self._in_flight[packet] = piece
        elif not self._waiting:
            self._rounds_left -= 1
            if not self._rounds_left:
                self._finish("sent")
        return Chunk(TEXT, 0, piece)

    def protection(self, packet: int, now: float) -> Protection:
        return Protection.RETRANSMISSION if packet in self._in_flight else Protection.NONE

    def settle(self, packet: int, is_acknowledged: bool) -> None:
        if (piece := self._in_flight.pop(packet, None)) is None:
            return
        if not is_acknowledged:
            self._waiting.append(piece)
        elif not (self._waiting or self._in_flight):
            self._finish("delivered")

    def receive(self, chunk: Chunk, arrival: Arrival) -> None:
        if chunk.header or len(chunk.data) <= PIECE.size:
            return
        number, index, last = PIECE.unpack_from(chunk.data)
        is_repeat = self._delivered is not None and wrap(self._delivered - number, 8) < REMEMBERED_BATCHES
        if is_repeat or index > last:
            return
        if self._gathering != (number, last):
            self._gathering, self._gathered = (number, last), {}
        self._gathered[index] = chunk.data[PIECE.size :]
        if sum(map(len, self._gathered.values())) > LARGEST_BATCH:
            self._gathering = None
        elif len(self._gathered) > last:
            self._delivered, self._gathering = number, None
            batch = b"".join(piece for _, piece in sorted(self._gathered.items()))
            for data in batch.split(SEPARATOR)[:MOST_WAITING]:
                with contextlib.suppress(UsageError):
                    check_text(text := data.decode(errors="replace"))
                    self._on_text(text)

    def _start_batch(self) -> None:
        self._batch.append(self._queued.popleft())
        data = self._batch[0].data
        while self._queued and len(longer := data + SEPARATOR + self._queued[0].data) <= LARGEST_BATCH:
            self._batch.append(self._queued.popleft())
            data = longer
        self._number = wrap(self._number + 1, 8)
        parts = [data[at : at + PIECE_SIZE] for at in range(0, len(data), PIECE_SIZE)]
        self._pieces = [PIECE.pack(self._number, at, len(parts) - 1) + part for at, part in enumerate(parts)]
        self._waiting, self._rounds_left, self._due = deque(self._pieces), ONE_WAY_ROUNDS, -math.inf

    def _finish(self, fate: Fate) -> None:
        batch, self._batch, self._pieces = self._batch, [], []
        self._waiting, self._in_flight = deque(), {}
        for message in batch:
            message.on_fate(fate)
