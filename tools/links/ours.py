"""rtcodec over a simulated link."""

from __future__ import annotations

import random
from fractions import Fraction

from rtcodec.encoder.settings import Effort
from rtcodec.picture import Picture
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.wire.description import VideoDescription
from tools.links.scenarios import FPS, RECEIVER, SENDER, Scenario, make_network
from tools.links.scores import Score, Source, newest_in_time, on_screen_psnr, score
from tools.links.side import Side

DECODING_TIME = 0.01  # s, charged whatever the machine


def run_ours(scenario: Scenario, source: Source, seed: int, effort: Effort) -> Score:
    description = VideoDescription(source[0].width, source[0].height, Fraction(FPS))
    entropy = random.Random(seed).randbytes
    network, trace = make_network(scenario, seed)
    config = EndpointConfig(
        description, (RECEIVER,), scenario.ceiling, one_way=scenario.one_way, entropy=entropy
    )
    sender, receiver = Side(network, config, effort), Side(network, EndpointConfig(entropy=entropy), effort)
    network.hosts[SENDER] = sender.endpoint
    network.at(scenario.joins(seed), lambda: network.hosts.update({RECEIVER: receiver.endpoint}))
    for tick in range(FPS * scenario.length):
        network.run_until(tick / FPS)
        sender.capture(tick, source[tick])

    shown: list[tuple[float, int]] = []
    pictures: list[Picture] = []
    for frame, picture in receiver.decode():
        pictures.append(picture)
        ready = max(frame.arrived, shown[-1][0] if shown else 0.0) + DECODING_TIME
        shown.append((ready, description.tick_at(frame.timestamp)))

    def seen(tick: int) -> Picture | None:
        place = newest_in_time(scenario, shown, tick)
        return None if place is None else pictures[place]

    return score(scenario, seed, on_screen_psnr(scenario, source, seen), shown, trace)
