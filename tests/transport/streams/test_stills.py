"""Stills on the link, with random bytes for parts."""

import random
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtcodec.transport.session.stream import Arrival
from rtcodec.transport.simulation.channel import PRESETS
from rtcodec.transport.streams.stills.chunks import (
    LARGEST_PART,
    LARGEST_STILL,
    StillPiece,
    StillStatus,
    write_still_chunk,
)
from rtcodec.transport.streams.stills.stream import MOST_AT_ONCE, StillStream
from rtcodec.transport.wire.packets import STILLS, Chunk
from tests.transport.other_streams import AHEAD, SteadyBeat
from tests.transport.parties import KEY, SHORT_CHANNEL, THERE, Party, is_in_step, start_call

START = 5  # s


class Side(StillStream):
    def __init__(self, party=None):
        super().__init__(bool(party and party.config.one_way))
        self.stills, self.requests, self.excesses = [], [], []
        self.on_still, self.on_excess = self.stills.append, self.excesses.append
        self.on_request = lambda: self.requests.append(None)
        if party:
            party.endpoint.link.add_stream(self)

    def send(self, size, count=8):
        sender, parts = self.start(count), [random.Random(n).randbytes(size // count) for n in range(count)]
        for part in parts:
            sender.add(part)
        return sender, parts

    def hear(self, content, packet, time=0.0):
        self.receive(write_still_chunk(content), Arrival(packet, time, False))


def still_call(channel=SHORT_CHANNEL, **config):
    network, here, there = start_call(channel, **config)
    return network, here, there, Side(here), Side(there)


def video_rate(party, start, end):
    return 8 * sum(len(payload) for *_, payload in party.shown_between(start, end)) / (end - start)


@pytest.mark.parametrize(
    ("config", "least_still", "least_video"),
    [
        ({}, 0.58, 0.25),
        ({"key": KEY, "both_ways": True}, 0.55, 0.23),
        ({"ceiling": 8_000}, 0.48, 0.22),
        ({"ceiling": 64_000}, 0.6, 0.25),
        ({"mtu": 255}, 0.5, 0.22),
        ({"buffer": 0.6}, 0.57, 0.25),
        ({"one_way": True}, 0.33, 0.19),
    ],
    ids=str,
)
def test_a_still_and_the_video_share_the_ceiling(config, least_still, least_video):
    network, here, there, ours, theirs = still_call(**config)
    ceiling = here.config.ceiling
    network.run_until(10)
    ours.send(400_000)
    network.run_until(30)
    still, video = 8 * theirs.stills[0].size / 20, video_rate(there, 10, 30)
    assert still > least_still * ceiling and video > least_video * ceiling
    assert video > max(still + video, video_rate(there, 2, 10)) / 4
    assert there.longest_freeze(10) < 0.6 and here.busiest_five_seconds() <= ceiling


def test_the_video_gets_its_rate_back_and_a_still_takes_all_of_an_idle_videos():
    network, here, there, ours, theirs = still_call()
    network.run_until(START)
    here.camera_on = False
    sender, parts = ours.send(16_000)
    network.run_until(START + 10.5)
    assert sender.progress == 1 and list(theirs.stills[0].parts) == parts
    here.camera_on = True
    network.run_until(25)
    assert video_rate(there, 17, 25) > 0.9 * video_rate(there, 1, START)


def test_a_still_does_not_hold_voice_up():
    network, here, there, ours, theirs = still_call(ceiling=24_000)
    voice, ear = SteadyBeat(here, AHEAD, 75), SteadyBeat(there, AHEAD, 75)
    network.run_until(2)
    voice.start()
    network.run_until(START)
    ours.send(400_000)
    network.run_until(30)
    delays = [ear.received[serial] - time for serial, time in voice.written.items() if START < time < 29]
    assert max(delays) < SHORT_CHANNEL.delay + 0.03
    assert (
        1.5 * video_rate(there, START, 30) < 8 * theirs.stills[0].size / 25 < 3 * video_rate(there, START, 30)
    )


@pytest.mark.parametrize("name", ["mobile", "satellite", "acoustic", "awful"])
def test_a_still_survives_loss_and_a_long_outage(name):
    awful = replace(SHORT_CHANNEL, loss=0.2, burst=3, reordering=0.1, duplication=0.1)
    network, _, _, ours, theirs = still_call(replace(PRESETS.get(name, awful), outages=((15, 70),)))
    network.run_until(8)
    sender, parts = ours.send(24_000)
    while sender.progress < 1 and network.now < 170:
        network.run_until(network.now + 1)
    assert sender.progress == 1 and [sorted(still.parts) for still in theirs.stills] == [sorted(parts)]


def test_one_way_the_second_round_mends_an_outage():
    channel = replace(SHORT_CHANNEL, loss=0.05, outages=((8, 6),))
    network, here, there, ours, theirs = still_call(channel, one_way=True)
    network.run_until(START)
    sender, parts = ours.send(12_000)
    network.run_until(20)
    assert 0 < len(theirs.stills[0].parts) < len(parts)
    network.run_until(50)
    assert sender.progress == 1 and [sorted(still.parts) for still in theirs.stills] == [sorted(parts)]
    assert is_in_step(here, there)


@pytest.mark.parametrize("by_sender", [True, False])
def test_either_side_can_cancel_through_an_outage(by_sender):
    network, _, _, ours, theirs = still_call(replace(SHORT_CHANNEL, outages=((8, 5),)))
    network.run_until(START)
    ours.send(400_000)
    network.run_until(9)
    ours.withdraw() if by_sender else theirs.refuse()
    network.run_until(18)
    assert ours.outgoing is None and not theirs.stills[0].is_open
    _, parts = ours.send(2_000)
    network.run_until(24)
    assert list(theirs.stills[1].parts) == parts


def test_a_request_counts_only_while_it_is_allowed():
    network, _, _, ours, theirs = still_call(replace(SHORT_CHANNEL, loss=0.2))
    for time, allows in enumerate([False, True, False], 1):
        ours.allow(allows)
        network.run_until(20 * time - 10)
        assert theirs.theirs.allows == allows
        theirs.ask()
        network.run_until(20 * time)
        assert len(ours.requests) == (time > 1)


def test_the_next_peer_gets_the_permission_and_not_the_still():
    network, _, _, ours, _ = still_call()
    ours.allow(True)
    network.run_until(START)
    ours.send(400_000)
    network.run_until(8)
    theirs = Side(Party(network, THERE))
    network.run_until(25)
    assert theirs.theirs.allows and ours.outgoing is None and not theirs.stills


def test_what_is_overtaken_starts_no_still():
    side = Side()
    side.hear(StillStatus(withdrawn=1), packet=11)
    side.hear(StillPiece(1, 0, 0, b"late", True), packet=10)
    side.hear(StillPiece(2, 0, 2, b"cd", True), packet=14)
    side.hear(StillPiece(1, 1, 0, b"later", True), packet=9)
    side.hear(StillStatus(allows=True, withdrawn=1), packet=12)
    side.hear(StillPiece(2, 0, 0, b"abc", False), packet=13)
    assert [list(still.parts) for still in side.stills] == [[b"abcd"]] and side.stills[0].size == 4


def test_too_many_bytes_are_refused():
    side = Side()
    side.hear(StillPiece(1, 0, LARGEST_PART, b"x", False), packet=1)
    assert side.ours.refused == 1
    for part in range(LARGEST_STILL // LARGEST_PART + 1):
        assert side.ours.refused != 2
        side.hear(StillPiece(2, part, LARGEST_PART - 1, b"x", False), packet=2 + part)
    assert side.ours.refused == 2 and side.excesses == ["it has too many bytes"] * 2


def test_stills_that_come_too_often_are_refused():
    side = Side()
    for number in range(1, 101):
        side.hear(StillPiece(number, 0, 0, b"x", True), packet=number, time=number / 10)
    assert len(side.stills) == MOST_AT_ONCE + 10 and set(side.excesses) == {"they come too often"}


@given(st.lists(st.tuples(st.integers(0, 3), st.binary(max_size=12), st.integers(0, 2000))))
def test_any_chunks_are_taken_within_the_limits(chunks):
    side = Side()
    for header, data, packet in chunks:
        side.receive(Chunk(STILLS, header, data), Arrival(packet, 0.0, False))
    assert len(side.stills) <= MOST_AT_ONCE + 1 and sum(still.is_open for still in side.stills) <= 1
