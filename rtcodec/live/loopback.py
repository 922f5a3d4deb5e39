"""A call to yourself, through a simulated channel."""

from __future__ import annotations

import asyncio
from dataclasses import replace

from rtcodec.carriers.loopback import LoopbackCarrier
from rtcodec.live.call import Call
from rtcodec.live.connection import Connection
from rtcodec.live.settings import CallSettings
from rtcodec.media.formats import SourceSettings
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.simulation.channel import PRESETS, ChannelSettings

DRAIN_MARGIN = 0.05  # s


class LoopbackCall(Call):
    """It has the events of both ends, the receiver's state and the sender's counters."""

    def __init__(
        self,
        settings: CallSettings,
        source: SourceSettings,
        channel: ChannelSettings = PRESETS["clean"],
        seed: int = 0,
    ) -> None:
        self._loopback = LoopbackCarrier(channel, seed)
        super().__init__(settings, self._loopback, source)
        self.receives = True  # at the far end, even if one-way
        self.hearing.captured = self.speaking.captured

    @property
    def channel(self) -> ChannelSettings:
        return self._loopback.settings

    @channel.setter
    def channel(self, settings: ChannelSettings) -> None:
        self._loopback.change(settings)

    def _connect(self, config: EndpointConfig) -> tuple[Connection, Connection]:
        far = EndpointConfig(mtu=config.mtu, reads=config.reads, plays=config.plays, key=config.key)
        sending = Connection(
            self._loopback, replace(config, decodes=frozenset(), plays=frozenset()), lambda event: None
        )
        return sending, Connection(self._loopback.far, far, self._handle)

    async def _drain(self) -> None:
        if self.settings.one_way:  # no acknowledgement tells when the last frame is in
            await asyncio.sleep(self._loopback.longest_transit + DRAIN_MARGIN)
        await self.hearing.drain()
        await super()._drain()

    def _check_answered(self, connection: Connection) -> None:
        """A channel that loses everything is a result, and no error."""
