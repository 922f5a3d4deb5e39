"""Decode a recording: every good frame, and an account of what was lost."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from rtcodec.codec.analysis import FrameAnalysis
from rtcodec.codec.decoder import Decoder, is_refresher
from rtcodec.codec.state import State
from rtcodec.errors import DamagedStreamError, RtcodecError
from rtcodec.media.recording import Damage, Kind, Record, Recording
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

    def __init__(self, recording: Recording, *, analyse: bool = False) -> None:
        if recording.features:
            raise RtcodecError(f"{recording.name} uses features that only a newer rtcodec reads")
        self.recording = recording
        self.losses: list[Damage] = []
        self.length, self._farthest_back = 0, 1
        for record in recording:
            if isinstance(record, Damage):
                _add_loss(self.losses, record)  # known already, for whoever stops playing before it
            else:
                self.length, self._farthest_back = record.tick + 1, max(self._farthest_back, record.back)
        self._analyse = analyse

    def __iter__(self) -> Iterator[PlayedFrame]:
        last = None
        for frame in self._good_frames():
            if last is not None:
                yield from (
                    PlayedFrame(tick, last.picture, None) for tick in range(last.tick + 1, frame.tick)
                )
            yield frame
            last = frame

    def check(self) -> None:
        """After playing, raise an error that says what was lost, if anything was."""
        if self.losses:
            told = [_describe(loss) for loss in self.losses[:LOSSES_TOLD]]
            more = len(self.losses) - len(told)
            ending = f"; and {more} more" if more else ""
            raise DamagedStreamError(f"{self.recording.name} is damaged: {'; '.join(told)}{ending}")

    def _good_frames(self) -> Iterator[PlayedFrame]:
        decoder = Decoder(self.recording.format.width, self.recording.format.height)
        states: deque[State | None] = deque(maxlen=self._farthest_back)  # None where a frame did not decode
        losses: list[Damage] = []
        frame = None
        for record in self.recording:
            if isinstance(record, Damage):
                _add_loss(losses, record)
                states.clear()
            elif record.kind is Kind.HOLD:
                if frame is not None and states and states[-1] is not None:
                    yield PlayedFrame(record.tick, frame.picture, record)
                else:
                    _add_loss(losses, Damage(record.tick, record.tick + 1, "there is no picture to hold"))
            else:
                base = states[-record.back] if record.back <= len(states) else None
                try:
                    frame = self._decode(decoder, record, base)
                except DamagedStreamError as error:
                    _add_loss(losses, Damage(record.tick, record.tick + 1, str(error)))
                    states.append(None)
                else:
                    states.append(decoder.state)
                    yield frame
        self.losses = losses

    def _decode(self, decoder: Decoder, record: Record, base: State | None) -> PlayedFrame:
        if record.kind is not Kind.FRAME:
            raise DamagedStreamError("the header does not announce this kind of frame")
        if base is not None:
            decoder.state = base
        elif not is_refresher(record.payload):
            raise DamagedStreamError("the frame to build on is missing")
        if self._analyse:
            analysis = decoder.analyse(record.payload)
            return PlayedFrame(record.tick, analysis.picture, record, analysis)
        return PlayedFrame(record.tick, decoder.decode(record.payload), record)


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
