"""One side of a call in simulated time, with the endpoint and the coders of a real one."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from rtcodec.encoder.settings import Effort
from rtcodec.format.version import NEWEST_FORMAT
from rtcodec.live.coders import CoderState, FrameDecoder, FrameEncoder, numbers_of, picture_check
from rtcodec.live.deadline import DEADLINE_SHARE
from rtcodec.live.settings import CallSettings
from rtcodec.picture import Picture
from rtcodec.transport.address import Address, Datagram
from rtcodec.transport.endpoint import Endpoint
from rtcodec.transport.events import FrameReceived, TransportEvent, VideoStarted
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.simulation.network import Network
from rtcodec.transport.streams.video.sender import CodedFrame
from tools.links.released import ReleasedEndpoint
from tools.links.scenarios import FPS

# The encoder has no deadline, so that a run repeats exactly. It is charged these seconds on any machine.
ENCODING_TIMES = {Effort.FAST: 0.02, Effort.DEFAULT: DEADLINE_SHARE / FPS, Effort.BEST: DEADLINE_SHARE / FPS}


def with_formats(config: EndpointConfig, one_way: bool = False) -> EndpointConfig:
    """Those of a real call with no --format."""
    written = CallSettings(one_way=one_way).written_format
    return replace(config, reads=numbers_of(NEWEST_FORMAT), writes=numbers_of(written))


class Side:
    def __init__(
        self, network: Network, config: EndpointConfig, effort: Effort, is_released: bool = False
    ) -> None:
        self.endpoint = (ReleasedEndpoint if is_released else Endpoint[CoderState])(config, network.now)
        self._network = network
        self.settings = CallSettings(effort=effort)
        self._encoder = FrameEncoder(config.description, self.settings) if config.description else None
        self._decoder: FrameDecoder | None = None
        self._events: list[tuple[float, TransportEvent]] = []

    def receive(self, datagram: bytes, address: Address, now: float) -> None:
        self.endpoint.receive(datagram, address, now)

    def poll(self, now: float) -> list[Datagram]:
        datagrams = self.endpoint.poll(now)
        self._events += [(now, event) for event in self.endpoint.take_events()]
        return datagrams

    def wake_time(self, now: float) -> float:
        return self.endpoint.wake_time(now)

    def capture(self, tick: int, picture: Picture) -> Picture | None:
        """Returns what the peer should see, or None if the frame is dropped."""
        now = self._network.now
        if self._encoder is None or (plan := self.endpoint.plan_frame(Fraction(tick, FPS), now)) is None:
            return None
        if (frame := self._encoder.encode(picture, plan, self.settings, deadline=None)) is None:
            return None
        coded = CodedFrame(frame.payload, frame.state, picture_check(frame.picture), now)
        ready = now + ENCODING_TIMES[self.settings.effort]
        self._network.at(ready, functools.partial(self.endpoint.send_frame, plan, coded, ready))
        return frame.picture

    def decode(self) -> Iterator[tuple[float, FrameReceived, Picture]]:
        """All that has come since the last time, and when each was due."""
        events, self._events = self._events, []
        for time, event in events:
            if isinstance(event, VideoStarted):
                self._decoder = FrameDecoder(event.description)
            elif isinstance(event, FrameReceived) and self._decoder:
                yield time, event, self._decoder.decode(event)[0]
