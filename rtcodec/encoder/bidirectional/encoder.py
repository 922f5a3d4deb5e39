"""Codes pictures in groups: an anchor first, then the bidirectional frames before it."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from rtcodec.encoder.bidirectional import search
from rtcodec.encoder.bidirectional.settings import MOST_B_FRAMES, Scheme
from rtcodec.encoder.encoder import EncodedFrame, Encoder
from rtcodec.encoder.rate.history import History
from rtcodec.encoder.settings import Budget, Quantiser, Target
from rtcodec.encoder.state import with_history
from rtcodec.errors import UsageError
from rtcodec.format.bidirectional.decoder import LASTING_TOOLS, open_between
from rtcodec.format.bidirectional.prediction import Anchors
from rtcodec.format.limits import LARGEST_PAYLOAD, LARGEST_QP
from rtcodec.format.sections import join_sections
from rtcodec.picture import Picture

QP_STEP = 5  # coarser than the anchors, since nothing builds on these frames
LENT_SHARE = 0.6  # of its budget, which a bidirectional frame lends to its anchor if a buffer allows
SIDE_SHARE = 0.7  # of the budget, at most
# Squared grey levels for a bit of side information; it doubles in 3 steps of qp. It is far above the codec's
# own, because the nodes can mend a prediction with vectors of their own.
LAGRANGIAN_AT_ZERO = 0.7


class TimedFrame(NamedTuple):
    tick: int
    source: Picture
    frame: EncodedFrame
    seconds: float  # that encoding took
    is_between: bool = False


class GroupEncoder:
    """Wraps the encoder of the anchors, whose settings it follows."""

    def __init__(self, encoder: Encoder, b_frames: int, scheme: Scheme = Scheme.AUTO) -> None:
        if not 0 <= b_frames <= MOST_B_FRAMES:
            raise UsageError(
                f"there can be 0 to {MOST_B_FRAMES} bidirectional frames in a row, not {b_frames}"
            )
        self._anchors, self._b_frames, self._scheme = encoder, b_frames, Scheme(scheme)
        self._target = encoder.target
        tools = encoder.tools & ~LASTING_TOOLS
        self._between = Encoder(
            encoder.state.width,
            encoder.state.height,
            effort=encoder.effort,
            tools=tools,
            format=encoder.format,
            focus=encoder.focus,
        )
        self._between_history = History()  # each such frame has a state of its own, made from its anchors'
        self._last: TimedFrame | None = None

    def encode(
        self, pictures: Iterable[tuple[int, Picture, bool]], deadline: float | None = None
    ) -> Iterator[TimedFrame]:
        """From each tick, its picture and whether to refresh there, to frames in the same order.

        The first picture, the last and each key frame are anchors. `deadline` is for the residual alone.
        """
        waiting: list[tuple[int, Picture]] = []
        for tick, picture, refresh in pictures:
            waiting.append((tick, picture))
            if self._last is None or refresh or len(waiting) > self._b_frames:
                yield from self._encode_group(waiting, refresh, deadline)
                waiting = []
        if waiting:
            yield from self._encode_group(waiting, False, deadline)

    def _encode_group(
        self, group: list[tuple[int, Picture]], refresh: bool, deadline: float | None
    ) -> Iterator[TimedFrame]:
        *inner, (last_tick, last_picture) = group
        self._anchors.target, target = _targets(self._target, len(inner))
        started = time.perf_counter()
        frame = self._anchors.encode(last_picture, deadline=deadline, refresh=refresh)
        earlier, later = self._last, TimedFrame(last_tick, last_picture, frame, time.perf_counter() - started)
        for tick, picture in inner:
            assert earlier is not None
            started, phase = time.perf_counter(), (tick - earlier.tick) / (later.tick - earlier.tick)
            frame = self._encode_between(picture, (earlier.frame, later.frame), phase, target, deadline)
            yield TimedFrame(tick, picture, frame, time.perf_counter() - started, is_between=True)
        self._last = later
        yield later

    def _encode_between(
        self,
        picture: Picture,
        anchors: tuple[EncodedFrame, EncodedFrame],
        phase: float,
        target: Target,
        deadline: float | None,
    ) -> EncodedFrame:
        earlier, later = anchors
        room = target.bits // 8 if isinstance(target, Budget) else LARGEST_PAYLOAD
        qp = target.qp if isinstance(target, Quantiser) else later.qp
        pictures = Anchors(earlier.picture, later.picture, phase)
        lagrangian = LAGRANGIAN_AT_ZERO * 2 ** (qp / 3)
        side_information = search.describe(
            picture, pictures, self._scheme, lagrangian, int(SIDE_SHARE * room)
        )
        head = join_sections([side_information, b""])
        state, _ = open_between(head, earlier.state, later.state, phase)
        frame = EncodedFrame(b"", with_history(state, self._between_history))
        if room > len(head):
            self._between.state = frame.state
            self._between.target = Budget(8 * (room - len(head))) if isinstance(target, Budget) else target
            frame = self._between.encode(picture, deadline=deadline)
            self._between_history = frame.state.history
        return _Between(head + frame.payload if side_information or frame.payload else b"", frame.state)


class _Between(EncodedFrame):
    @property
    def is_key_frame(self) -> bool:
        return False


def _targets(target: Target, b_frames: int) -> tuple[Target, Target]:
    """An anchor's, and that of each frame before it."""
    if isinstance(target, Quantiser):
        return target, Quantiser(min(target.qp + QP_STEP, LARGEST_QP))
    if isinstance(target, Budget) and b_frames:
        lent = min(int(LENT_SHARE * (target.bits - 8)), target.buffer_bits // b_frames)
        return Budget(target.bits + b_frames * lent), Budget(target.bits - lent)
    return (Budget(target.bits) if isinstance(target, Budget) else target), target
