"""What the datagrams look like, and how many there are."""

import statistics
from fractions import Fraction

import msgpack
import pytest

from rtcodec.transport.limits import LARGEST_OVERHEAD, SMALLEST_MTU
from rtcodec.transport.simulation.channel import ChannelSettings
from rtcodec.transport.simulation.network import Network, SimulatedAddress
from rtcodec.transport.wire.description import KNOWN_KINDS, VideoDescription
from rtcodec.transport.wire.envelope import LONGEST_GREETING, Sealer
from rtcodec.transport.wire.hello import Hello, read_hello, write_hello
from tests.transport.parties import KEY, QCIF, Party, is_in_step, messages_of, start_call

LOSSY = ChannelSettings(delay=0.4, jitter=0.05, loss=0.1)


def framing(party):
    """For each frame, the bytes of its datagram that are not its payload."""
    sizes = [len(datagram) for _, datagram, _ in party.wire if len(datagram) > LONGEST_GREETING]
    return [size - len(payload) for size, (*_, payload) in zip(sizes, party.sent, strict=False)]


@pytest.mark.parametrize("both_ways", [False, True])
@pytest.mark.parametrize("ceiling", [16_000, 64_000])
def test_a_typical_datagram_has_under_ten_bytes_of_framing_and_encryption_adds_nine(ceiling, both_ways):
    medians = []
    for key in (None, KEY):
        network, sender, _ = start_call(ceiling=ceiling, both_ways=both_ways, key=key, first_number=60_000)
        network.run_until(20)
        medians.append(statistics.median(framing(sender)))
    assert 7 <= medians[0] < 10
    assert medians[1] == medians[0] + 9


def test_every_plain_datagram_is_one_msgpack_array():
    network, sender, receiver = start_call(LOSSY, both_ways=True)
    network.run_until(20)
    assert {type(msgpack.unpackb(datagram)) for _, datagram, _ in sender.wire + receiver.wire} == {list}


@pytest.mark.parametrize("channel", [ChannelSettings(), LOSSY], ids=["clean", "lossy"])
@pytest.mark.parametrize(
    "config",
    [
        {"ceiling": 2_000, "key": KEY, "both_ways": True},
        {"ceiling": 16_000, "both_ways": True},
        {"ceiling": 16_000, "one_way": True},
        {"ceiling": 16_000, "description": VideoDescription(176, 144, Fraction(1, 2))},
        {"ceiling": 64_000, "mtu": 127, "description": VideoDescription(176, 144, Fraction(30))},
    ],
)
def test_the_ceiling_holds_in_every_five_seconds(channel, config):
    network, sender, receiver = start_call(channel, **config)
    network.run_until(40)
    assert max(sender.busiest_five_seconds(), receiver.busiest_five_seconds()) <= config["ceiling"]
    assert len(receiver.shown) > 10
    if not channel.loss:
        assert sender.wire_rate(10, 40) > 0.85 * config["ceiling"]


def test_a_clean_link_carries_every_frame_at_once():
    network, sender, receiver = start_call(ChannelSettings())
    network.run_until(30)
    assert [tick for _, tick, _ in receiver.shown] == list(range(1, 300))
    assert max(time - tick / 10 for time, tick, _ in receiver.shown) < 0.0501
    assert sender.endpoint.counters().sent.parity == 0


def test_a_new_ceiling_acts_at_once():
    network, sender, receiver = start_call(ceiling=48_000)
    for time, ceiling in ((10, 8_000), (20, 32_000)):
        network.run_until(time)
        sender.endpoint.set_ceiling(ceiling)
        network.run_until(time + 5.1)
        assert 0.85 * ceiling < sender.wire_rate(time + 0.1, time + 5.1) <= ceiling
    assert receiver.longest_freeze() < 0.6


@pytest.mark.parametrize("one_way", [False, True])
def test_the_smallest_mtu_holds_with_ipv6_and_encryption(one_way):
    network = Network(ChannelSettings(delay=0.4, loss=0.02))
    here, there = (SimulatedAddress(name, LARGEST_OVERHEAD) for name in ("here", "there"))
    config = {"mtu": 127, "key": KEY, "description": QCIF, "ceiling": 32_000, "first_number": 1 << 20}
    sender = Party(network, here, dial=(there,), one_way=one_way, **config)
    receiver = Party(network, there, **config)
    network.run_until(30)
    assert max(len(datagram) + to.overhead for _, datagram, to in sender.wire + receiver.wire) <= 127
    assert len(receiver.shown) > 150
    assert statistics.mean(len(payload) for *_, payload in receiver.shown) > 127 - 48


def test_a_carrier_has_its_own_overhead_and_largest_datagram():
    network = Network(ChannelSettings(delay=0.4, loss=0.02))
    here, there = (SimulatedAddress(name, overhead=4, largest_datagram=100) for name in ("here", "there"))
    sender, receiver = Party(network, here, dial=(there,), description=QCIF), Party(network, there)
    network.run_until(30)
    sizes = [len(datagram) for _, datagram, _ in sender.wire]
    assert 80 < max(sizes) <= 100
    assert sender.endpoint.counters().sent.total == sum(sizes) + 4 * len(sizes)
    assert 0.9 * 16_000 < sender.busiest_five_seconds() <= 16_000
    assert len(receiver.shown) > 250


def test_the_longest_greeting_fits_the_smallest_mtu():
    stream = VideoDescription(2048, 512, Fraction(30_000, 1001), Fraction(255, 254))
    hello = Hello(False, KNOWN_KINDS, 2**32 - 1, 2**32 - 1, stream, 2**32 - 1, 2**32 - 1, is_extended=True)
    assert read_hello(write_hello(hello), 1) == hello
    greeting = Sealer(bytes(10), KEY, 2**32 - 2).seal_greeting(write_hello(hello))
    assert len(greeting) <= LONGEST_GREETING <= SMALLEST_MTU - LARGEST_OVERHEAD


def test_acknowledgements_are_few_and_small_and_ride_on_video():
    network, _, receiver = start_call()
    network.run_until(30)
    acknowledgements = [len(datagram) for time, datagram, _ in receiver.wire if time > 10]
    assert 2 * 20 <= len(acknowledgements) <= 2.6 * 20 and max(acknowledgements) <= 16
    network, _, receiver = start_call(both_ways=True)
    network.run_until(30)
    assert sum(time > 10 for time, *_ in receiver.wire) == 200
    assert 2 * 20 <= sum(len(message.parts) for message in messages_of(receiver)[-200:]) <= 2.6 * 20


def test_a_very_low_rate_sends_fewer_frames():
    network, sender, receiver = start_call(ceiling=4_000)
    network.run_until(30)
    sent = sender.endpoint.counters().sent
    assert 100 < len(receiver.shown) <= 150
    assert sent.payload > 0.5 * sent.total
    assert is_in_step(sender, receiver)


def test_the_counters_add_up_to_the_wire():
    network, sender, receiver = start_call(LOSSY)
    network.run_until(60)
    counters = sender.endpoint.counters()
    assert counters.sent.total == pytest.approx(sender.wire_rate(0, 61) * 61 / 8)
    assert counters.sent.payload == pytest.approx(sum(len(each[2]) for each in sender.sent), rel=0.01)
    assert counters.datagrams_lost == pytest.approx(receiver.endpoint.counters().incoming_lost, abs=4)
    assert counters.loss == pytest.approx(0.1, abs=0.04)
    assert counters.round_trip == pytest.approx(0.85, abs=0.05)
