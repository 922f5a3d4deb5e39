"""A transport like RTP's for the rivals: retransmission on request, and a key frame when that fails."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable

from rtcodec.transport.address import Address, Datagram
from tools.links.rival_codecs import RivalFrame
from tools.links.scenarios import RECEIVER, SENDER

HEADER = struct.Struct(">IIHH")  # 12 bytes, as RTP's: packet, frame, place in the frame, packets in it
REQUEST = struct.Struct(">i12x")  # 16 bytes, as RTCP's: the packet wanted
KEY_FRAME = -1
LARGEST_PAYLOAD = 1160
LONGEST_GAP = 10  # packets; beyond it a key frame is cheaper
MOST_REQUESTS = 4
REQUEST_MARGIN = 0.25  # s over the round trip before asking again


class RivalSender:
    def __init__(self) -> None:
        self.frames: list[RivalFrame] = []
        self.wants_key_frame = False
        self._packets: list[bytes] = []
        self._waiting: list[bytes] = []

    def send(self, frame: RivalFrame) -> None:
        count = math.ceil(frame.size / LARGEST_PAYLOAD)
        for place in range(count):
            size = min(LARGEST_PAYLOAD, frame.size - place * LARGEST_PAYLOAD)
            self._packets.append(
                HEADER.pack(len(self._packets), len(self.frames), place, count) + bytes(size)
            )
            self._waiting.append(self._packets[-1])
        self.frames.append(frame)

    def receive(self, datagram: bytes, address: Address, now: float) -> None:
        (number,) = REQUEST.unpack(datagram)
        if number == KEY_FRAME:
            self.wants_key_frame = True
        else:
            self._waiting.append(self._packets[number])

    def poll(self, now: float) -> list[Datagram]:
        waiting, self._waiting = self._waiting, []
        return [(packet, RECEIVER) for packet in waiting]

    def wake_time(self, now: float) -> float:
        return now if self._waiting else math.inf


class RivalReceiver:
    def __init__(self, round_trip: float | None, is_key: Callable[[int], bool]) -> None:
        """Without a round trip, it asks for nothing."""
        self.completed: dict[int, float] = {}  # when, by frame
        self._round_trip = round_trip
        self._is_key = is_key
        self._newest = -1
        self._places: dict[int, set[int]] = {}
        self._requests: dict[int, tuple[float, int]] = {}  # by packet: when to ask next, and times asked

    def receive(self, datagram: bytes, address: Address, now: float) -> None:
        number, frame, place, count = HEADER.unpack_from(datagram)
        gap = range(self._newest + 1, number)
        self._newest = max(self._newest, number)
        self._requests.pop(number, None)
        if len(gap) > LONGEST_GAP:
            self._requests = {KEY_FRAME: (now, 0)}
        elif KEY_FRAME not in self._requests:
            self._requests |= dict.fromkeys(gap, (now, 0))
        self._places.setdefault(frame, set()).add(place)
        if len(self._places[frame]) == count and frame not in self.completed:
            self.completed[frame] = now
            if self._is_key(frame):
                self._requests = {each: state for each, state in self._requests.items() if each > number}

    def poll(self, now: float) -> list[Datagram]:
        if self._round_trip is None:
            return []
        due = [number for number, (time, _) in self._requests.items() if time <= now]
        if any(self._requests[number][1] >= MOST_REQUESTS for number in due):
            self._requests, due = {KEY_FRAME: (now, 0)}, [KEY_FRAME]
        for number in due:
            patience = self._round_trip + REQUEST_MARGIN * (4 if number == KEY_FRAME else 1)
            self._requests[number] = now + patience, self._requests[number][1] + 1
        return [(REQUEST.pack(number), SENDER) for number in due]

    def wake_time(self, now: float) -> float:
        if self._round_trip is None:
            return math.inf
        return min((time for time, _ in self._requests.values()), default=math.inf)
