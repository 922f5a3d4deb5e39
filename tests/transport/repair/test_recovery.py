"""`Party` itself asserts that no frame is ever decoded against the wrong state."""

import gc
import itertools
import statistics
from collections import deque
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtcodec.transport.congestion.path import MOST_UNACKNOWLEDGED
from rtcodec.transport.events import CallState
from rtcodec.transport.session.peering import LONG_WAIT
from rtcodec.transport.simulation.channel import PRESETS, ChannelSettings
from tests.transport.parties import (
    HERE,
    KEY,
    SHORT_CHANNEL,
    THERE,
    Party,
    bad_channels,
    greet_as_release_1,
    is_in_step,
    start_call,
)

SATELLITE = ChannelSettings(22_000, delay=0.6, loss=0.03)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    phases=st.lists(st.tuples(bad_channels, bad_channels, st.integers(1, 8)), min_size=1, max_size=3),
    seed=st.integers(0, 1000),
    key=st.sampled_from([None, KEY]),
    mtu=st.sampled_from([127, 1200]),
    first_number=st.sampled_from([0, 65_500, 2**32 - 40]),
    one_way=st.booleans(),
    buffer=st.sampled_from([0, 0.6]),
)
def test_after_any_trouble_both_sides_come_back_into_step(
    phases, seed, key, mtu, first_number, one_way, buffer
):
    mtu += 8 * (first_number > 2**31)  # numbers this high lengthen a greeting
    config = {"key": key, "mtu": mtu, "first_number": first_number, "one_way": one_way, "buffer": buffer}
    network, dialler, listener = start_call(SHORT_CHANNEL, seed, both_ways=True, **config)
    for there, back, seconds in [*phases, (SHORT_CHANNEL, SHORT_CHANNEL, 14)]:
        network.channel(HERE, THERE).change(there, network.now)
        network.channel(THERE, HERE).change(back, network.now)
        network.run_until(network.now + seconds)
    assert is_in_step(dialler, listener)
    assert one_way or is_in_step(listener, dialler)
    for party in (dialler, listener):
        ticks = [tick for _, tick, _ in party.shown]
        assert ticks == sorted(set(ticks))
        assert party.busiest_five_seconds() <= 16_000
        assert all(len(datagram) + 28 <= mtu for _, datagram, _ in party.wire)


def weight(root):
    """How many values can be reached from it."""
    seen, waiting, total = set(), [root], 0
    while waiting:
        each = waiting.pop()
        is_ours = type(each).__module__.startswith("rtcodec")
        if id(each) not in seen and (is_ours or type(each) in (dict, list, set, deque, tuple)):
            seen.add(id(each))
            waiting += gc.get_referents(each)
        total += 1
    return total


def test_an_hour_on_the_mobile_link_stays_in_step_with_flat_memory_across_the_wrap():
    network, sender, receiver = start_call(PRESETS["mobile"], key=KEY, first_number=50_000)
    weights = []
    for minute in range(5, 61, 5):
        network.run_until(60 * minute)
        weights.append(weight(sender.endpoint) + weight(receiver.endpoint))
        assert len(receiver.held) <= 17
    assert max(weights[6:]) < 1.15 * max(weights[:6])
    assert sender.endpoint.link.sender.next_number > 1 << 16
    assert len(sender.key_frames) == 1
    assert receiver.longest_freeze() < 4
    network.change(SHORT_CHANNEL)
    network.run_until(3603)
    assert is_in_step(sender, receiver)


def test_state_is_bounded_when_only_the_way_back_works():
    network, sender, receiver = start_call(ceiling=200_000, mtu=127)
    network.run_until(5)
    network.channel(HERE, THERE).change(ChannelSettings(loss=1), 5)
    weights = []
    for packets in (MOST_UNACKNOWLEDGED + 500, MOST_UNACKNOWLEDGED + 2000):
        while sender.endpoint.link.sender.next_number < packets and network.now < LONG_WAIT:
            network.run_until(network.now + 1)
        weights.append(weight(sender.endpoint))
    assert network.now < LONG_WAIT and weights[1] < 1.01 * weights[0]
    network.change(SHORT_CHANNEL)
    network.run_until(network.now + 6)
    assert is_in_step(sender, receiver)


