"""Forward secrecy: what the passphrase opens of a recorded call, and who can talk a call down."""

import contextlib
import random

import pytest

from rtcodec.transport.session.counters import Secrecy
from rtcodec.transport.simulation.channel import ChannelSettings
from rtcodec.transport.wire.envelope import Greeting, Opener, Sealer
from rtcodec.transport.wire.exchange import KeyExchange
from rtcodec.transport.wire.fields import BadDatagramError
from rtcodec.transport.wire.messages import Announcement, Repair, read_message
from tests.transport.parties import (
    ELSEWHERE,
    HERE,
    KEY,
    OTHER_KEY,
    QCIF,
    THERE,
    Party,
    greet_as_release_1,
    is_in_step,
    start_call,
)


def opened_by_the_passphrase(party):
    opener, messages = Opener(Greeting.read(party.wire[0][1]), KEY), []
    for _, datagram, _ in party.wire:
        with contextlib.suppress(BadDatagramError):
            messages.append(read_message(opener.open(datagram).fields, 0, 0))
    return messages


def secrecy(*parties):
    return {party.endpoint.counters().secrecy for party in parties}


@pytest.mark.parametrize("seed", range(4))
def test_the_passphrase_opens_no_packet_of_a_recorded_call(seed):
    network, *parties = start_call(ChannelSettings(delay=0.3, loss=0.3), seed, both_ways=True, key=KEY)
    network.run_until(30)
    for party in parties:
        messages = opened_by_the_passphrase(party)
        assert len(party.shown) > 20 and not any(message.packet for message in messages)
        assert any(isinstance(part, Announcement) for message in messages for part in message.parts)
        assert not any(isinstance(part, Repair) for message in messages for part in message.parts)
    assert secrecy(*parties) == {Secrecy.FORWARD} and not parties[0].notices


def test_a_call_with_release_1_goes_without_it_and_says_so(monkeypatch):
    network, dialler, listener = start_call(both_ways=True, key=KEY)
    greet_as_release_1(monkeypatch, listener)
    network.run_until(3)
    assert is_in_step(dialler, listener) and is_in_step(listener, dialler)
    assert dialler.notices == ["the other side has an older rtcodec, so this call has no forward secrecy"]
    assert secrecy(dialler) == {Secrecy.PASSPHRASE}
    assert sum(bool(message.packet) for message in opened_by_the_passphrase(dialler)) > 20


def test_a_path_that_loses_every_announcement_gets_no_video_under_the_passphrase(monkeypatch):
    network, *parties = start_call(both_ways=True, key=KEY)
    for party in parties:
        monkeypatch.setattr(party.endpoint.link, "_hear_announcement", lambda theirs, now: None)
    network.run_until(200)
    assert all(party.states and not party.sent for party in parties)


def test_a_recorded_greeting_of_release_1_talks_nobody_down(monkeypatch):
    network, older, _ = start_call(key=KEY)
    greet_as_release_1(monkeypatch, older)
    network.run_until(2)
    dialler = Party(network, HERE, description=QCIF, dial=(THERE,), key=KEY)
    listener = Party(network, THERE, description=QCIF, key=KEY)
    for _, datagram, _ in older.wire:
        listener.receive(datagram, HERE, network.now)
        network.run_until(network.now + 0.05)
    network.run_until(6)
    assert is_in_step(listener, dialler) and secrecy(dialler, listener) == {Secrecy.FORWARD}
    assert not any(message.packet for message in opened_by_the_passphrase(listener))


def test_a_caller_that_comes_back_after_another_gets_a_new_key():
    network, first, listener = start_call(both_ways=True, key=KEY)
    network.run_until(3)
    keys = {listener.endpoint.link.negotiation.call_key}
    network.channel(HERE, THERE).change(ChannelSettings(loss=1), 3)
    second = Party(network, ELSEWHERE, dial=(THERE,), key=KEY)
    network.run_until(10)
    assert is_in_step(listener, second)
    keys.add(listener.endpoint.link.negotiation.call_key)
    del network.hosts[ELSEWHERE]
    network.change(network.settings)
    network.run_until(18)
    assert is_in_step(listener, first) and is_in_step(first, listener)
    assert len(keys | {listener.endpoint.link.negotiation.call_key}) == 3


def test_the_key_of_a_call_takes_the_passphrase_and_a_sound_public_key():
    ours, theirs = KeyExchange(KEY, bytes(32)), KeyExchange(KEY, bytes(range(32)))
    assert ours.call_key(theirs.public) == theirs.call_key(ours.public)
    assert ours.call_key(theirs.public) != KeyExchange(OTHER_KEY, bytes(32)).call_key(theirs.public)
    for unsound in (b"", bytes(32), theirs.public[1:]):
        with pytest.raises(BadDatagramError):
            ours.call_key(unsound)


def test_under_the_key_of_a_call_packets_and_others_each_open_once_across_the_wrap():
    sealer = Sealer(bytes(10), KEY, 32_500)
    opener = Opener(Greeting.read(sealer.seal_greeting([b""])), KEY)
    opener.packets.advance(32_500)
    for end in (sealer, opener):
        end.set_call_key(OTHER_KEY)
    numbers = [*range(32_501, 33_000), *[None] * 500]
    sealed = [(sealer.seal_for_call([b"same"], number), number) for number in numbers]
    assert len({datagram[2:] for datagram, _ in sealed}) == len(numbers)
    random.Random(0).shuffle(sealed)
    assert all(opener.open(datagram).packet == number for datagram, number in sealed)
    for datagram, _ in sealed:
        with pytest.raises(BadDatagramError):
            opener.open(datagram)


def test_an_outage_of_more_packets_than_their_short_numbers_span_is_mended():
    network, sender, receiver = start_call(key=KEY)
    network.run_until(3)
    sender.endpoint.link.sender.next_number += 50_000
    network.run_until(10)
    assert is_in_step(sender, receiver)
