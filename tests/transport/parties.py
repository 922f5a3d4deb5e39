"""Calls in simulated time, with a hash for a codec: a payload names the state that it was made from."""

import hashlib
import itertools
import math
import random
from fractions import Fraction

from rtcodec.transport.config import EndpointConfig
from rtcodec.transport.counters import header_size
from rtcodec.transport.description import StreamDescription
from rtcodec.transport.endpoint import Endpoint
from rtcodec.transport.events import FrameReceived, Notice, StateChanged, StreamStarted
from rtcodec.transport.link import LinkSettings
from rtcodec.transport.sender import CodedFrame
from rtcodec.transport.simulation import Network

HERE, THERE, ELSEWHERE = ("127.0.0.1", 1), ("127.0.0.2", 2), ("127.0.0.3", 3)
QCIF = StreamDescription(176, 144, Fraction(10))
KEY, OTHER_KEY = bytes(range(32)), bytes(32)
NO_STATE = bytes(8)
ENCODING_TIME = 0.05
SHORT_LINK = LinkSettings(delay=0.05)


def next_state(payload):
    return hashlib.sha256(payload).digest()[: len(NO_STATE)]


class Party:
    """An endpoint with a camera, if it has a description, and a screen."""

    def __init__(self, network, address, seed=0, **config):
        self.random = random.Random(f"{address} {network.now} {seed}")
        config = {"entropy": self.random.randbytes, "started": int(network.now), **config}
        self.config = EndpointConfig(**config)
        self.endpoint = Endpoint(self.config, network.now)
        self.network, self.began = network, network.now
        self.sent, self.shown = [], []  # (time, tick, payload)
        self.key_frames, self.states, self.notices, self.streams = [], [], [], []
        self.wire = []  # (time, datagram, address)
        self.camera_on = True
        self.fill = 1.0  # of each frame's budget
        self.held = {}
        network.nodes[address] = self
        if self.config.description:
            self._capture(0)

    def receive(self, datagram, address, now):
        self.endpoint.receive(datagram, address, now)

    def wake_time(self, now):
        return self.endpoint.wake_time(now)

    def poll(self, now):
        datagrams = self.endpoint.poll(now)
        self.wire += [(now, *each) for each in datagrams]
        for event in self.endpoint.take_events():
            match event:
                case FrameReceived():
                    self._decode(event)
                case StateChanged(state):
                    self.states.append(state)
                case Notice(text):
                    self.notices.append(text)
                case StreamStarted(description):
                    self.streams.append(description)
        return datagrams

    def _capture(self, tick):
        network = self.network
        if self not in network.nodes.values():
            return
        network.at(
            self.began + float((tick + 1) / self.config.description.fps), lambda: self._capture(tick + 1)
        )
        if self.camera_on and (plan := self.endpoint.plan_frame(tick, network.now)):
            captured = network.now
            encoding = min(ENCODING_TIME, 0.5 / self.config.description.fps)
            network.at(captured + encoding, lambda: self._send(plan, captured))

    def _send(self, plan, captured):
        payload = (plan.base.state if plan.base else NO_STATE) + self.random.randbytes(
            int(self.fill * (plan.size - len(NO_STATE)))
        )
        coded = CodedFrame(payload, next_state(payload), 0, captured)
        if self.endpoint.send_frame(plan, coded, self.network.now) is not None:
            self.sent.append((captured, plan.tick, payload))
            if plan.base is None:
                self.key_frames.append(captured)

    def _decode(self, frame):
        assert frame.payload.startswith(NO_STATE if frame.base is None else self.held[frame.base])
        self.held = {name: self.held[name] for name in frame.keep - {frame.name}}
        self.held[frame.name] = next_state(frame.payload)
        self.shown.append((frame.arrived, frame.tick, frame.payload))

    def shown_between(self, start, end=math.inf):
        return [each for each in self.shown if start <= each[0] < end]

    def longest_freeze(self, start=0.0):
        times = [time for time, *_ in self.shown_between(start)] + [self.network.now]
        return max(later - earlier for earlier, later in itertools.pairwise(times))

    def wire_rate(self, start, end):
        sizes = (len(datagram) + header_size(to) for time, datagram, to in self.wire if start <= time < end)
        return 8 * sum(sizes) / (end - start)

    def busiest_five_seconds(self):
        """In bit/s."""
        most = total = first = 0
        sizes = [(time, len(datagram) + header_size(to)) for time, datagram, to in self.wire]
        for time, size in sizes:
            total += size
            while sizes[first][0] < time - 5:
                total, first = total - sizes[first][1], first + 1
            most = max(most, total)
        return 8 * most / 5


def start_call(link=SHORT_LINK, seed=0, both_ways=False, **config):
    """The network, the side that dials and sends, and the side that listens."""
    network = Network(link, seed)
    description = config.pop("description", QCIF)
    dialler = Party(network, HERE, seed, description=description, dial=(THERE,), **config)
    config.pop("one_way", None)
    listener = Party(network, THERE, seed, description=description if both_ways else None, **config)
    return network, dialler, listener


def is_in_step(sender, receiver):
    """Whether the last frames shown are the sender's, without a gap, and recent."""
    sent = [each[1:] for each in sender.sent]
    last = [each[1:] for each in receiver.shown[-3:]]
    if len(last) < 3 or last[0] not in sent:
        return False
    start = sent.index(last[0])
    return sent[start : start + 3] == last and receiver.shown[-1][0] > receiver.network.now - 1.5
