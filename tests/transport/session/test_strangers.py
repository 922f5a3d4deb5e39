"""Wrong passphrases, recordings played back, and junk. All of it in memory."""

import itertools
import random

import msgpack
import pytest

from rtcodec.transport.events import CallState
from rtcodec.transport.simulation.channel import ChannelSettings
from rtcodec.transport.simulation.network import Network
from rtcodec.transport.wire.envelope import LONGEST_GREETING, Greeting, Mode, Opener, Sealer
from rtcodec.transport.wire.fields import BadDatagramError, unpack
from rtcodec.transport.wire.seals import make_passphrase, stretch
from tests.transport.parties import (
    ELSEWHERE,
    HERE,
    KEY,
    OTHER_KEY,
    QCIF,
    SHORT_CHANNEL,
    THERE,
    Party,
    is_in_step,
    start_call,
)


def play(network, datagrams, source, destination, interval=0.01):
    for datagram in datagrams:
        network.hosts[destination].receive(datagram, source, network.now)
        network.run_until(network.now + interval)


def datagrams_of(party):
    return [datagram for _, datagram, _ in party.wire]


@pytest.mark.parametrize(
    ("dialler_key", "listener_key", "to_dialler", "to_listener"),
    [
        (KEY, OTHER_KEY, "different passphrase", "different passphrase"),
        (None, KEY, "needs a passphrase", "has no passphrase"),
        (KEY, None, "will not send unencrypted", "a caller encrypts"),
    ],
)
def test_a_mismatch_is_told_to_both_and_shows_nothing(dialler_key, listener_key, to_dialler, to_listener):
    network = Network(SHORT_CHANNEL)
    dialler = Party(network, HERE, description=QCIF, dial=(THERE,), key=dialler_key)
    listener = Party(network, THERE, description=QCIF, key=listener_key)
    network.run_until(5)
    assert len(dialler.notices) == len(listener.notices) == 1
    assert to_dialler in dialler.notices[0] and to_listener in listener.notices[0]
    assert dialler.endpoint.peering.refusals.is_final
    assert not (dialler.sent or listener.sent)
    assert listener.wire_rate(0, 5) < dialler.wire_rate(0, 5)


@pytest.mark.parametrize("key", [None, KEY])
def test_the_wire_shows_payloads_only_without_a_key(key):
    network, dialler, listener = start_call(both_ways=True, key=key)
    network.run_until(2)
    wire = b"".join(datagrams_of(dialler) + datagrams_of(listener))
    assert {payload[8:24] in wire for *_, payload in dialler.shown + listener.shown} == {key is None}


def test_keys_differ_by_call_and_direction():
    sessions = set()
    for seed in range(2):
        network, dialler, listener = start_call(seed=seed, both_ways=True, key=KEY)
        network.run_until(2)
        sessions |= {party.endpoint.peering.sealer.session for party in (dialler, listener)}
    assert len({Sealer(session, KEY).seal([b"the same"]) for session in sessions}) == 4


def test_a_datagram_opens_once_in_any_order_and_not_if_a_bit_changes():
    sealer = Sealer(bytes(10), KEY, 65_000)
    opener = Opener(Greeting.read(sealer.seal_greeting([b""])), KEY)
    datagrams = [sealer.seal([number, b""]) for number in range(900)]
    for bit in range(8 * len(datagrams[0])):
        with pytest.raises(BadDatagramError):
            opener.open((int.from_bytes(datagrams[0]) ^ 1 << bit).to_bytes(len(datagrams[0])))
    order = random.Random(0).sample(range(900), 900)
    assert [opener.open(datagrams[number]).fields[0] for number in order] == order
    for datagram in datagrams:
        with pytest.raises(BadDatagramError):
            opener.open(datagram)


def test_passphrases():
    assert stretch("café") == stretch("cafe\u0301") != stretch("cafe")
    assert len({make_passphrase() for _ in range(100)}) == 100
    assert len(make_passphrase().replace("-", "")) == 20


@pytest.mark.parametrize("key", [None, KEY])
def test_a_recorded_call_gets_no_video_from_a_listener(key):
    network, dialler, _ = start_call(both_ways=True, key=key)
    network.run_until(3)
    del network.hosts[HERE]
    listener = Party(network, THERE, description=QCIF, key=key)
    play(network, datagrams_of(dialler) * 2, HERE, THERE)
    assert not (listener.states or listener.sent or listener.shown)
    assert 0 < len(listener.wire) <= 3


@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("source", [HERE, ELSEWHERE])
def test_recordings_and_junk_do_not_disturb_an_encrypted_call(one_way, source):
    network, earlier, _ = start_call(key=KEY, one_way=one_way)
    network.run_until(5)
    sender = Party(network, HERE, description=QCIF, dial=(THERE,), key=KEY, one_way=one_way)
    receiver = Party(network, THERE, description=QCIF, key=KEY)
    network.run_until(10)
    chance = random.Random(0)
    junk = [chance.randbytes(chance.randrange(200)) for _ in range(200)]
    junk += [Greeting(1, mode % 6, chance.randbytes(10), 1, bytes(30)).write() for mode in range(300)]
    play(network, datagrams_of(earlier) + datagrams_of(sender) + datagrams_of(receiver) + junk, source, THERE)
    assert is_in_step(sender, receiver)
    assert receiver.longest_freeze(6) < (0.5 if one_way else 0.11)
    assert receiver.states == [CallState.LIVE] and not receiver.notices
    assert {Greeting.read(datagram).mode for _, datagram, to in receiver.wire if to != HERE} <= {Mode.BUSY}
    assert len(receiver.endpoint.peering._newest_counters) <= 2


