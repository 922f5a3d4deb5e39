import itertools
import statistics

import pytest

from rtcodec.errors import UsageError
from rtcodec.transport.simulation.channel import Channel, ChannelSettings

DATAGRAM = bytes(72)  # 800 bits with its headers


def arrivals(settings, count, interval=0.01, seed=0):
    channel, arrived = Channel(settings, seed, start=0.0), []
    for number in range(count + 500):
        if number < count:
            channel.send(number.to_bytes(4) + DATAGRAM[4:], number * interval)
        arrived += [
            (int.from_bytes(each[:4]), number * interval) for each in channel.deliver(number * interval)
        ]
    return arrived


def test_a_datagram_takes_its_length_and_the_delay():
    channel = Channel(ChannelSettings(8000, delay=0.25), 0, start=0.0)
    channel.send(DATAGRAM, 1.0)
    channel.send(DATAGRAM, 1.0)
    assert channel.queue_delay == pytest.approx(0.2)
    assert [len(channel.deliver(time)) for time in (1.34, 1.36, 1.44, 1.46)] == [0, 1, 0, 1]


def test_the_carriers_overhead_takes_time_too():
    channel = Channel(ChannelSettings(8000), 0, start=0.0, overhead=8)
    channel.send(DATAGRAM, 0.0)
    assert channel.wake_time() == pytest.approx(0.08)


def test_duplication_and_damage_have_their_shares():
    channel = Channel(ChannelSettings(duplication=0.2, damage=0.1), 0, start=0.0)
    for _ in range(5000):
        channel.send(DATAGRAM, 0.0)
    arrived = channel.deliver(1.0)
    assert len(arrived) == pytest.approx(6000, abs=100)
    assert sum(each != DATAGRAM for each in arrived) == pytest.approx(600, abs=80)


def test_a_new_rate_acts_on_what_is_queued():
    channel = Channel(ChannelSettings(8000), 0, start=0.0)
    channel.send(DATAGRAM, 0.0)
    channel.change(ChannelSettings(800), 0.05)
    assert channel.wake_time() == pytest.approx(0.55)


def test_a_full_queue_drops():
    arrived = arrivals(ChannelSettings(8000, queue=0.5), 1000)
    assert len(arrived) == pytest.approx(105, abs=2)
    assert max(time - number / 100 for number, time in arrived) < 0.62


@pytest.mark.parametrize("burst", [1, 4])
def test_loss_has_its_share_and_its_runs(burst):
    numbers = [number for number, _ in arrivals(ChannelSettings(loss=0.1, burst=burst), 20_000)]
    runs = [later - earlier - 1 for earlier, later in itertools.pairwise(numbers) if later > earlier + 1]
    assert len(numbers) == pytest.approx(18_000, abs=300)
    assert statistics.mean(runs) == pytest.approx(max(burst, 1 / 0.9), rel=0.1)


def test_jitter_keeps_the_order_and_reordering_does_not():
    jittered = [number for number, _ in arrivals(ChannelSettings(jitter=0.1), 300)]
    reordered = [number for number, _ in arrivals(ChannelSettings(reordering=0.1), 300)]
    assert jittered == sorted(reordered) == list(range(300)) != reordered


def test_an_outage_loses_all_and_only_that():
    numbers = [number for number, _ in arrivals(ChannelSettings(outages=((0.995, 1.0),)), 300)]
    assert numbers == [*range(100), *range(200, 300)]


def test_a_swinging_rate_changes_by_the_second_and_carries_what_it_says():
    channel, rates = Channel(ChannelSettings(24_000, queue=1000, swing=0.5), 0, start=0.0), []
    for _ in range(3000):
        channel.send(DATAGRAM, 0.0)
    for second in range(100):
        channel.advance(second)
        rates.append(channel.rate)
    assert len(set(rates)) == 100 and 12_000 <= min(rates) < 14_000 and max(rates) == 24_000
    assert len(channel.deliver(100)) == pytest.approx(sum(rates) / 800, abs=1)


def test_a_seed_repeats():
    channel = ChannelSettings(loss=0.2, jitter=0.1, duplication=0.1, damage=0.1)
    assert arrivals(channel, 200, seed=1) == arrivals(channel, 200, seed=1) != arrivals(channel, 200, seed=2)


@pytest.mark.parametrize("wrong", [{"rate": 0}, {"loss": 1.1}, {"delay": -1}, {"burst": 0}, {"swing": 1}])
def test_nonsense_is_refused(wrong):
    with pytest.raises(UsageError):
        ChannelSettings(**wrong)
