"""Decode a recording: every good frame, and an account of what was lost."""

import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from rtcodec.decoder import Decoder
from rtcodec.errors import DamagedStreamError, NewerStreamError, RtcodecError, UsageError
from rtcodec.format.header import is_key_frame
from rtcodec.format.state import State
from rtcodec.format.version import NEWEST_FORMAT
from rtcodec.inspection.analysis import FrameAnalysis
from rtcodec.media.container.between_frames import Waiting
from rtcodec.media.container.recording import Damage, Kind, Record, Recording
from rtcodec.media.container.records import BIDIRECTIONAL, LAYERED
from rtcodec.picture import Picture

LOSSES_TOLD = 3


@dataclass(frozen=True)
class PlayedFrame:
    """Without a record, the tick's frame was lost, and the picture is the last good one."""

    tick: int
    picture: Picture
    record: Record | None
    analysis: FrameAnalysis | None = None


class Playback:
    """Gives a frame for each tick from the first good frame to the last, so that time is kept."""

    def __init__(self, recording: Recording, *, analyse: bool = False, layer: int | None = None) -> None:
        if recording.features not in ({}, {LAYERED: True}, {BIDIRECTIONAL: True}):
            raise RtcodecError(f"{recording.name} uses features that only a newer rtcodec reads")
        self.recording = recording
        self.losses: list[Damage] = []
        self.length, self._farthest_back = 0, 1
        for record in recording:
            if isinstance(record, Damage):
                _add_loss(self.losses, record)  # known already, for whoever stops playing before it
            else:
                self.length, self._farthest_back = record.tick + 1, max(self._farthest_back, record.back)
        self.has_sound = any(recording.sounds())
        self._analyse, self._layer = analyse, layer
        self._is_newer = False  # some frame is whole, but uses what this version does not know
        if layer is not None:
            _check_layer(recording, layer)

    def __iter__(self) -> Iterator[PlayedFrame]:
        last = None
        for frame in self._good_frames():
            if last is not None:
                yield from (
                    PlayedFrame(tick, last.picture, None) for tick in range(last.tick + 1, frame.tick)
                )
            yield frame
            last = frame

    def pictures(self, from_zero: bool) -> Iterator[Picture]:
        """`from_zero` repeats the first over the ticks before it, as sound that began then needs."""
        for count, frame in enumerate(self):
            yield from itertools.repeat(frame.picture, 1 + frame.tick * (from_zero and not count))

    def frames_in(self, ticks: range) -> Iterator[PlayedFrame]:
        """A damaged recording is played to its end all the same, since only that tells all that it lost."""
        is_damaged = bool(self.losses)
        for count, frame in enumerate(self):
            is_damaged |= frame.record is None or frame.tick != count
            if frame.tick in ticks:
                yield frame
            elif frame.tick >= ticks.stop and not is_damaged:
                return

    def check(self) -> None:
        """After playing, raise an error that says what was lost, if anything was."""
        if self.losses:
            told = [_describe(loss) for loss in self.losses[:LOSSES_TOLD]]
            more = len(self.losses) - len(told)
            ending = f"; and {more} more" if more else ""
            verdict = "cannot be played whole" if self._is_newer else "is damaged"
            raise DamagedStreamError(f"{self.recording.name} {verdict}: {'; '.join(told)}{ending}")

    def _good_frames(self) -> Iterator[PlayedFrame]:
        decoder, waiting = self._new_decoder(), Waiting()
        states: deque[State | None] = deque(maxlen=self._farthest_back)  # None where a frame did not decode
        losses: list[Damage] = []
        frame = None
        for record in self.recording:
            if isinstance(record, Damage):
                for loss in (*waiting.abandon(), record):
                    _add_loss(losses, loss)
                states.clear()
            elif waiting.takes(record):
                continue
            elif record.kind is Kind.HOLD:
                if frame is not None and states and states[-1] is not None:
                    yield PlayedFrame(record.tick, frame.picture, record)
                elif frame or losses or not self.has_sound:  # sound may begin before any picture
                    _add_loss(losses, Damage(record.tick, record.tick + 1, "there is no picture to hold"))
            else:
                base = states[-record.back] if record.back <= len(states) else None
                try:
                    last, frame = frame, self._decode(decoder, record, base)
                except DamagedStreamError as error:
                    self._is_newer |= isinstance(error, NewerStreamError)
                    for loss in (*waiting.abandon(), Damage(record.tick, record.tick + 1, str(error))):
                        _add_loss(losses, loss)
                    states.append(None)
                else:
                    states.append(decoder.state)
                    if BIDIRECTIONAL in self.recording.features:
                        yield from self._between(decoder, waiting, (last or frame, frame), losses)
                    yield frame
        for loss in waiting.abandon():
            _add_loss(losses, loss)
        self.losses = losses

    def _new_decoder(self) -> Any:
        size = self.recording.format.width, self.recording.format.height
        format = replace(NEWEST_FORMAT, version=self.recording.version)  # a key frame names its weight set
        if LAYERED not in self.recording.features:
            self._is_key_frame = is_key_frame
            return Decoder(*size, format=format, may_scale=BIDIRECTIONAL not in self.recording.features)
        from rtcodec.format.layers import state as layered
        from rtcodec.inspection.layers import AnalysingLayeredDecoder

        self._is_key_frame = layered.is_key_frame
        return AnalysingLayeredDecoder(*size, only=self._layer, format=format)

    def _between(
        self,
        decoder: Decoder,
        waiting: Waiting,
        anchors: tuple[PlayedFrame, PlayedFrame],
        losses: list[Damage],
    ) -> Iterator[PlayedFrame]:
        frame = anchors[0]
        for found in waiting.release(anchors[1].tick, decoder.state):
            if isinstance(found, Damage):
                _add_loss(losses, found)
                continue
            record, base, payload = found
            try:
                if base is not None:
                    frame = self._decode(decoder, Record(Kind.FRAME, record.tick, payload), base)
            except DamagedStreamError as error:
                _add_loss(losses, Damage(record.tick, record.tick + 1, str(error)))
            else:
                yield replace(
                    frame, tick=record.tick, record=record, analysis=frame.analysis if base else None
                )

    def _decode(self, decoder: Decoder, record: Record, base: State | None) -> PlayedFrame:
        if record.kind is Kind.BETWEEN and BIDIRECTIONAL in self.recording.features:
            raise DamagedStreamError("the frame to build on is missing")
        if record.kind is not Kind.FRAME:
            raise DamagedStreamError("the header does not announce this kind of frame")
        if base is not None:
            decoder.state = base
        elif not self._is_key_frame(record.payload):
            raise DamagedStreamError("the frame to build on is missing")
        if self._analyse:
            analysis = decoder.analyse(record.payload)
            return PlayedFrame(record.tick, analysis.picture, record, analysis)
        return PlayedFrame(record.tick, decoder.decode(record.payload), record)


def _check_layer(recording: Recording, layer: int) -> None:
    if LAYERED not in recording.features:
        raise UsageError(f"{recording.name} has no layers: it was not encoded with --objects")
    from rtcodec.format.layers.state import layers_in

    frames = (record for record in recording if isinstance(record, Record))
    present = sorted({number for record in frames for number in layers_in(record.payload)})
    if layer not in present:
        raise UsageError(
            f"{recording.name} has no layer {layer}, only {', '.join(map(str, present)) or 'none'}"
        )


def _add_loss(losses: list[Damage], loss: Damage) -> None:
    """Losses that touch are one, with the reason of the first."""
    if losses and losses[-1].resumed == loss.tick:
        earlier = losses.pop()
        loss = Damage(earlier.tick, loss.resumed, earlier.reason)
    losses.append(loss)


def _describe(loss: Damage) -> str:
    if loss.resumed is None:
        return f"whatever it held from frame {loss.tick} on is lost ({loss.reason})"
    if loss.resumed == loss.tick:
        return loss.reason
    if loss.resumed == loss.tick + 1:
        return f"frame {loss.tick} is lost ({loss.reason})"
    return f"frames {loss.tick} to {loss.resumed - 1} are lost ({loss.reason})"
