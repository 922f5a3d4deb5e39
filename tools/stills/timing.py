"""When a still's parts are shown, on the real transport in simulated time."""

from __future__ import annotations

import functools
import itertools
import math
import random
from dataclasses import dataclass, replace
from fractions import Fraction

from rtcodec.live.stills.outgoing import CODED_AHEAD
from rtcodec.transport.endpoint import Endpoint
from rtcodec.transport.events import FrameReceived
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.streams.stills.stream import StillStream
from rtcodec.transport.streams.video.sender import CodedFrame
from rtcodec.transport.wire.description import VideoDescription
from rtcodec.transport.wire.seals import KEY_SIZE
from tools.links.scenarios import FPS, RECEIVER, SENDER, Scenario, make_network
from tools.stills.coding import CodedPart

START = 10  # s into the call
PATIENCE = 900  # s


@dataclass(frozen=True)
class Delivery:
    shown: list[float]  # s from the button until each part and all before it are
    video_share: float  # of the payload that arrived meanwhile
    video_fps: float


def deliver(parts: list[CodedPart], scenario: Scenario, seed: int) -> Delivery:
    """The video is noise that takes all it is allowed. Each part is charged the CPU time that it took."""
    entropy, (network, _) = random.Random(seed).randbytes, make_network(scenario, seed)
    config = EndpointConfig(key=entropy(KEY_SIZE) if scenario.is_encrypted else None, entropy=entropy)
    near = replace(config, description=VideoDescription(176, 144, Fraction(FPS)), dial=(RECEIVER,))
    sender = Endpoint[None](replace(near, ceiling=scenario.ceiling, one_way=scenario.one_way), 0.0)
    receiver = Endpoint[None](config, 0.0)
    ours, theirs = StillStream(scenario.one_way), StillStream(one_way=False)
    theirs.on_still = lambda still: None
    sender.link.add_stream(ours)
    receiver.link.add_stream(theirs)
    network.hosts.update({SENDER: sender, RECEIVER: receiver})
    arrived: dict[bytes, float] = {}
    frames: list[int] = []  # their sizes
    uncoded, coder_free = iter(parts), float(START)
    for tick in range(FPS * (START + PATIENCE)):
        network.run_until(now := tick / FPS)
        if plan := sender.plan_frame(Fraction(tick, FPS), now):
            sender.send_frame(plan, CodedFrame(entropy(plan.size), None, 0, now), now)
        events = receiver.take_events()
        if now < START:
            continue
        frames += [len(event.payload) for event in events if isinstance(event, FrameReceived)]
        still = ours.outgoing or ours.start(len(parts))
        is_coder_called = now >= coder_free and 8 * still.waiting < CODED_AHEAD * scenario.ceiling
        if is_coder_called and (part := next(uncoded, None)):
            coder_free = now + part.encoding
            network.at(coder_free, functools.partial(still.add, part.data))
        while theirs.incoming and theirs.incoming.parts:
            arrived[theirs.incoming.parts.popleft()] = now - START
        if len(arrived) == len(parts):
            break
    shown = itertools.accumulate((arrived.get(part.data, math.inf) + part.decoding for part in parts), max)
    return Delivery(
        list(shown), sum(frames) / (sum(frames) + sum(map(len, arrived))), len(frames) / (now - START)
    )
