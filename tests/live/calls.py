"""Real calls on loopback. Tests wait for events, not the clock, so a loaded machine only slows them."""

import asyncio
import contextlib

from rtcodec.carriers.udp import UdpCarrier
from rtcodec.encoder.settings import Effort
from rtcodec.live.call import Call
from rtcodec.live.events import FrameSent, FrameShown
from rtcodec.live.settings import CallSettings
from rtcodec.media.formats import SourceSettings, VideoFormat

PATIENCE = 300  # s; it includes compiling
SCENE = SourceSettings("scene", VideoFormat(64, 48))
SETTINGS = CallSettings(width=64, height=48, effort=Effort.FAST, deadline=10.0)


def listening(settings, source=None, at=("127.0.0.1", 0)):
    return Call(settings, UdpCarrier(listen=at), source)


def dialling(peer, settings, source=None):
    return Call(settings, UdpCarrier(peer=peer), source)


class Log:
    def __init__(self, call):
        self.call, self.events = call, []
        self.task = asyncio.create_task(call.run())
        call.observe(self.events.append)

    @property
    def address(self):
        return self.call.carrier.address

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    async def until(self, condition):
        async with asyncio.timeout(PATIENCE):
            while not condition():
                if self.task.done():
                    raise AssertionError(f"the call ended first: {self.task.result()}")
                await asyncio.sleep(0.02)

    async def more(self, kind, count):
        """The next `count` events of this kind."""
        start = len(self.of(kind))
        await self.until(lambda: len(self.of(kind)) >= start + count)
        return self.of(kind)[start : start + count]

    async def end(self):
        await asyncio.wait_for(self.task, PATIENCE)


@contextlib.asynccontextmanager
async def running(call):
    log = Log(call)
    try:
        await log.until(call.opened.is_set)
        yield log
    finally:
        call.hang_up()
        await asyncio.wait([log.task], timeout=PATIENCE)


def assert_exact(sender, receiver):
    sent = {frame.number: frame.picture for frame in sender.of(FrameSent)}
    shown = receiver.of(FrameShown)
    assert shown and all(frame.picture == sent[frame.number] for frame in shown)