@pytest.mark.parametrize("one_way", [False, True])
def test_a_recording_cannot_slip_in_during_an_outage(one_way):
    network, earlier, _ = start_call(key=KEY, one_way=True)
    network.run_until(5)
    sender = Party(network, HERE, description=QCIF, dial=(THERE,), key=KEY, one_way=one_way)
    receiver = Party(network, THERE, key=KEY)
    network.run_until(10)
    network.change(ChannelSettings(loss=1))
    network.run_until(15)
    play(network, datagrams_of(earlier), ELSEWHERE, THERE)
    assert not receiver.shown_between(11)
    network.change(SHORT_CHANNEL)
    network.run_until(23)
    assert is_in_step(sender, receiver)


@pytest.mark.parametrize("key", [None, KEY])
def test_a_copy_from_another_address_draws_no_video_there(key):
    network, dialler, listener = start_call(both_ways=True, key=key)
    network.run_until(2)
    network.tap = lambda datagram, source, _: (
        source == HERE and listener.receive(datagram, ELSEWHERE, network.now)
    )
    network.run_until(10)
    stray = [len(datagram) for _, datagram, to in listener.wire if to == ELSEWHERE]
    assert stray and max(stray) <= LONGEST_GREETING
    assert is_in_step(listener, dialler)


@pytest.mark.parametrize("key", [None, KEY])
def test_a_second_caller_does_not_displace_the_first(key):
    network, dialler, listener = start_call(both_ways=True, key=key)
    network.run_until(2)
    second = Party(network, ELSEWHERE, description=QCIF, dial=(THERE,), key=key)
    network.run_until(10)
    assert is_in_step(listener, dialler) and not second.states
    assert listener.endpoint.counters().rejected >= len(second.wire) - 1 > 10
    assert second.notices == ["the other side is busy with another call"]
    assert not second.endpoint.peering.refusals.is_final
    dialler.endpoint.hang_up()
    network.run_until(13)
    assert is_in_step(listener, second) and second.endpoint.peering.refusals.reason is None


def test_a_plain_dialler_shows_its_camera_only_to_the_address_named():
    network = Network(SHORT_CHANNEL)
    dialler = Party(network, HERE, description=QCIF, dial=(THERE,))
    Party(network, ELSEWHERE, dial=(HERE,))
    network.run_until(5)
    assert dialler.endpoint.counters().received.datagrams > 5
    assert {to for *_, to in dialler.wire} == {THERE} and not dialler.sent


def mutated(value, chance):
    if type(value) is list and value and chance.random() < 0.85:
        place = chance.randrange(len(value))
        return [
            *value[:place],
            *[mutated(value[place], chance)] * chance.choice([0, 1, 1, 1, 2]),
            *value[place + 1 :],
        ]
    if type(value) is int and chance.random() < 0.7:
        return max(-1, value + chance.choice([-1, 1]) * chance.choice([1, 2, 16, 64, 1000, 32_768]))
    if type(value) is bytes and chance.random() < 0.7:
        return chance.randbytes(chance.choice([0, 3, len(value)]))
    return chance.choice([None, True, 0, -5, 2**64 - 1, 1.5, "x", b"", [], [[]], {}, msgpack.ExtType(1, b"")])


@pytest.mark.parametrize("seed", range(6))
def test_malformed_messages_with_a_good_seal_crash_nothing_and_the_call_recovers(seed, monkeypatch):
    chance, is_fuzzing, mutations = random.Random(seed), True, itertools.count()

    def fuzzed(seal):
        def seal_mutated(self, fields):
            if is_fuzzing and chance.random() < 0.3:
                next(mutations)
                changed = mutated(unpack(msgpack.packb(fields))[:-1], chance)
                fields = [*(changed if type(changed) is list else [changed]), fields[-1]]
            return seal(self, fields)

        return seal_mutated

    def decode_or_distrust(party, frame):
        try:
            decode(party, frame)
        except (AssertionError, KeyError):
            party.endpoint.distrust(party.network.now)

    decode = Party._decode
    monkeypatch.setattr(Party, "_decode", decode_or_distrust)
    monkeypatch.setattr(Sealer, "seal", fuzzed(Sealer.seal))
    monkeypatch.setattr(Sealer, "seal_greeting", fuzzed(Sealer.seal_greeting))
    channel = ChannelSettings(delay=0.3, loss=0.1)
    network, dialler, listener = start_call(channel, seed, both_ways=True, mtu=127 + 1000 * (seed % 2))
    network.run_until(60)
    assert next(mutations) > 100
    is_fuzzing = False
    network.change(SHORT_CHANNEL)
    network.run_until(140)
    assert len(dialler.shown_between(135)) > 3 and len(listener.shown_between(135)) > 3
