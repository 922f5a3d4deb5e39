"""Several streams on one link: one ceiling, an order of priority, and acknowledgement and repair for all."""

import statistics
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtcodec.transport.simulation.channel import PRESETS, ChannelSettings
from rtcodec.transport.wire.messages import Skip
from rtcodec.transport.wire.packets import VIDEO
from tests.transport.other_streams import AHEAD, ALSO_AHEAD, BEHIND, Beat, Bulk, Notes, SteadyBeat
from tests.transport.parties import (
    HERE,
    KEY,
    SHORT_CHANNEL,
    THERE,
    Party,
    bad_channels,
    greet_as_release_1,
    is_in_step,
    messages_of,
    start_call,
)

LOSSY = ChannelSettings(delay=0.1, loss=0.1)


def delays(sent, received, start=0.0):
    return [time - sent.written[serial] for serial, time in received.received.items() if time >= start]


def payload_rate(party, start, end):
    """Of the video that it showed, in bytes a second."""
    return sum(len(payload) for *_, payload in party.shown_between(start, end)) / (end - start)


@pytest.mark.parametrize(
    "channel", [LOSSY, PRESETS["mobile"], PRESETS["satellite"]], ids=["lossy", "mobile", "far"]
)
def test_three_streams_share_one_ceiling_under_loss(channel):
    network, sender, receiver = start_call(channel, key=KEY)
    beat, heard = Beat(sender, AHEAD, 30), Notes(receiver, AHEAD)
    notes, read = Notes(sender, ALSO_AHEAD), Notes(receiver, ALSO_AHEAD)
    beat.start(until=60)
    notes.every(0.5, notes.write, until=60)
    network.run_until(70)
    assert sender.wire_rate(10, 60) > 0.8 * 16_000 and sender.busiest_five_seconds() <= 16_000
    assert sorted(notes.acknowledged) == sorted(read.received) == list(range(120))
    assert read.repaired and heard.repaired and receiver.repaired
    assert sorted(beat.acknowledged + beat.given_up) == sorted(beat.written)
    assert set(beat.acknowledged) <= heard.received.keys()
    assert len(beat.acknowledged) > 0.9 * len(beat.written) > 500
    assert len(receiver.shown_between(10, 60)) > 200 and len(sender.key_frames) == 1


def test_a_stream_ahead_rides_with_video_and_takes_its_rate_from_it_only_while_it_runs():
    network, sender, receiver = start_call()
    beat, heard = Beat(sender, AHEAD, 50), Notes(receiver, AHEAD)
    beat.start(until=20)
    network.run_until(40)
    packets = [message.packet for message in messages_of(sender) if message.packet]
    assert all({chunk.stream for chunk in packet.chunks} == {AHEAD, VIDEO} for packet in packets[10:190])
    assert heard.received.keys() == beat.written.keys()
    assert payload_rate(receiver, 25, 40) - payload_rate(receiver, 5, 20) == pytest.approx(550, abs=40)
    assert sender.wire_rate(5, 20) > 0.93 * 16_000


@pytest.mark.parametrize("phase", [0.0, 0.025, 0.05, 0.075])
def test_video_waits_for_a_steady_beat_and_pays_no_headers(phase):
    network, sender, receiver = start_call(key=KEY)
    beat, heard = SteadyBeat(sender, AHEAD, 78), Notes(receiver, AHEAD)
    network.at(phase, beat.start)
    network.run_until(20)
    assert max(delays(beat, heard, start=3)) < SHORT_CHANNEL.delay + 0.005
    assert len([time for time, *_ in sender.wire if time >= 5]) == pytest.approx(150, abs=2)
    assert len(receiver.shown_between(5, 20)) >= 148 and sender.wire_rate(5, 20) > 0.93 * 16_000


@pytest.mark.parametrize(("loss", "ceiling"), [(0.0, 8_000), (0.08, 16_000)])
def test_neither_repairs_nor_the_ceilings_window_hold_a_steady_beat_up(loss, ceiling):
    network, sender, receiver = start_call(replace(SHORT_CHANNEL, loss=loss), key=KEY, ceiling=ceiling)
    beat, heard = SteadyBeat(sender, AHEAD, 80), Notes(receiver, AHEAD)
    beat.INTERVAL = 1600 / ceiling
    beat.start()
    network.run_until(30)
    first_tries = [
        time - beat.written[each] for each, time in heard.received.items() if each not in heard.repaired
    ]
    assert statistics.quantiles(first_tries[5:], n=100)[-1] < SHORT_CHANNEL.delay + 0.03
    assert len(receiver.shown) > 100


def test_as_the_ceiling_falls_video_slows_and_stops_and_the_stream_ahead_goes_on():
    network, sender, receiver = start_call()
    beat, heard = Beat(sender, AHEAD, 30), Notes(receiver, AHEAD)
    beat.start()
    frames = []
    for start, ceiling in ((0, 16_000), (20, 8_000), (40, 5_700)):
        sender.endpoint.set_ceiling(ceiling)
        network.run_until(start + 20)
        frames.append(len(receiver.shown_between(start + 5)))
    assert frames[0] >= 150 > frames[1] > frames[2] == 0
    assert len(heard.received) > 590 and statistics.quantiles(delays(beat, heard), n=20)[-1] < 0.25


