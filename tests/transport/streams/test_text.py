import functools
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtcodec.errors import UsageError
from rtcodec.transport.session.stream import Arrival
from rtcodec.transport.simulation.channel import PRESETS, ChannelSettings
from rtcodec.transport.simulation.network import Network, SimulatedAddress
from rtcodec.transport.streams.text.stream import MOST_WAITING, TextStream
from rtcodec.transport.streams.voice.chunks import Codec
from rtcodec.transport.wire.packets import TEXT, Chunk
from tests.sounds import babble
from tests.transport.parties import KEY, QCIF, SHORT_CHANNEL, THERE, Party, bad_channels, start_call
from tools.voice.path import VoicePath, blocks_of

LONGEST = "𝄞" * 500


class Writer:
    def __init__(self, party, one_way=False):
        self.read, self.fates = [], []
        self.stream = TextStream(one_way, self.read.append)
        party.endpoint.link.add_stream(self.stream)

    def write(self, text):
        self.stream.write(text, lambda fate: self.fates.append((text, fate)))


@settings(derandomize=True, deadline=None, max_examples=25)
@given(bad_channels, st.integers(0, 99))
def test_messages_arrive_once_and_in_order_whatever_the_link_did(channel, seed):
    network, sender, receiver = start_call(replace(channel, outages=((4, 5),)), seed, key=KEY)
    near, far = Writer(sender), Writer(receiver)
    texts = ["same", "same", LONGEST, *(f"line {number}\n" for number in range(9))]
    for index, text in enumerate(texts):
        network.at(index, functools.partial(near.write, text))
    far.write("back")
    while network.now < 15:
        network.run_until(network.now + 0.5)
        assert far.read == texts[: len(far.read)] and len(near.fates) <= len(far.read)
    network.change(SHORT_CHANNEL)
    while len(near.fates) < len(texts) and network.now < 120:
        network.run_until(network.now + 1)
    assert (
        far.read == texts and near.fates == [(text, "delivered") for text in texts] and near.read == ["back"]
    )


@pytest.mark.parametrize(
    ("channel", "ceiling"),
    [(PRESETS["clean"], 2_000), (ChannelSettings(rate=1_500, queue=2, loss=0.2), 16_000)],
    ids=["the least ceiling", "a path below it"],
)
def test_text_gets_through_where_talk_and_pictures_fill_the_link(channel, ceiling):
    network, sender, receiver = start_call(channel, ceiling=ceiling, key=KEY, plays=frozenset(Codec))
    near, far = Writer(sender), Writer(receiver)
    VoicePath(network, sender.endpoint, receiver.endpoint).talk(blocks_of(babble(5)) * 12, 0.0)
    network.run_until(15)
    near.write("x" * 200)
    while not near.fates and network.now < 60:
        network.run_until(network.now + 1)
    assert far.read == ["x" * 200] and near.fates and sender.busiest_five_seconds() <= ceiling


def test_a_long_message_does_not_hold_up_voice_that_nearly_fills_the_link():
    network, sender, receiver = start_call(
        PRESETS["clean"], description=None, ceiling=13_000, key=KEY, plays=frozenset(Codec)
    )
    near, far = Writer(sender), Writer(receiver)
    path = VoicePath(network, sender.endpoint, receiver.endpoint)
    path.talker.has_picture = False
    path.talk(blocks_of(babble(5)) * 4, 0.0)
    network.at(6, lambda: near.write(LONGEST))
    network.run_until(19)
    assert far.read == [LONGEST] and max(delay for delay, _ in path.heard) < 0.16


@pytest.mark.parametrize("one_way", [False, True])
def test_the_longest_message_crosses_the_smallest_datagrams(one_way):
    network = Network(ChannelSettings(loss=0.05))
    here, there = (SimulatedAddress(name, 4, 79) for name in "ab")
    sender = Party(network, here, description=QCIF, dial=(there,), key=KEY, one_way=one_way)
    near, far = Writer(sender, one_way), Writer(Party(network, there, key=KEY))
    network.at(3, lambda: near.write(LONGEST))
    network.run_until(20)
    assert far.read == [LONGEST] and near.fates == [(LONGEST, "sent" if one_way else "delivered")]
    assert max(len(datagram) for _, datagram, _ in sender.wire) <= 79


def test_a_peer_that_restarts_gets_what_the_old_one_missed():
    network, sender, receiver = start_call()
    near, far = Writer(sender), Writer(receiver)
    near.write("one")
    network.run_until(2)
    del network.hosts[THERE]
    near.write("two")
    network.run_until(6)
    again = Writer(Party(network, THERE))
    network.run_until(10)
    assert (far.read, again.read) == (["one"], ["two"])


def test_the_numbers_of_batches_wrap():
    network, sender, receiver = start_call(PRESETS["clean"], description=None)
    near, far = Writer(sender), Writer(receiver)
    for number in range(300):
        near.write(str(number))
        network.run_until(number + 1)
    assert far.read == list(map(str, range(300)))


def test_limits_hold_on_both_sides():
    read = []
    stream = TextStream(False, read.append)
    for text in ("", " \n", "x" * 501):
        with pytest.raises(UsageError):
            stream.write(text, print)
    with pytest.raises(UsageError, match="waiting already"):
        for _ in range(MOST_WAITING + 1):
            stream.write("x", print)
    batches = [b"\1\0\0" + b"x" * 501, b"\2\0\0" + b"x\xff" * 1100, b"\3\1\0x", b"\4", b"\5\0\0a\xff\xff\xc3"]
    for data in batches * 2:
        stream.receive(Chunk(TEXT, 0, data), Arrival(0, 0.0, False))
    assert read == ["a", "\ufffd"]
