"""rtcodec over a simulated link: the endpoints and coders of a real call, in simulated time."""

from __future__ import annotations

import functools
import random
from fractions import Fraction

from rtcodec.codec.settings import Effort
from rtcodec.live.coders import FrameDecoder, FrameEncoder, picture_check
from rtcodec.live.settings import CallSettings
from rtcodec.picture import Picture
from rtcodec.transport.config import EndpointConfig
from rtcodec.transport.description import StreamDescription
from rtcodec.transport.endpoint import Endpoint
from rtcodec.transport.events import FrameReceived
from rtcodec.transport.sender import CodedFrame
from tools.links.scenarios import FPS, RECEIVER, SENDER, Scenario, make_network
from tools.links.scores import Score, Source, newest_in_time, on_screen_psnr, score

# Charged whatever the effort and the machine, so that a run repeats exactly.
ENCODING_TIME = 0.05  # s
DECODING_TIME = 0.008


def run_ours(scenario: Scenario, source: Source, seed: int, effort: Effort) -> Score:
    description = StreamDescription(source[0].width, source[0].height, Fraction(FPS))
    settings, entropy = CallSettings(effort=effort), random.Random(seed).randbytes
    config = EndpointConfig(
        description, (RECEIVER,), scenario.ceiling, one_way=scenario.one_way, entropy=entropy
    )
    sender, receiver = Endpoint(config, 0.0), Endpoint(EndpointConfig(entropy=entropy), 0.0)
    network, trace = make_network(scenario, seed)
    network.nodes[SENDER] = sender
    network.at(scenario.joins(seed), lambda: network.nodes.update({RECEIVER: receiver}))
    encoder, decoder = FrameEncoder(description, settings), FrameDecoder(description)

    for tick in range(FPS * scenario.length):
        network.run_until(tick / FPS)
        if plan := sender.plan_frame(tick, network.now):
            frame = encoder.encode(source[tick], plan, settings, deadline=None)
            coded = CodedFrame(frame.payload, frame.state, picture_check(frame.picture), network.now)
            ready = network.now + ENCODING_TIME
            network.at(ready, functools.partial(sender.send_frame, plan, coded, ready))

    shown: list[tuple[float, int]] = []
    pictures: list[Picture] = []
    for event in receiver.take_events():
        if isinstance(event, FrameReceived):
            pictures.append(decoder.decode(event)[0])
            shown.append((max(event.arrived, shown[-1][0] if shown else 0.0) + DECODING_TIME, event.tick))

    def seen(tick: int) -> Picture | None:
        place = newest_in_time(scenario, shown, tick)
        return None if place is None else pictures[place]

    return score(scenario, seed, on_screen_psnr(scenario, source, seen), shown, trace)
