"""One reader and one talking head over one link, and what came of it."""

from __future__ import annotations

import bisect
import itertools
import math
import random
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from pystoi import stoi

from rtcodec.encoder.settings import Effort
from rtcodec.media.audio.codecs import available_codecs
from rtcodec.media.audio.samples import RATE, SILENCE, Samples
from rtcodec.transport.congestion.pacer import WINDOW
from rtcodec.transport.endpoint import Endpoint
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.simulation.channel import PRESETS, ChannelSettings
from rtcodec.transport.simulation.network import Network
from rtcodec.transport.streams.voice.chunks import SLOT, Codec
from rtcodec.transport.wire.description import VideoDescription
from tools.links.ours import DECODING_TIME
from tools.links.scenarios import FPS, RECEIVER, SENDER
from tools.links.scores import Source
from tools.links.side import Side, with_formats
from tools.voice.path import EAR_PHASE, VoicePath, blocks_of

KEY = bytes(range(32))
ANSWER_ROUND_TRIPS = 3  # after which the reader begins, and a second more
TAIL = 4.0  # s, for the last words to be played
CODEC_DELAYS = {Codec.OPUS: 0.0075}  # s, with the resampling
CODEC2_DELAY = 0.0215
SLOTS_A_TICK = round(1 / FPS / SLOT)


@dataclass(frozen=True)
class Case:
    ceiling: int
    channel: ChannelSettings = PRESETS["clean"]
    one_way: bool = False


@dataclass(frozen=True)
class Score:
    stoi: float
    fps: float  # of the pictures captured while voice was being sent
    delay: float  # s from mouth to ear, at the 95th percentile
    lips: float  # s between a picture and its sound, likewise
    busiest: float  # bit/s in the busiest five seconds
    codec: str  # that most of the speech had


def hold_call(case: Case, speech: Samples, source: Source, seed: int, effort: Effort) -> Score:
    network, wire = Network(case.channel, seed), []
    network.tap = lambda data, origin, to: wire.append((network.now, origin, len(data) + to.overhead))
    video = VideoDescription(source[0].width, source[0].height, Fraction(FPS))
    entropy = random.Random(seed).randbytes
    near = EndpointConfig(video, (RECEIVER,), case.ceiling, one_way=case.one_way, key=KEY, entropy=entropy)
    far = EndpointConfig(plays=available_codecs(), key=KEY, entropy=entropy)
    sender, receiver = (Side(network, with_formats(each, case.one_way), effort) for each in (near, far))
    network.hosts.update({SENDER: sender, RECEIVER: receiver})
    assert isinstance(sender.endpoint, Endpoint) and isinstance(receiver.endpoint, Endpoint)
    path = VoicePath(network, sender.endpoint, receiver.endpoint, case.one_way)
    first = math.ceil(FPS * (1 + 2 * ANSWER_ROUND_TRIPS * case.channel.delay))
    blocks = blocks_of(speech)
    path.talk(blocks + [SILENCE] * round(TAIL / SLOT), first / FPS + SLOT * seed % (1 / FPS))

    shown: dict[int, float] = {}  # when, by tick
    for tick in range(first + len(blocks) // SLOTS_A_TICK + round(FPS * TAIL)):
        network.run_until(tick / FPS)
        sender.capture(tick, source[tick])
        for given, frame, _ in receiver.decode():
            ready = given + DECODING_TIME
            due = path.listener.picture_due(float(frame.timestamp), ready)
            shown[video.tick_at(frame.timestamp)] = max(ready, due)

    delays = {
        each.slot: delay + CODEC_DELAYS.get(each.content.codec, CODEC2_DELAY) for delay, each in path.heard
    }
    slots = {
        tick: round((tick / FPS - path.start) / SLOT) for tick in range(first + 1, round(FPS * network.now))
    }
    talking = [tick for tick, slot in slots.items() if slot < len(blocks) and path.talking[slot]]
    lips = [
        abs(shown[tick] - tick / FPS - delays[slots[tick]]) for tick in shown if slots.get(tick) in delays
    ]
    kinds = Counter(each.content.description for _, each in path.heard)
    return Score(
        _intelligibility(speech, path, delays),
        FPS * sum(tick in shown for tick in talking) / len(talking),
        float(np.percentile(list(delays.values()), 95)),
        float(np.percentile(lips, 95)) if lips else math.nan,
        _busiest([(time, size) for time, origin, size in wire if origin == SENDER]),
        kinds.most_common(1)[0][0],
    )


def _intelligibility(speech: Samples, path: VoicePath, delays: dict[int, float]) -> float:
    """Of what was played, with its gaps and concealment. STOI knows no delay, so each second is aligned."""
    played = np.concatenate([path.sound, np.zeros(RATE, np.int16)])
    known, aligned = sorted(delays), []
    for start in range(0, len(speech), RATE):
        middle = min(bisect.bisect(known, (start / RATE + 0.5) / SLOT), len(known) - 1)
        at = start + round(RATE * (delays[known[middle]] - EAR_PHASE))
        aligned.append(played[at : at + RATE])
    return float(stoi(speech, np.concatenate(aligned)[: len(speech)], RATE))


def _busiest(wire: list[tuple[float, int]]) -> float:
    times, totals = [time for time, _ in wire], [0, *itertools.accumulate(size for _, size in wire)]
    ends = (bisect.bisect(times, time + WINDOW) for time in times)
    return 8 * max(totals[end] - totals[start] for start, end in enumerate(ends)) / WINDOW