@pytest.mark.parametrize(
    ("channel", "longest"),
    [(ChannelSettings(22_000, delay=0.1, loss=0.05), 1.0), (SATELLITE, 2.0)],
    ids=["short", "long"],
)
def test_loss_needs_no_key_frame_and_freezes_briefly(channel, longest):
    freezes = []
    for seed in range(9):
        network, sender, receiver = start_call(channel, seed, ceiling=22_000)
        network.run_until(65)
        freezes.append(receiver.longest_freeze(5))
        assert not [time for time in sender.key_frames if time > 5]
        assert sender.wire_rate(5, 65) > 19_000
        assert len(receiver.repaired) > 3
    assert statistics.median(freezes) <= longest


def test_parity_follows_the_loss_and_the_round_trip():
    def parity(loss, delay):
        network, sender, _ = start_call(ChannelSettings(loss=loss, delay=delay))
        network.run_until(90)
        sent = sender.endpoint.counters().sent
        return sent.parity / sent.payload

    assert 0 == parity(0, 0.05) < parity(0.03, 0.05) < 0.06 < parity(0.03, 0.6) < parity(0.1, 0.6)
    assert parity(0, 0.6) < 0.06


@pytest.mark.parametrize("seed", range(5))
def test_the_picture_is_back_within_three_seconds_of_a_long_outage(seed):
    network, sender, receiver = start_call(replace(SATELLITE, outages=((10, 70),)), seed, ceiling=22_000)
    network.run_until(90)
    assert receiver.shown_between(80)[0][0] < 83
    assert len(sender.key_frames) == 1
    assert sender.wire_rate(20, 80) < 1500
    assert receiver.states == [CallState.LIVE, CallState.LINK_LOST, CallState.LIVE]


def test_a_receiver_that_distrusts_its_state_gets_a_key_frame():
    network, sender, receiver = start_call()
    network.run_until(5)
    receiver.endpoint.distrust(5)
    network.run_until(6)
    assert len(sender.key_frames) == 2
    assert is_in_step(sender, receiver)


def test_the_last_frame_is_repaired_though_nothing_follows_it():
    network, sender, receiver = start_call(replace(SHORT_CHANNEL, outages=((4.9, 0.1),)))
    network.run_until(4.99)
    sender.camera_on = False
    network.run_until(7)
    assert receiver.shown[-1][1:] == sender.sent[-1][1:]
    assert receiver.repaired == [sender.sent[-1][1]]
    assert sender.endpoint.is_settled


@pytest.mark.parametrize("key", [None, KEY])
@pytest.mark.parametrize("seed", range(4))
def test_a_late_joiner_of_a_one_way_stream_soon_has_most_frames(seed, key):
    network, _, _ = start_call(PRESETS["radio"], seed, ceiling=24_000, one_way=True, key=key)
    del network.hosts[THERE]
    network.run_until(joined := 20 + 1.3 * seed)
    joiner = Party(network, THERE, key=key)
    network.run_until(joined + 72)
    assert joiner.shown[0][0] < joined + 12
    assert len({time for time, *_ in joiner.shown_between(joined + 12)}) > 0.7 * 600
    assert not joiner.wire


@pytest.mark.parametrize("is_release_1", [False, True])
@pytest.mark.parametrize("both_ways", [False, True], ids=["one way", "both ways"])
def test_the_first_frame_after_a_long_fade_is_shown(both_ways, is_release_1, monkeypatch):
    """Whether the receiver can tell the sender that nothing arrives, or falls silent too."""
    channel = ChannelSettings(22_000, delay=0.1)
    network, sender, receiver = start_call(channel, ceiling=22_000)
    if is_release_1:
        greet_as_release_1(monkeypatch, receiver)
    fading = replace(channel, outages=((5, 0.1), (10, 1.5)))
    for way in [(HERE, THERE), (THERE, HERE)][: 1 + both_ways]:
        network.channel(*way).change(fading, 0)
    network.run_until(14)
    assert receiver.longest_freeze(9) < 1.65 and len(sender.key_frames) == 1
    assert all(
        tick + 1 == later for (_, tick, _), (_, later, _) in itertools.pairwise(receiver.shown_between(12))
    )


def test_where_losses_come_in_runs_none_is_retransmitted_in_vain():
    def repaired(burst):
        network, _, receiver = start_call(
            ChannelSettings(22_000, delay=0.1, loss=0.1, burst=burst), ceiling=22_000
        )
        network.run_until(60)
        return len(receiver.repaired)

    assert repaired(burst=4) < repaired(burst=1) / 4
