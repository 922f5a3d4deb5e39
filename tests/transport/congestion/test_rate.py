from dataclasses import replace

import pytest

from rtcodec.transport.simulation.channel import PRESETS, ChannelSettings
from rtcodec.transport.streams.voice.chunks import Codec
from tests.sounds import babble
from tests.transport.parties import HERE, KEY, THERE, start_call
from tools.voice.path import VoicePath, blocks_of


def longest_queue(network, end):
    longest = 0
    while network.now < end:
        network.run_until(network.now + 0.05)
        longest = max(longest, network.channel(HERE, THERE).queue_delay)
    return longest


@pytest.mark.parametrize("drop", [20, 21.3, 22.7, 23.9])
@pytest.mark.parametrize("delay", [0.025, 0.1])
def test_the_rate_follows_a_channel_down_and_up(drop, delay):
    channel = ChannelSettings(48_000, queue=2, delay=delay)
    network, sender, _ = start_call(channel, ceiling=64_000)
    network.run_until(drop)
    assert sender.wire_rate(10, drop) > 0.85 * 48_000
    network.change(replace(channel, rate=12_000))
    network.run_until(drop + 6)
    assert longest_queue(network, drop + 30) < 0.3
    assert sender.wire_rate(drop + 10, drop + 30) > 0.85 * 12_000
    network.change(channel)
    network.run_until(drop + 45)
    assert sender.wire_rate(drop + 44, drop + 45) > 0.75 * 48_000


@pytest.mark.parametrize(("ceiling", "wide", "narrow"), [(32_000, 40_000, 10_000), (16_000, 20_000, 5_000)])
def test_the_longer_crossing_of_a_narrowed_path_is_not_taken_for_a_queue(ceiling, wide, narrow):
    channel = ChannelSettings(wide, queue=2, delay=0.05)
    network, sender, receiver = start_call(
        channel, both_ways=True, ceiling=ceiling, key=KEY, plays=frozenset(Codec)
    )
    VoicePath(network, sender.endpoint, receiver.endpoint).talk(blocks_of(babble(10)) * 4, 1.0)
    network.at(6, lambda: network.change(replace(channel, rate=narrow)))
    network.run_until(35)
    assert sender.wire_rate(20, 35) > 0.85 * narrow


@pytest.mark.parametrize("loss", [0.05, 0.1, 0.25])
def test_random_loss_does_not_starve_it(loss):
    network, sender, _ = start_call(ChannelSettings(delay=0.1, jitter=0.02, loss=loss), ceiling=32_000)
    network.run_until(90)
    assert sender.wire_rate(10, 90) > 0.75 * 32_000


@pytest.mark.parametrize("jitter", [0.03, 0.1])
def test_jitter_is_not_taken_for_a_queue(jitter):
    network, sender, _ = start_call(ChannelSettings(delay=0.05, jitter=jitter))
    network.run_until(90)
    assert sender.wire_rate(30, 90) > 0.9 * 16_000


@pytest.mark.parametrize("seed", range(3))
def test_bursts_of_loss_and_small_frames_are_not_taken_for_a_full_channel(seed):
    network, sender, _ = start_call(replace(PRESETS["mobile"], swing=0), seed)
    network.run_until(90)
    assert sender.wire_rate(10, 90) > 0.9 * 16_000


def test_delay_while_little_is_sent_says_nothing_of_the_capacity():
    network, sender, _ = start_call(ChannelSettings())
    sender.fill = 0
    for second in range(5, 30):
        network.run_until(second)
        network.change(ChannelSettings(delay=0.25 * (second % 5 == 0)))
    sender.fill = 1
    network.run_until(33)
    assert sender.wire_rate(30, 33) > 0.9 * 16_000


def test_parity_leaves_none_of_the_rate_unused():
    network, sender, _ = start_call(ChannelSettings(22_000, delay=0.6, loss=0.03), ceiling=22_000)
    network.run_until(60)
    assert sender.wire_rate(10, 60) > 0.94 * 22_000
    sent = sender.endpoint.counters().sent
    assert sent.parity > 0.1 * sent.payload


def test_a_channel_that_drops_the_excess_and_queues_nothing_is_found():
    network, sender, _ = start_call(ChannelSettings(20_000, queue=0.02, delay=0.05), ceiling=64_000)
    network.run_until(60)
    assert 14_000 < sender.wire_rate(20, 60) < 24_000


def test_a_longer_way_is_not_taken_for_a_queue_for_long():
    network, sender, _ = start_call(ChannelSettings(delay=0.05))
    network.run_until(10)
    network.change(ChannelSettings(delay=0.5))
    network.run_until(25)
    assert sender.wire_rate(17, 25) > 14_500


def test_a_queue_on_the_way_back_does_not_slow_the_video():
    network, sender, _ = start_call(ChannelSettings(delay=0.05))
    network.channel(THERE, HERE).change(ChannelSettings(800, queue=1.5, delay=0.05), 0)
    network.run_until(60)
    assert network.channel(THERE, HERE).queue_delay > 0.5
    assert sender.wire_rate(20, 60) > 14_500


class Sleeper:
    """A host whose lid is closed for a while. Its clock stands still meanwhile, or else goes on."""

    def __init__(self, party, start, length, clock_stops):
        self.party, self.start, self.end = party, start, start + length
        self.behind = length * clock_stops
        endpoint = party.endpoint
        for name in ("receive", "poll", "plan_frame", "send_frame"):
            setattr(endpoint, name, self.on_own_clock(getattr(endpoint, name)))
        wake_time = endpoint.wake_time
        endpoint.wake_time = lambda now: (
            self.end
            if self.start <= now < self.end
            else wake_time(now - self.lag(now)) + self.lag(now) + 1e-9
        )

    def lag(self, now):
        return self.behind * (now >= self.end)

    def on_own_clock(self, method):
        def call(*arguments):
            *others, now = arguments
            return [] if self.start <= now < self.end else method(*others, now - self.lag(now))

        return call


@pytest.mark.parametrize("clock_stops", [True, False])
@pytest.mark.parametrize("length", [1.5, 30, 200])
@pytest.mark.parametrize("sleeper", [0, 1], ids=["sender", "receiver"])
def test_the_rate_is_kept_after_a_lid_was_closed(sleeper, length, clock_stops):
    network, *parties = start_call(ChannelSettings(delay=0.05), ceiling=32_000)
    Sleeper(parties[sleeper], 10, length, clock_stops)
    network.run_until(20 + length)
    assert parties[0].wire_rate(13 + length, 20 + length) > 0.9 * 32_000
    assert parties[0].endpoint.link.least_round_trip == pytest.approx(0.1, abs=0.01)
