"""Calls in simulated time, with a hash for a codec: a payload names the state that it was made from."""

import hashlib
import itertools
import math
import random
from dataclasses import replace
from fractions import Fraction

import msgpack
from hypothesis import strategies as st

from rtcodec.transport.endpoint import Endpoint
from rtcodec.transport.events import FrameReceived, Notice, StateChanged, VideoStarted
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.simulation.channel import ChannelSettings
from rtcodec.transport.simulation.network import Network, SimulatedAddress
from rtcodec.transport.streams.video.sender import CodedFrame
from rtcodec.transport.wire.description import VideoDescription
from rtcodec.transport.wire.envelope import MARK, Greeting, Opener
from rtcodec.transport.wire.hello import EXTENDED
from rtcodec.transport.wire.messages import read_message

HERE, THERE, ELSEWHERE = map(SimulatedAddress, ("here", "there", "elsewhere"))
QCIF = VideoDescription(176, 144, Fraction(10))
KEY, OTHER_KEY = bytes(range(32)), bytes(32)
NO_STATE = bytes(8)
ENCODING_TIME = 0.05
SHORT_CHANNEL = ChannelSettings(delay=0.05)
shares = st.sampled_from([0, 0.02, 0.1, 0.4, 0.9])
bad_channels = st.builds(
    ChannelSettings,
    rate=st.sampled_from([None, 3_000, 14_000, 50_000]),
    queue=st.sampled_from([0.05, 2]),
    delay=st.sampled_from([0, 0.1, 1.5]),
    jitter=st.sampled_from([0, 0.3]),
    loss=st.one_of(shares, st.just(1)),
    burst=st.sampled_from([1, 5]),
    reordering=shares,
    duplication=shares,
    damage=st.sampled_from([0, 0.1]),
)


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
        self.key_frames, self.states, self.notices, self.videos = [], [], [], []
        self.coded_for, self.decoded_as = {}, {}  # descriptions, by payload
        self.repaired = []  # ticks
        self.formats = set()  # that its encoder was given
        self.wire = []  # (time, datagram, address)
        self.camera_on = True
        self.fill = 1.0  # of each frame's budget
        self.held = {}
        network.hosts[address] = self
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
                case VideoStarted(description):
                    self.videos.append(description)
                    self.held = {}
        return datagrams

    def _capture(self, tick):
        network = self.network
        if self not in network.hosts.values():
            return
        network.at(
            self.began + float((tick + 1) / self.config.description.fps), lambda: self._capture(tick + 1)
        )
        if self.camera_on and (
            plan := self.endpoint.plan_frame(tick / self.config.description.fps, network.now)
        ):
            captured = network.now
            encoding = min(ENCODING_TIME, 0.5 / self.config.description.fps)
            network.at(captured + encoding, lambda: self._send(plan, captured))

    def _send(self, plan, captured):
        payload = (plan.base.state if plan.base else NO_STATE) + self.random.randbytes(
            int(self.fill * (plan.size - len(NO_STATE)))
        )
        coded = CodedFrame(payload, next_state(payload), 0, captured)
        if self.endpoint.send_frame(plan, coded, self.network.now):
            self.sent.append((captured, plan.description.tick_at(plan.timestamp), payload))
            self.formats.add(plan.format)
            self.coded_for[payload] = plan.description
            if plan.base is None:
                self.key_frames.append(captured)

    def _decode(self, frame):
        assert frame.payload.startswith(NO_STATE if frame.base is None else self.held[frame.base])
        self.held = {name: self.held[name] for name in frame.keep - {frame.name}}
        self.held[frame.name] = next_state(frame.payload)
        self.shown.append((self.network.now, self.videos[-1].tick_at(frame.timestamp), frame.payload))
        self.decoded_as[frame.payload] = self.videos[-1]
        if frame.repaired:
            self.repaired.append(self.shown[-1][1])

    def shown_between(self, start, end=math.inf):
        return [each for each in self.shown if start <= each[0] < end]

    def longest_freeze(self, start=0.0):
        times = [time for time, *_ in self.shown_between(start)] + [self.network.now]
        return max(later - earlier for earlier, later in itertools.pairwise(times))

    def wire_rate(self, start, end):
        sizes = (len(datagram) + to.overhead for time, datagram, to in self.wire if start <= time < end)
        return 8 * sum(sizes) / (end - start)

    def busiest_five_seconds(self):
        """In bit/s."""
        most = total = first = 0
        sizes = [(time, len(datagram) + to.overhead) for time, datagram, to in self.wire]
        for time, size in sizes:
            total += size
            while sizes[first][0] < time - 5:
                total, first = total - sizes[first][1], first + 1
            most = max(most, total)
        return 8 * most / 5


def start_call(channel=SHORT_CHANNEL, seed=0, both_ways=False, **config):
    """The network, the side that dials and sends, and the side that listens."""
    network = Network(channel, seed)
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


def greet_as_release_1(monkeypatch, party):
    """Its greetings lack the flag that says that it knows more, and it overlooks that flag in others."""
    peering, read = party.endpoint.peering, party.endpoint.peering._read
    monkeypatch.setattr(peering, "_read", lambda *given: replace(read(*given), is_extended=False))
    sealer, seal = party.endpoint.peering.sealer, party.endpoint.peering.sealer.seal_greeting
    monkeypatch.setattr(sealer, "seal_greeting", lambda fields: seal([fields[0] & ~EXTENDED, *fields[1:]]))


def messages_of(party):
    """What a side without a key has sent, but for its greetings."""
    opener = Opener(Greeting.read(party.wire[0][1]), None)
    datagrams = (datagram for _, datagram, _ in party.wire if msgpack.unpackb(datagram)[0] != MARK)
    return [read_message(opener.open(datagram).fields, 0, 0) for datagram in datagrams]
