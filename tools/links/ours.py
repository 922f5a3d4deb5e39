"""rtcodec over a simulated link."""

from __future__ import annotations

import random
from dataclasses import replace
from fractions import Fraction

from rtcodec.encoder.settings import Effort
from rtcodec.picture import Picture
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.wire.description import VideoDescription
from rtcodec.transport.wire.seals import KEY_SIZE
from tools.links.scenarios import FPS, RECEIVER, SENDER, Scenario, make_network
from tools.links.scores import Score, Source, newest_in_time, on_screen_psnr, score
from tools.links.side import Side, with_formats

DECODING_TIME = 0.01  # s, charged whatever the machine


def run_ours(
    scenario: Scenario, source: Source, seed: int, effort: Effort, is_released: bool = False
) -> Score:
    description = VideoDescription(source[0].width, source[0].height, Fraction(FPS))
    entropy = random.Random(seed).randbytes
    network, trace = make_network(scenario, seed)
    far = EndpointConfig(key=entropy(KEY_SIZE) if scenario.is_encrypted else None, entropy=entropy)
    far = with_formats(far, scenario.one_way)
    near = replace(far, description=description, dial=(RECEIVER,), ceiling=scenario.ceiling)
    near = replace(near, one_way=scenario.one_way, buffer=scenario.buffer)
    sender, receiver = (Side(network, config, effort, is_released) for config in (near, far))
    network.hosts[SENDER] = sender
    network.at(scenario.joins(seed), lambda: network.hosts.update({RECEIVER: receiver}))
    for tick in range(FPS * scenario.length):
        network.run_until(tick / FPS)
        sender.capture(tick, source[tick])

    shown: list[tuple[float, int]] = []
    pictures: list[Picture] = []
    for due, frame, picture in receiver.decode():
        pictures.append(picture)
        ready = max(due, shown[-1][0] if shown else 0.0) + DECODING_TIME
        shown.append((ready, description.tick_at(frame.timestamp)))

    def seen(tick: int) -> Picture | None:
        place = newest_in_time(scenario, shown, tick)
        return None if place is None else pictures[place]

    return score(scenario, seed, on_screen_psnr(scenario, source, seen), shown, trace)
