"""The link's way in: from packets and repairs in any order to each stream's chunks, and acknowledgements."""

from __future__ import annotations

from collections.abc import Mapping

from rtcodec.transport.repair.feedback import Feedback
from rtcodec.transport.repair.parity import Solver
from rtcodec.transport.repair.recovery import KEPT_PACKETS
from rtcodec.transport.session.stream import Arrival, DecodingStream, ReceivingStream
from rtcodec.transport.wire.messages import MOST_MISSING, Acknowledgement, Message, Repair, Skip
from rtcodec.transport.wire.packets import VIDEO, Packet


class LinkReceiver:
    def __init__(self, first_number: int, streams: Mapping[int, ReceivingStream], is_exact: bool) -> None:
        self.feedback = Feedback(first_number)
        self.highest = first_number - 1  # that has arrived, been repaired or been announced
        self.video: DecodingStream | None = None
        self._is_exact = is_exact  # the peer may send more than video, and relies on exact acknowledgements
        self._streams = streams
        self._packets: dict[int, Packet] = {}
        self._repaired: set[int] = set()
        self._solver = Solver()
        self._skipped = first_number - 1  # all up to here has come, or will not be repaired

    @property
    def round_trip(self) -> float | None:
        return self.video.round_trip if self.video else None

    def receive(self, message: Message, now: float) -> None:
        fresh = self._add_packet(message.packet, now) if message.packet else []
        for part in message.parts:
            if isinstance(part, Repair):
                fresh += self._add_repair(part)
            elif isinstance(part, Skip):
                self._skipped = max(self._skipped, min(part.packet - 1, self.highest))
        while self._skipped + 1 in self._packets:
            self._skipped += 1
        for packet in sorted(fresh, key=lambda packet: packet.number):
            arrival = Arrival(packet.number, now, is_repaired=packet is not message.packet)
            for chunk in packet.chunks:
                stream = self.video if chunk.stream == VIDEO else self._streams.get(chunk.stream)
                if stream is not None:
                    stream.receive(chunk, arrival)
        if message.packet:
            self.feedback.schedule(self._missing(), self.round_trip or 0.0, now)

    def acknowledgement(self, now: float) -> Acknowledgement | None:
        """What we would say now. Call `mark_acknowledged` if it is sent."""
        return self.feedback.write(self.video.decoded if self.video else None, self._missing(), now)

    def mark_acknowledged(self, ack: Acknowledgement, now: float) -> None:
        self.feedback.mark_sent(ack, now)
        if self.video and ack.decoded is not None:
            self.video.mark_acknowledged(ack.decoded)

    def _oldest_wanted(self) -> int:
        """With video alone, a frame that decodes makes all before it useless. Else only the sender knows."""
        finished = self.video.finished if self.video and not self._is_exact else self._skipped
        return max(finished, self.highest - KEPT_PACKETS) + 1

    def _missing(self) -> tuple[int, ...]:
        wanted = range(self._oldest_wanted(), self.feedback.newest)
        missing = [number for number in wanted if number not in self._packets]
        if self._is_exact:  # the oldest, so that all others below the last one named have surely come
            return tuple(missing[:MOST_MISSING])
        return tuple(number for number in missing if not self._solver.will_solve(number))[-MOST_MISSING:]

    def _add_packet(self, packet: Packet, now: float) -> list[Packet]:
        """Returns the packets that are new, as the next two do."""
        if packet.number <= self.highest - KEPT_PACKETS:
            return []
        if packet.number in self._repaired or packet.number not in self._packets:
            self.feedback.count(packet.number, now)
            self._repaired.discard(packet.number)
        if packet.number in self._packets:
            return []
        self._keep(packet)
        return [packet, *self._keep_repaired(self._solver.add_packet(packet))]

    def _add_repair(self, repair: Repair) -> list[Packet]:
        if repair.window[-1] < self._oldest_wanted() or abs(repair.window[0] - self.highest) >= KEPT_PACKETS:
            return []
        return self._keep_repaired(self._solver.add_repair(repair, self._packets))

    def _keep_repaired(self, packets: list[Packet]) -> list[Packet]:
        for packet in packets:
            self._repaired.add(packet.number)
            self._keep(packet)
        return packets

    def _keep(self, packet: Packet) -> None:
        self._packets[packet.number] = packet
        self.highest = max(self.highest, packet.number)
        if len(self._packets) > KEPT_PACKETS + KEPT_PACKETS // 4:
            oldest = self.highest - KEPT_PACKETS
            self._packets = {number: kept for number, kept in self._packets.items() if number > oldest}
            self._repaired &= self._packets.keys()
            self._solver.forget_before(oldest)
