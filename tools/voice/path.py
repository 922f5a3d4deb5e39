"""Voice from one simulated endpoint to another, through the talker and the listener of a real call."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from rtcodec.media.audio.listener import Heard, Listener
from rtcodec.media.audio.samples import BLOCK, Samples
from rtcodec.media.audio.talker import SoundBlock, Talker
from rtcodec.transport.endpoint import Endpoint
from rtcodec.transport.simulation.network import Network
from rtcodec.transport.streams.voice.chunks import SLOT
from rtcodec.transport.streams.voice.stream import VoiceStream

EAR_PHASE = 0.4 * SLOT  # by which the listener's slots follow the talker's


class VoicePath:
    """Made before the call starts. The far endpoint's config must name the codecs that it `plays`."""

    def __init__(
        self, network: Network, near: Endpoint[Any], far: Endpoint[Any], one_way: bool = False
    ) -> None:
        self.stream, self.listener = VoiceStream(), Listener()
        self.talker = Talker(near.link, self.stream, one_way)
        self.talker.has_picture = True
        self.played: list[Samples] = []  # a block for each slot, from `start` on
        self.heard: list[tuple[float, Heard]] = []  # with the s from its capture to its playing
        self.talking: list[bool] = []  # in each slot
        self.start, self._slot_time = 0.0, SLOT
        self._network, self._near, self._one_way = network, near, one_way
        near.link.add_stream(self.stream)
        far.link.add_stream(heard := VoiceStream())
        heard.on_voice = self.listener.add

    @property
    def sound(self) -> Samples:
        return np.concatenate(self.played)

    def talk(self, blocks: Iterable[Samples], start: float, drift: float = 0.0) -> None:
        """The talker's clock is slow by the share `drift`. The video's timeline is the network's clock."""
        self.start, self._slot_time, self._blocks = start, SLOT * (1 + drift), iter(blocks)
        self._network.at(start + self._slot_time, self._speak)
        self._network.at(start + EAR_PHASE, self._play)

    def _speak(self) -> None:
        slot, now = len(self.talking), self._network.now
        if (samples := next(self._blocks, None)) is None:
            self.talker.mute(slot, now)
            return
        self.talker.add(slot, SoundBlock(samples, now - SLOT, now - SLOT), now)
        self.talking.append(self.talker.is_talking)
        self._network.at(self.start + (slot + 2) * self._slot_time, self._speak)

    def _play(self) -> None:
        now = self._network.now
        self.listener.round_trip = math.inf if self._one_way else self._near.link.least_round_trip
        block, frames = self.listener.play(now)
        self.played.append(block)
        self.heard += [(now - self.start - self._slot_time * each.slot, each) for each in frames]
        self._network.at(self.start + EAR_PHASE + SLOT * len(self.played), self._play)


def blocks_of(samples: Samples) -> list[Samples]:
    return [samples[at : at + BLOCK] for at in range(0, len(samples) - BLOCK + 1, BLOCK)]
