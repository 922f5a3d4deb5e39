"""The peer's video, from pieces in any order to frames that can be decoded exactly."""

from __future__ import annotations

import math
from collections import deque

from rtcodec.transport.events import FrameReceived
from rtcodec.transport.feedback import Feedback
from rtcodec.transport.fields import BadDatagramError
from rtcodec.transport.frames import CONTINUES, MORE_FOLLOWS, MOST_PIECES, Stamp, base_of, join
from rtcodec.transport.messages import MOST_MISSING, Acknowledgement, Message, Piece
from rtcodec.transport.parity import Solver

KEPT_PIECES = 1024
KEPT_STATES = 16  # of those acknowledged; the sender builds on the newest that it has heard of
KEPT_ANCHORS = 8


class Receiver:
    def __init__(self, fps: float, first_number: int) -> None:
        self.feedback = Feedback(first_number)
        self.highest = first_number - 1  # that has arrived, been repaired or been announced
        self.round_trip: float | None = None  # as the sender tells it
        self._fps = fps
        self._pieces: dict[int, Piece] = {}
        self._repaired: set[int] = set()
        self._solver = Solver()
        self._finished = first_number - 1  # no piece up to here is wanted any more
        self._decoded: int | None = None
        self._ticks: dict[int, int] = {}  # of the frames that can be built on, by name
        self._acknowledged: deque[int] = deque(maxlen=KEPT_STATES)
        self._clock_offsets: deque[float] = deque(maxlen=KEPT_ANCHORS)

    def receive(self, message: Message, now: float) -> list[FrameReceived]:
        piece, repair = message.piece, message.repair
        repaired: list[Piece] = []
        if piece and piece.number > self.highest - KEPT_PIECES:
            if piece.number in self._repaired or piece.number not in self._pieces:
                self.feedback.count(piece.number, now)
                self._repaired.discard(piece.number)
            if piece.number not in self._pieces:
                self._keep(piece)
                repaired += self._solver.add_piece(piece)
        self._keep_repaired(repaired)
        if (
            repair
            and self._finished < repair.window[-1]
            and abs(repair.window[0] - self.highest) < KEPT_PIECES
        ):
            self._keep_repaired(self._solver.add_repair(repair, self._pieces))
        frames = self._take_frames(now)
        if piece:
            self.feedback.schedule(self._missing(), self.round_trip or 0.0, now)
        return frames

    def distrust(self, now: float) -> None:
        """Decoding went wrong, so only a key frame can help."""
        self._decoded = None
        self._ticks.clear()
        self._acknowledged.clear()
        self.feedback.hurry(now)

    def acknowledgement(self, now: float) -> Acknowledgement | None:
        """What we would say now. Call `mark_acknowledged` if it is sent."""
        return self.feedback.write(self._decoded, self._missing(), now)

    def mark_acknowledged(self, ack: Acknowledgement, now: float) -> None:
        self.feedback.mark_sent(ack, now)
        if ack.decoded is not None and ack.decoded not in self._acknowledged:
            self._acknowledged.append(ack.decoded)

    def _missing(self) -> tuple[int, ...]:
        wanted = range(max(self._finished, self.highest - KEPT_PIECES) + 1, self.feedback.newest)
        missing = [each for each in wanted if each not in self._pieces and not self._solver.will_solve(each)]
        return tuple(missing[-MOST_MISSING:])

    def _keep(self, piece: Piece) -> None:
        self._pieces[piece.number] = piece
        self.highest = max(self.highest, piece.number)
        if len(self._pieces) > KEPT_PIECES + KEPT_PIECES // 4:
            oldest = self.highest - KEPT_PIECES
            self._pieces = {number: kept for number, kept in self._pieces.items() if number > oldest}
            self._repaired &= self._pieces.keys()
            self._solver.forget_before(oldest)

    def _keep_repaired(self, pieces: list[Piece]) -> None:
        for piece in pieces:
            self._repaired.add(piece.number)
            self._keep(piece)

    def _take_frames(self, now: float) -> list[FrameReceived]:
        frames = []
        for number in range(max(self._finished, self.highest - KEPT_PIECES) + 1, self.highest + 1):
            if pieces := self._decodable_from(number):
                self._finished = pieces[-1].number
                try:
                    frames.append(self._deliver(pieces, now))
                except BadDatagramError:
                    continue
        return frames

    def _decodable_from(self, number: int) -> list[Piece]:
        first = self._pieces.get(number)
        if first is None or first.shape & CONTINUES:
            return []
        if (base := base_of(first)) is not None and base not in self._ticks:
            return []
        pieces = [first]
        while pieces[-1].shape & MORE_FOLLOWS:
            following = self._pieces.get(pieces[-1].number + 1)
            if following is None or not following.shape & CONTINUES or len(pieces) > MOST_PIECES:
                return []
            pieces.append(following)
        return pieces

    def _deliver(self, pieces: list[Piece], now: float) -> FrameReceived:
        frame, name, check = join(pieces), pieces[-1].number, None
        if isinstance(frame.timing, Stamp):
            tick, check = frame.timing.tick, frame.timing.picture_check
            self._anchor(frame.timing, now)
        else:
            assert frame.base is not None  # `join` refuses a key frame without a stamp
            tick = self._ticks[frame.base] + frame.timing
        self._decoded = name
        self._ticks = {each: self._ticks[each] for each in self._acknowledged} | {name: tick}
        transit = now - tick / self._fps - min(self._clock_offsets, default=math.nan)
        return FrameReceived(
            name,
            frame.base,
            frozenset(self._ticks),
            tick,
            frame.payload,
            check,
            arrived=now,
            transit=None if math.isnan(transit) else max(0.0, transit),
            repaired=any(piece.number in self._repaired for piece in pieces),
        )

    def _anchor(self, stamp: Stamp, now: float) -> None:
        """When tick 0 was captured, by our clock, supposing that this frame took half a round trip."""
        if stamp.round_trip:
            self.round_trip = stamp.round_trip / 1000
            self._clock_offsets.append(now - self.round_trip / 2 - stamp.age / 1000 - stamp.tick / self._fps)
