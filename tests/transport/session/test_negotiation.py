"""What the peer announces picks the format."""

from collections import Counter
from dataclasses import replace

import pytest

from rtcodec.transport.limits import LARGEST_OVERHEAD, SMALLEST_MTU
from rtcodec.transport.simulation.channel import ChannelSettings
from rtcodec.transport.simulation.network import Network, SimulatedAddress
from rtcodec.transport.wire.description import BASELINE, FormatNumbers
from rtcodec.transport.wire.messages import Announcement
from tests.transport.parties import (
    HERE,
    KEY,
    QCIF,
    SHORT_CHANNEL,
    THERE,
    Party,
    greet_as_release_1,
    is_in_step,
    messages_of,
    start_call,
)

LATER = FormatNumbers(3, 2)


def announcements_of(party):
    return [
        part for message in messages_of(party) for part in message.parts if isinstance(part, Announcement)
    ]


@pytest.mark.parametrize("seed", range(4))
def test_each_side_writes_the_newest_that_it_may_and_the_other_reads(seed):
    network = Network(ChannelSettings(delay=0.1, loss=0.4), seed)
    here, there = (SimulatedAddress(name, LARGEST_OVERHEAD) for name in ("here", "there"))
    shared = {"description": QCIF, "key": KEY, "mtu": SMALLEST_MTU}
    dialler = Party(network, here, dial=(there,), reads=LATER, writes=LATER, **shared)
    listener = Party(network, there, reads=FormatNumbers(2, 5), writes=FormatNumbers(1, 5), **shared)
    network.run_until(10)
    network.change(SHORT_CHANNEL)
    network.run_until(20)
    assert (dialler.formats, listener.formats) == ({FormatNumbers(2, 2)}, {FormatNumbers(1, 2)})
    assert (listener.videos, dialler.videos) == ([QCIF, replace(QCIF, version=2)], [QCIF])
    assert is_in_step(dialler, listener) and is_in_step(listener, dialler)
    assert all(
        len(datagram) + to.overhead <= SMALLEST_MTU for _, datagram, to in dialler.wire + listener.wire
    )


def test_release_1_is_asked_nothing_and_gets_the_baseline(monkeypatch):
    network, dialler, listener = start_call(reads=LATER, writes=LATER)
    greet_as_release_1(monkeypatch, listener)
    network.run_until(3)
    assert dialler.formats == {BASELINE} and listener.videos == [QCIF]
    assert not announcements_of(dialler)


def test_one_question_and_one_answer_each_way_settle_it():
    network = Network(SHORT_CHANNEL)
    dialler = Party(network, HERE, description=QCIF, dial=(THERE,), writes=LATER)
    listener = Party(network, THERE, description=QCIF, reads=LATER)
    network.run_until(10)
    for party, reads in ((dialler, BASELINE), (listener, LATER)):
        answer = Announcement(reads, frozenset())
        assert Counter(announcements_of(party)) == {replace(answer, is_question=True): 1, answer: 1}
    assert (dialler.formats, listener.formats) == ({LATER}, {BASELINE})


def test_each_new_peer_is_asked_afresh():
    network, dialler, _ = start_call(reads=LATER, writes=LATER)
    network.run_until(3)
    assert dialler.formats == {LATER}
    older = Party(network, THERE)
    network.run_until(10)
    assert dialler.formats == {LATER, BASELINE} and older.videos == [QCIF]
    assert is_in_step(dialler, older)


def test_a_one_way_side_cannot_ask_and_writes_what_it_is_told():
    network, sender, receiver = start_call(one_way=True, reads=LATER, writes=LATER)
    network.run_until(3)
    assert sender.formats == {LATER} and receiver.videos == [replace(QCIF, version=3)]
    assert is_in_step(sender, receiver)