def test_a_stream_behind_video_gets_only_what_video_leaves():
    network, sender, receiver = start_call()
    bulk, fetched = Bulk(sender, BEHIND), Notes(receiver, BEHIND)
    network.at(2, bulk.start)
    network.run_until(20)
    assert not fetched.received and len(receiver.shown) > 190
    sender.camera_on = False
    network.run_until(40)
    assert len(fetched.received) > 180
    assert sender.wire_rate(22, 40) > 0.9 * 16_000 and sender.busiest_five_seconds() <= 16_000


def test_waiting_chunks_leave_in_order_of_priority():
    network, sender, _ = start_call(mtu=127)
    streams = [Notes(party, number) for party in network.hosts.values() for number in (BEHIND, AHEAD)]
    network.run_until(5.04)  # a frame is being encoded
    before = len(messages_of(sender))
    for stream in streams[:2] * 3:
        network.at(5.05, lambda stream=stream: stream.write(70))
    network.run_until(6)
    order = [
        chunk.stream for each in messages_of(sender)[before:] if each.packet for chunk in each.packet.chunks
    ]
    assert order[:6] == [AHEAD] * 3 + [VIDEO] * 3 and order.count(BEHIND) == 3


@pytest.mark.parametrize("count", [1, 2], ids=["the first", "the last"])
def test_a_lost_chunk_gets_through_though_nothing_follows_it(count):
    network, sender, receiver = start_call(replace(SHORT_CHANNEL, outages=((4.95, 0.1),)), description=None)
    notes, read = Notes(sender, AHEAD), Notes(receiver, AHEAD)
    for time in (5, 3)[:count]:
        network.at(time, notes.write)
    network.run_until(5.5)
    assert not sender.endpoint.is_settled
    network.run_until(8)
    assert notes.acknowledged == list(range(count)) and read.repaired == [count - 1]
    assert sender.endpoint.is_settled


def test_what_is_given_up_is_no_longer_asked_for():
    network, sender, receiver = start_call(replace(SHORT_CHANNEL, outages=((5, 1.5),)), description=None)
    beat, heard = Beat(sender, AHEAD, 30), Notes(receiver, AHEAD)
    beat.start()
    network.run_until(9)
    assert beat.written.keys() - heard.received.keys() >= set(beat.given_up[:8]) and len(beat.given_up) >= 14
    assert any(isinstance(part, Skip) for message in messages_of(sender) for part in message.parts)
    assert messages_of(receiver)[-1].parts[0].missing == ()


@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    phases=st.lists(st.tuples(bad_channels, bad_channels, st.integers(1, 8)), min_size=1, max_size=3),
    seed=st.integers(0, 1000),
    mtu=st.sampled_from([127, 1200]),
)
def test_after_any_trouble_all_is_delivered_and_nothing_was_acknowledged_falsely(phases, seed, mtu):
    network, *parties = start_call(seed=seed, both_ways=True, key=KEY, mtu=mtu, first_number=65_500)
    notes, beats = [Notes(each, ALSO_AHEAD) for each in parties], [Beat(each, AHEAD, 20) for each in parties]
    for stream, beat in zip(notes, beats, strict=True):
        stream.every(0.7, stream.write, until=sum(seconds for *_, seconds in phases))
        beat.start()
    for there, back, seconds in [*phases, (SHORT_CHANNEL, SHORT_CHANNEL, 25)]:
        network.channel(HERE, THERE).change(there, network.now)
        network.channel(THERE, HERE).change(back, network.now)
        network.run_until(network.now + seconds)
    for ours, theirs in ((0, 1), (1, 0)):
        assert sorted(notes[ours].acknowledged) == sorted(notes[theirs].received) == list(notes[ours].written)
        assert set() < set(beats[ours].acknowledged) <= beats[theirs].received.keys()
        assert is_in_step(parties[ours], parties[theirs])
        assert parties[ours].busiest_five_seconds() <= 16_000
        assert all(len(datagram) + to.overhead <= mtu for _, datagram, to in parties[ours].wire)


def test_a_peer_that_restarts_gets_what_the_last_one_never_acknowledged():
    network, sender, receiver = start_call()
    notes, _ = Notes(sender, AHEAD), Notes(receiver, AHEAD)
    network.run_until(5)
    read = Notes(Party(network, THERE), AHEAD)
    notes.write()
    network.run_until(10)
    assert notes.given_up == notes.acknowledged == list(read.received) == [0]


def test_a_one_way_link_mends_every_stream_with_the_same_parity():
    network, sender, receiver = start_call(PRESETS["radio"], ceiling=24_000, one_way=True)
    beat, heard = Beat(sender, AHEAD, 30), Notes(receiver, AHEAD)
    beat.start()
    network.run_until(60)
    assert len(heard.repaired) > 10 and len(heard.received) > 0.97 * len(beat.written)
    assert len(receiver.shown) > 500 and not receiver.wire


@pytest.mark.parametrize("is_release_1", [False, True])
def test_a_peer_that_lacks_a_stream_gets_only_video(is_release_1, monkeypatch):
    network, sender, receiver = start_call(LOSSY)
    notes = Notes(sender, AHEAD)
    notes.write()
    if is_release_1:
        greet_as_release_1(monkeypatch, receiver)
    network.run_until(20)
    assert notes.room() is None and len(notes.waiting) == 1
    assert len(receiver.shown) > 150
    parts = {type(part) for message in messages_of(sender) for part in message.parts}
    assert not (is_release_1 and Skip in parts)
