"""Calls that never run: a test tells them what happened, at times of its own choosing."""

import json
from fractions import Fraction

import numpy as np

from rtcodec.carriers.udp import UdpCarrier
from rtcodec.live.call import Call
from rtcodec.live.events import CallState, FrameSent, FrameShown, VideoStarted
from rtcodec.live.loopback import LoopbackCall
from rtcodec.live.settings import CallSettings
from rtcodec.media.formats import SourceSettings, VideoFormat
from rtcodec.picture import Picture
from rtcodec.transport.session.counters import Counters
from rtcodec.transport.wire.description import VideoDescription

WIDTH, HEIGHT = 64, 48
SOURCE = SourceSettings("scene", VideoFormat(WIDTH, HEIGHT))
DESCRIPTION = VideoDescription(WIDTH, HEIGHT, Fraction(10))


class Scripted:
    given_counters = Counters()

    def counters(self):
        return self.given_counters

    def tell(self, *events):
        for event in events:
            self._emit(event)

    def enter(self, state):
        self._enter(state)

    def begin(self):
        if self.sends:
            self.format, self.description = SOURCE.format, DESCRIPTION
        self.enter(CallState.LIVE)
        if self.receives:
            self.tell(VideoStarted(DESCRIPTION))


class ScriptedLoopback(Scripted, LoopbackCall):
    def __init__(self):
        super().__init__(CallSettings(), SOURCE)


class ScriptedCall(Scripted, Call):
    def __init__(self, sends=False, receives=True):
        super().__init__(
            CallSettings(), UdpCarrier(listen=("127.0.0.1", 0)), SOURCE if sends else None, receives=receives
        )


def flat(y, u=128, v=128):
    shapes = [(HEIGHT, WIDTH), (HEIGHT // 2, WIDTH // 2), (HEIGHT // 2, WIDTH // 2)]
    return Picture(*(np.full(shape, value, np.uint8) for shape, value in zip(shapes, (y, u, v), strict=True)))


def sent(number, captured, picture=None, encode=0.04, payload=b""):
    """Capture takes 1 ms and the wait 2 ms. The deadline is 50 ms."""
    picture, started = picture or flat(100), captured + 0.003
    return FrameSent(
        number=number,
        source=picture,
        picture=picture,
        payload=payload,
        qp=30,
        is_key_frame=True,
        captured=captured,
        offered=captured + 0.001,
        encode_started=started,
        encode_ended=started + encode,
        sent=started + encode,
        deadline=0.05,
        budget=1280,
    )


def shown(frame, link=0.01, **others):
    """Decoding takes 5 ms and display 1 ms."""
    arrived = frame.encode_ended + link
    times = (arrived, arrived, arrived + 0.005, arrived + 0.006)
    return FrameShown(frame.number, frame.picture, frame.payload, *times, **others)


def unpack(message):
    """The items of a message to the page, by slot and without their arrays."""
    items, at = {}, 0
    while at < len(message):
        length = int.from_bytes(message[at : at + 4], "little")
        item = json.loads(message[at + 4 : at + 4 + length])
        at += 4 + length + sum(size for *_, size in item["arrays"])
        items[item["slot"]] = item
    return items
