"""Voice on the link. The streams behind ride on its even beat, and what is stale is dropped."""

from __future__ import annotations

import contextlib
import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from rtcodec.transport.session.stream import RIDE_SLACK, Arrival, Demand, Protection, Ride, Room
from rtcodec.transport.streams.voice.chunks import (
    LONGEST_PREFIX,
    SLOT,
    USUAL_PREFIX,
    Codec,
    Frames,
    Muted,
    Speech,
    read_chunk,
    write_chunk,
)
from rtcodec.transport.wire.fields import BadDatagramError
from rtcodec.transport.wire.packets import CHUNK_FRAMING, USUAL_FRAMING, VOICE, Chunk

LONGEST_WAIT = 0.5  # s beyond a beat that a chunk may wait to leave
PROTECTED_TIME = 0.6  # s after it has left in which parity may still bring a chunk in time
RIDER_FRAMING = CHUNK_FRAMING // 2  # bytes, usually


@dataclass(frozen=True)
class Beat:
    """A chunk of `slots` every `slots`."""

    codec: Codec
    frame_size: int  # bytes
    slots: int

    @property
    def interval(self) -> float:
        return SLOT * self.slots

    @property
    def size(self) -> int:
        """Bytes of its frames."""
        return self.frame_size * self.slots // self.codec.slots

    def cost(self, room: Room) -> float:
        """In bytes/s on the wire."""
        count = math.ceil(self.size / self.frame_size / frames_in_chunk(self.frame_size, room))
        return (
            self.size + count * (room.headers + USUAL_FRAMING + RIDER_FRAMING + USUAL_PREFIX)
        ) / self.interval


def frames_in_chunk(frame_size: int, room: Room) -> int:
    return max(1, (room.largest_chunk - LONGEST_PREFIX) // frame_size)


class VoiceStream:
    number = VOICE

    def __init__(self) -> None:
        self.on_voice: Callable[[Speech | Muted, Arrival], None] = lambda voice, arrival: None
        self.on_restart: list[Callable[[], None]] = []
        self._waiting: deque[tuple[float, float, Chunk]] = deque()  # when it was made, and when it is stale
        self._sent: dict[int, float] = {}  # when each recent packet's chunk was made
        self._mute_packet: tuple[int, Chunk] | None = None  # the only chunk that is sent until it arrives
        self._ride: Ride | None = None
        self._rate = 0.0

    @property
    def is_settled(self) -> bool:
        return not self._waiting

    def expect(self, beat: Beat | None, time: float, room: Room) -> None:
        """The next speech comes at this time. None is a silence, which leaves the rate to the others."""
        self._ride = Ride(time + RIDE_SLACK, beat.size + LONGEST_PREFIX, beat.interval) if beat else None
        self._rate = beat.cost(room) if beat else 0.0

    def send(self, speech: Speech, room: Room, now: float) -> None:
        """In as many chunks as the carrier needs."""
        codec, frames = speech.content.codec, speech.content.frames
        count = math.ceil(len(frames) / frames_in_chunk(len(frames[0]), room))
        stale = now + speech.content.seconds + LONGEST_WAIT
        self._mute_packet = None
        for index in range(count):
            start, end = (len(frames) * each // count for each in (index, index + 1))
            content, stamp = Frames(codec, frames[start:end]), None if index else speech.stamp
            part = Speech(speech.slot + codec.slots * start, content, stamp)
            self._waiting.append((now, stale, write_chunk(part)))

    def mute(self, slot: int, now: float) -> None:
        self._ride, self._rate = None, 0.0
        self._waiting.append((now, math.inf, write_chunk(Muted(slot))))

    def restart(self) -> None:
        self._waiting.clear()
        self._ride, self._rate, self._mute_packet = None, 0.0, None
        for callback in self.on_restart:
            callback()

    def demand(self, now: float) -> Demand:
        while self._waiting and self._waiting[0][1] < now:
            self._waiting.popleft()
        sizes = [len(chunk.data) for *_, chunk in self._waiting]
        if self._ride is None or now > self._ride.time + self._ride.interval:
            return Demand(sizes)
        return Demand(sizes, rate=self._rate, interval=self._ride.interval, ride=self._ride)

    def take(self, packet: int) -> Chunk:
        made, stale, chunk = self._waiting.popleft()
        if stale == math.inf and not self._waiting:
            self._mute_packet = packet, chunk
        self._sent = {each: time for each, time in self._sent.items() if time > made - PROTECTED_TIME}
        self._sent[packet] = made
        return chunk

    def protection(self, packet: int, now: float) -> Protection:
        is_fresh = now < self._sent.get(packet, -math.inf) + PROTECTED_TIME
        return Protection.PARITY if is_fresh else Protection.NONE

    def settle(self, packet: int, is_acknowledged: bool) -> None:
        if not is_acknowledged and self._mute_packet and self._mute_packet[0] == packet:
            self._waiting.append((-math.inf, math.inf, self._mute_packet[1]))

    def receive(self, chunk: Chunk, arrival: Arrival) -> None:
        with contextlib.suppress(BadDatagramError):
            if voice := read_chunk(chunk):
                self.on_voice(voice, arrival)
