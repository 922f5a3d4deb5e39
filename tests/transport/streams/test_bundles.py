"""With a buffer, frames share datagrams and are played out evenly."""

import itertools
import statistics
from dataclasses import replace

import pytest

from rtcodec.transport.simulation.channel import ChannelSettings
from rtcodec.transport.simulation.network import Network
from rtcodec.transport.wire.fields import BadDatagramError
from rtcodec.transport.wire.frames import FrameData, FrameSplitter, Stamp, join
from rtcodec.transport.wire.packets import VIDEO, Chunk
from tests.transport.other_streams import AHEAD, Notes, SteadyBeat
from tests.transport.parties import HERE, KEY, QCIF, THERE, Party, greet_as_release_1, is_in_step, start_call

FAR = ChannelSettings(delay=0.6, jitter=0.03)


def watch(channel=FAR, **config):
    """Bytes of picture a second, the gaps between pictures, and their median delay."""
    network, sender, receiver = start_call(channel, key=KEY, ceiling=10_000, **config)
    network.run_until(50)
    assert sender.busiest_five_seconds() <= 10_000
    shown = receiver.shown_between(10)
    assert {each[1:] for each in shown} <= {each[1:] for each in sender.sent}
    gaps = [later[0] - earlier[0] for earlier, later in itertools.pairwise(shown)]
    delay = statistics.median(time - tick / 10 for time, tick, _ in shown)
    return sum(len(payload) for *_, payload in shown) / 40, gaps, delay


@pytest.mark.parametrize("rate", [None, 10_000])
def test_a_buffer_buys_picture_and_costs_no_more_delay_than_it_says(rate):
    channel = replace(FAR, rate=rate)
    (before, _, delay_before), (after, gaps, delay) = watch(channel), watch(channel, buffer=0.6)
    assert after > 1.35 * before and delay - delay_before < 0.65
    assert statistics.fmean(0.05 < gap < 0.15 for gap in gaps) > 0.97


def test_a_one_way_receiver_plays_bundles_evenly_untold():
    network = Network(FAR)
    sender = Party(network, HERE, description=QCIF, dial=(THERE,), one_way=True, ceiling=10_000, buffer=0.6)
    receiver = Party(network, THERE)
    network.run_until(30)
    assert receiver.endpoint.counters().received.datagrams < 150 and receiver.longest_freeze(10) < 0.35
    sizes = {time: len(payload) for time, _, payload in sender.sent}
    assert min(sizes[time] for time in sender.key_frames) > 2 * statistics.median(sizes.values())


def test_the_receiver_may_be_the_one_that_asks():
    network = Network(FAR)
    sender = Party(network, HERE, description=QCIF, dial=(THERE,), ceiling=10_000)
    receiver = Party(network, THERE, buffer=0.6)
    network.run_until(30)
    assert len(receiver.shown) > 2.5 * len(sender.wire)


def test_a_long_buffer_hides_a_retransmission():
    network, _, receiver = start_call(ChannelSettings(delay=0.05, loss=0.05), ceiling=32_000, buffer=1.5)
    network.run_until(60)
    gaps = [later[0] - earlier[0] for earlier, later in itertools.pairwise(receiver.shown_between(10))]
    assert len(receiver.repaired) > 20 and sum(gap > 0.2 for gap in gaps) < 5


def test_release_1_gets_one_frame_at_a_time(monkeypatch):
    network, sender, receiver = start_call(buffer=0.6)
    greet_as_release_1(monkeypatch, receiver)
    network.run_until(5)
    assert is_in_step(sender, receiver) and len(sender.wire) > len(receiver.shown)


def test_a_bundle_leaves_unfilled_when_the_camera_stops_and_none_is_held_past_the_goodbye():
    network, sender, receiver = start_call(ceiling=10_000, buffer=2)
    network.run_until(5.19)
    sender.camera_on = False
    while not sender.endpoint.is_settled:
        network.run_until(network.now + 0.01)
    sender.endpoint.hang_up()
    network.run_until(network.now + 0.06)
    assert [each[1:] for each in receiver.shown] == [each[1:] for each in sender.sent]


def test_a_bundle_fills_the_ride_of_a_slow_beat():
    network, sender, receiver = start_call(buffer=0.6)
    beat, _ = SteadyBeat(sender, AHEAD, 120), Notes(receiver, AHEAD)
    beat.INTERVAL = 0.4
    beat.start()
    network.run_until(30)
    assert len(receiver.shown) > 270 and len(sender.wire) < 95 and sender.wire_rate(5, 30) > 14_000


@pytest.mark.parametrize("timing", [3, Stamp(7, 1, 2, 3)])
def test_a_bundle_is_read_back_however_it_is_cut(timing):
    bundle = FrameData(timing, b"first", following=((1, b""), (15, bytes(300))))
    splitter = FrameSplitter(bundle, 100)
    assert join([splitter.take(10 + index, 9) for index in range(len(splitter.waiting))], 1) == bundle


@pytest.mark.parametrize(
    "data", [b"", b"\x90", b"\x91\x01", b"\x92\xc4\x00\x02", b"\x93\xc4\x00\x00\xc4\x00"]
)
def test_a_malformed_bundle_is_refused(data):
    with pytest.raises(BadDatagramError):
        join([Chunk(VIDEO, 1, data, is_bundle=True)], 1)
