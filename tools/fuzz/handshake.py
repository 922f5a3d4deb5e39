"""Greetings, refusals, announcements and messages under the call's key, from a side that lies."""

from dataclasses import replace
from fractions import Fraction
from random import Random
from typing import Any

import msgpack

from rtcodec.transport.endpoint import Endpoint
from rtcodec.transport.events import CallState
from rtcodec.transport.session.config import EndpointConfig
from rtcodec.transport.session.peering import SILENCE
from rtcodec.transport.simulation.channel import ChannelSettings
from rtcodec.transport.simulation.network import Network, SimulatedAddress
from rtcodec.transport.wire.description import KNOWN_KINDS, FormatNumbers, VideoDescription
from rtcodec.transport.wire.envelope import PROTOCOL_VERSION, SESSION_SIZE, Greeting, Mode, Opener, Sealer
from rtcodec.transport.wire.exchange import KeyExchange
from rtcodec.transport.wire.fields import BadDatagramError, Fields
from rtcodec.transport.wire.hello import Hello, read_hello, write_hello
from rtcodec.transport.wire.messages import Announcement, Message, Paused, Skip, read_message, write_message
from rtcodec.transport.wire.packets import STILLS, TEXT, VOICE
from rtcodec.transport.wire.seals import KEY_SIZE
from tools.fuzz.damage import Outcomes, damage_bytes, damage_value

STEPS, STEP = 50, 0.1  # s
CASES_A_STEP = 20
ANSWER_TIME = 5.0  # s in which an honest side must get through afterwards
VICTIM, OTHER = map(SimulatedAddress, ("victim", "other"))
VIDEO, NEWEST = VideoDescription(176, 144, Fraction(10)), FormatNumbers(2, 2)


class _Liar:
    """It has the passphrase, and follows the handshake as far as its victim lets it."""

    def __init__(self, key: bytes | None, random: Random) -> None:
        self._key, self._random = key, random
        self._sealer = Sealer(random.randbytes(SESSION_SIZE), key)
        self._exchange = KeyExchange(key or b"", random.randbytes(KEY_SIZE))
        self._hello = Hello(False, KNOWN_KINDS, 1, 0, VIDEO, challenge=1, is_extended=True)
        self._announcement = Announcement(
            NEWEST, frozenset({VOICE, TEXT, STILLS}), frozenset({0}), False, 600, self._exchange.public
        )
        self._opener: Opener | None = None

    def hear(self, datagram: bytes) -> None:
        try:
            greeting = Greeting.read(datagram)
            self._opener = Opener(greeting, self._key)
            theirs = read_hello(self._opener.open_greeting(greeting), NEWEST.version)
            self._hello = replace(self._hello, echo=theirs.challenge)
        except BadDatagramError:
            self._hear_message(datagram)

    def _hear_message(self, datagram: bytes) -> None:
        try:
            parts = read_message(self._opener.open(datagram).fields, 0, 0).parts if self._opener else ()
        except BadDatagramError:
            return
        for part in parts:
            if isinstance(part, Announcement) and part.public_key:
                self._sealer.set_call_key(self._exchange.call_key(part.public_key))

    def lie(self, victim: bytes) -> bytes:
        """One datagram that is not as it should be. `victim` is the session to refuse."""
        random, sealer = self._random, self._sealer
        match random.randrange(8):
            case 0:
                return damage_bytes(sealer.seal_greeting(write_hello(self._hello)), random)
            case 1:
                refusal = Greeting(PROTOCOL_VERSION, random.choice(list(Mode)), victim).write()
                envelope = random.choice((refusal, sealer.seal_greeting(write_hello(self._hello))))
                return msgpack.packb(damage_value(msgpack.unpackb(envelope), random))
            case 2 | 3 | 4:
                return sealer.seal_greeting(self._damaged(write_hello(self._hello)))
            case 5 if sealer.has_call_key:
                fields = self._damaged(write_message(Message((Skip(1), Paused()))))
                return sealer.seal_for_call(fields, random.choice((None, random.getrandbits(16))))
        announcement = replace(self._announcement, is_question=random.random() < 0.5)
        return sealer.seal(self._damaged(write_message(Message((announcement,)))))

    def _damaged(self, fields: Fields) -> Fields:
        """The last field stays, since a plain seal lies in it."""
        damaged = damage_value(fields[:-1], self._random)
        return [*(damaged if isinstance(damaged, list) else [damaged]), b""]


def fuzz_handshake(random: Random, outcomes: Outcomes) -> None:
    """Whatever it has been told, an endpoint must take an honest call once the liar is silent."""
    key, dials = random.choice((None, bytes(KEY_SIZE))), random.random() < 0.5
    config = EndpointConfig(VIDEO, reads=NEWEST, writes=NEWEST, key=key, entropy=random.randbytes)
    victim = Endpoint[Any](replace(config, dial=(OTHER,) * dials), 0.0)
    liar = _Liar(key, random)
    for now in (STEP * step for step in range(STEPS)):
        for _ in range(CASES_A_STEP):
            rejected = victim.counters().rejected
            victim.receive(liar.lie(victim.peering.sealer.session), OTHER, now)
            outcomes["refused" if victim.counters().rejected > rejected else "read"] += 1
        for datagram, _ in victim.poll(now):
            liar.hear(datagram)
        victim.take_events()
        outcomes["(steps under a call's key)"] += victim.peering.sealer.has_call_key

    network = Network(ChannelSettings(delay=0.01), now=STEP * STEPS + SILENCE)
    honest = Endpoint[Any](replace(config, dial=(VICTIM,) * (not dials)), network.now)
    network.hosts.update({VICTIM: victim, OTHER: honest})
    network.run_until(network.now + ANSWER_TIME)
    assert victim.state == honest.state == CallState.LIVE, "the liar has locked an honest side out"
    assert victim.link.negotiation.answer and honest.link.negotiation.answer
